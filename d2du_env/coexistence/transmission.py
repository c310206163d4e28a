"""Wi-Fi frames and cellular blocks: what they carry, and what of it arrives."""

import math
from typing import Any

import numpy as np

from d2du_env.coexistence.air import interference_mw
from d2du_env.coexistence.contention import boundary_from
from d2du_env.coexistence.queues import dequeue
from d2du_env.coexistence.rate_control import choose_mcs, history_row, remember
from d2du_env.coexistence.state import BLOCK, FRAME, LBT, SIGNAL, Medium, Radio
from d2du_env.compiler import inline

PREAMBLE_US = 44
ACK_US = 44  # with the SIFS before it; the sender's power stands in for both
PREAMBLE_SINR = 10 ** (4 / 10)
MAX_RETRIES = 7


@inline
def begin(
    radio: Radio, medium: Medium, index: int, rule: Any, gain: np.ndarray, now_us: int
) -> None:
    """Choose the link, the MCS and the length of a frame or a block. `gain` is [devices]."""
    node, links = medium.nodes[index], medium.queues.links
    if node.n_links > 1 and node.retries == 0:  # an access point serves its stations in turn
        for _ in range(node.n_links):
            node.link = node.first_link + (node.link - node.first_link + 1) % node.n_links
            if links[node.link].queued_bits:
                break
    link = links[node.link]
    table = radio.wifi if node.phase == FRAME else radio.cellular
    mean_snr = rule.power_mw * gain[link.receiver] / radio.noise_mw[rule.channel]
    node.mcs = choose_mcs(medium.carried[history_row(radio, medium, node)], table, mean_snr)
    node.receiver, node.worst_sinr = link.receiver, math.inf
    if node.phase == FRAME:
        bits_per_us = table.efficiency[node.mcs] * radio.wifi_symbols_per_us
        longest_us = rule.occupancy_us - PREAMBLE_US
        node.bits = min(link.queued_bits, int(longest_us * bits_per_us))
        data_us = min(math.ceil(node.bits / bits_per_us), longest_us)
        node.next_us = now_us + PREAMBLE_US + data_us + ACK_US
        for mcs in range(len(table.threshold)):
            medium.decodable_us[index, mcs] = 0
    else:
        node.next_us = boundary_from(radio, node, now_us + 1)
        if rule.kind == LBT:  # an occupancy's last block may be cut short
            node.next_us = min(node.next_us, node.occupied_from_us + rule.occupancy_us)
        bits_per_us = table.efficiency[node.mcs] * radio.data_symbols_per_us[rule.channel]
        node.bits = min(link.queued_bits, int((node.next_us - now_us) * bits_per_us))


@inline
def receive(
    radio: Radio, medium: Medium, index: int, noise_mw: float, from_us: int, to_us: int
) -> None:
    """Follow a node that is on the air through an interval in which no power changes."""
    node = medium.nodes[index]
    node.airtime_us += to_us - from_us
    if node.phase == SIGNAL:
        return
    signal_mw = medium.air.received_mw[index, node.receiver]
    sinr = signal_mw / (noise_mw + interference_mw(medium.air, node.receiver, signal_mw))
    node.sending_us += to_us - from_us
    node.sinr_us += sinr * (to_us - from_us)
    data_from_us = node.start_us + PREAMBLE_US
    if node.phase == BLOCK or from_us < data_from_us:
        node.worst_sinr = min(node.worst_sinr, sinr)
    if node.phase == FRAME:
        data_us = max(0, min(to_us, node.next_us - ACK_US) - max(from_us, data_from_us))
        for mcs in range(len(radio.wifi.threshold)):
            medium.decodable_us[index, mcs] += data_us * (sinr >= radio.wifi.threshold[mcs])


@inline
def finish(radio: Radio, medium: Medium, index: int, rule: Any, now_us: int) -> None:
    """Deliver what was decoded, and let the window and the rate control learn from it."""
    node = medium.nodes[index]
    entry = medium.log[index, node.n_logged]
    node.n_logged += 1
    entry.phase, entry.start_us, entry.end_us = node.phase, node.start_us, now_us
    entry.mcs, entry.bits, entry.delivered, entry.collided = 0, 0, 0, False
    if node.phase == SIGNAL:
        return
    carried = medium.carried[history_row(radio, medium, node)]
    if node.phase == FRAME:
        delivered = _decode_frame(radio, node, medium.decodable_us[index], carried)
        needed_sinr = max(radio.wifi.threshold[node.mcs], PREAMBLE_SINR)
    else:
        delivered = _decode_block(radio, node, carried)
        needed_sinr = radio.cellular.threshold[node.mcs]
    snr = medium.air.received_mw[index, node.receiver] / radio.noise_mw[rule.channel]
    entry.mcs, entry.bits, entry.delivered = node.mcs, node.bits, delivered
    entry.collided = delivered < node.bits and snr >= needed_sinr
    node.transmissions += 1
    node.errors += delivered < node.bits
    node.collisions += entry.collided

    gives_up = False
    if node.phase == FRAME or (rule.kind == LBT and node.n_blocks == 0):
        node.first_block_lost = delivered == 0
        is_last_try = node.retries == MAX_RETRIES
        node.retries = node.retries + 1 if delivered == 0 and not is_last_try else 0
        gives_up = node.phase == FRAME and delivered == 0 and is_last_try
    node.n_blocks += 1
    leaving_bits = node.bits if gives_up else delivered
    dequeue(node, medium.queues, leaving_bits, gives_up, radio.file_bits, now_us)


@inline
def _decode_frame(radio: Radio, node: Any, decodable_us: np.ndarray, carried: np.ndarray) -> int:
    """Without the preamble all is lost. Otherwise only the part under the MCS's threshold is."""
    if node.worst_sinr < PREAMBLE_SINR:
        return 0
    data_us = node.next_us - node.start_us - PREAMBLE_US - ACK_US
    for mcs in range(len(decodable_us)):
        remember(carried, mcs, radio.wifi.efficiency[mcs] * (decodable_us[mcs] / data_us))
    return node.bits * decodable_us[node.mcs] // data_us


@inline
def _decode_block(radio: Radio, node: Any, carried: np.ndarray) -> int:
    efficiency, threshold = radio.cellular
    worst_sinr = node.worst_sinr
    for mcs in range(len(threshold)):
        remember(carried, mcs, efficiency[mcs] if worst_sinr >= threshold[mcs] else 0.0)
    return node.bits if worst_sinr >= threshold[node.mcs] else 0
