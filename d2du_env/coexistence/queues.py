"""Files: when they arrive within a step, and how they leave the buffers."""

from typing import Any

import numpy as np

from d2du_env.coexistence.state import MAX_ARRIVALS, NEVER, STEP_US, Queues, Radio
from d2du_env.compiler import inline, routine
from d2du_env.radio.random_bits import random_below, random_bits, random_share


@inline
def schedule_arrivals(
    radio: Radio, nodes: np.ndarray, queues: Queues, n_files: np.ndarray, key: Any, start_us: int
) -> None:
    """Give each of a step's files a uniform time, and each Wi-Fi file a station and a direction.

    `n_files` is by source: the pairs, then the Wi-Fi networks.
    """
    n_stations_before = 0
    first_station = radio.n_lte + len(n_files)
    for source in range(len(n_files)):
        is_pair = source < radio.n_pairs
        owner = source if is_pair else source + radio.n_lte
        source_key, n_groups = random_bits(key, source), min(n_files[source], MAX_ARRIVALS)
        share_left = 1.0
        for group in range(n_groups):
            # The earliest of the uniform times that remain, so they come out in order.
            share_left *= (1 - random_share(source_key, 3 * group)) ** (1 / (n_groups - group))
            station = random_below(source_key, 3 * group + 1, nodes[owner].n_links)
            sender, link = owner, nodes[owner].first_link + station
            if not is_pair and random_share(source_key, 3 * group + 2) < radio.uplink_share:
                sender = first_station + n_stations_before + station
                link = nodes[sender].first_link
            arrival = queues.arrivals[sender, nodes[sender].n_arrivals]
            arrival.time_us = start_us + min(int((1 - share_left) * STEP_US), STEP_US - 1)
            arrival.link, arrival.n_files = link, (n_files[source] + group) // n_groups
            nodes[sender].n_arrivals += 1
        if not is_pair:
            n_stations_before += nodes[owner].n_links


@inline
def next_arrival_us(node: Any, arrivals: np.ndarray) -> int:
    return arrivals[node.n_admitted].time_us if node.n_admitted < node.n_arrivals else NEVER


@routine
def admit_next(node: Any, arrival: Any, queues: Queues, file_bits: int, buffer_bits: int) -> None:
    """Queue those of the node's next files that fit in its buffer, and drop the others."""
    link, ring = queues.links[arrival.link], queues.files[arrival.link]
    n_fitting = min(arrival.n_files, (buffer_bits - node.queued_bits) // file_bits)
    for _ in range(n_fitting):
        ring[(link.head + link.n_files) % len(ring)] = arrival.time_us
        link.n_files += 1
    node.queued_bits += n_fitting * file_bits
    link.queued_bits += n_fitting * file_bits
    link.arrived_bits += arrival.n_files * file_bits
    link.dropped_bits += (arrival.n_files - n_fitting) * file_bits
    link.lost_files += arrival.n_files - n_fitting
    node.n_admitted += 1


@inline
def admit_until(radio: Radio, node: Any, index: int, queues: Queues, time_us: int) -> None:
    """Admit the files that arrive up to and including `time_us`."""
    arrivals = queues.arrivals[index]
    while next_arrival_us(node, arrivals) <= time_us:
        admit_next(node, arrivals[node.n_admitted], queues, radio.file_bits, radio.buffer_bits)


@inline
def dequeue(
    node: Any, queues: Queues, bits: int, are_dropped: bool, file_bits: int, now_us: int
) -> None:
    """Take the oldest bits of the link in service. A file that loses any bit is lost."""
    link, ring = queues.links[node.link], queues.files[node.link]
    if are_dropped:
        link.dropped_bits += bits
    else:
        link.delivered_bits += bits
    if node.is_saturated:
        return
    node.queued_bits -= bits
    link.queued_bits -= bits
    while link.n_files and link.queued_bits <= (link.n_files - 1) * file_bits:
        if are_dropped or link.head_is_damaged:
            link.lost_files += 1
        else:
            link.delivered_files += 1
            link.freshest_us = ring[link.head]
            link.delay_us += now_us - link.freshest_us
            link.file_mbps += file_bits / (now_us - link.freshest_us)
        link.head_is_damaged = False
        link.head = (link.head + 1) % len(ring)
        link.n_files -= 1
    if are_dropped and link.queued_bits < link.n_files * file_bits:
        link.head_is_damaged = True
