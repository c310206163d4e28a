"""The event loop. Channels do not disturb each other, so each plays a whole step in turn."""

from typing import Any

import numpy as np

from d2du_env.coexistence import contention, transmission
from d2du_env.coexistence.air import clear_meter, fade, is_busy, measure, switch
from d2du_env.coexistence.queues import admit_until, next_arrival_us, schedule_arrivals
from d2du_env.coexistence.state import (
    BLOCK,
    DUTY,
    FROZEN,
    GAP,
    IDLE,
    LBT,
    LICENSED_CHANNEL,
    SENSING_US,
    SIGNAL,
    STEP_US,
    WIFI,
    Channels,
    Medium,
    Radio,
)
from d2du_env.compiler import inline, kernel
from d2du_env.radio.random_bits import random_bits


@kernel
def play(
    radio: Radio,
    channels: Channels,
    medium: Medium,
    actions: np.ndarray,
    n_files: np.ndarray,
    first_step: int,
    first_channel: int,
    end_channel: int,
) -> None:
    """Play a step for each row of `n_files` [steps, sources], on a range of channels.

    `actions` [pairs] index the rules, and hold for all of these steps.
    """
    nodes = medium.nodes
    for pair in range(len(actions)):
        if nodes[pair].rule != actions[pair]:  # it breaks off, and its bits stay queued
            nodes[pair].rule, nodes[pair].phase = actions[pair], IDLE
    for row in range(len(n_files)):
        step = first_step + row
        start_us = step * STEP_US
        for index in range(len(nodes)):
            node = nodes[index]
            node.n_arrivals, node.n_admitted, node.n_logged, node.found_busy = 0, 0, 0, False
            if node.phase == IDLE:
                node.next_us = start_us
        arrival_key = random_bits(channels.keys[1], step)
        schedule_arrivals(radio, nodes, medium.queues, n_files[row], arrival_key, start_us)
        for channel in range(first_channel, end_channel):
            fading_key = random_bits(random_bits(channels.keys[0], step), channel)
            gain = channels.gain[int(channel != LICENSED_CHANNEL)]
            members = medium.air.members[: _tune_in(radio, medium, channel, gain, fading_key)]
            _play_channel(radio, medium, channel, gain, members, start_us)
        for index in range(len(nodes)):
            admit_until(radio, nodes[index], index, medium.queues, start_us + STEP_US)


@inline
def _tune_in(radio: Radio, medium: Medium, channel: int, gain: np.ndarray, fading_key: Any) -> int:
    """Build the channel's power anew with this step's fading. List and count the nodes on it."""
    air, n_members = medium.air, 0
    for device in range(len(air.wifi_mw)):
        air.wifi_mw[device] = air.other_mw[device] = 0.0
    for index in range(len(medium.nodes)):
        air.n_frames[index] = 0
    for pair in range(medium.meters.shape[1]):
        clear_meter(medium.meters[channel, pair])
    for index in range(len(medium.nodes)):
        rule = radio.rules[medium.nodes[index].rule]
        if rule.channel == channel:
            air.members[n_members] = index
            n_members += 1
            fade(air.received_mw[index], gain[index], rule.power_mw, index, radio, fading_key)
            if medium.nodes[index].phase >= SIGNAL:
                switch(air, index, rule.kind == WIFI, 1)
    return n_members


@inline
def _play_channel(
    radio: Radio, medium: Medium, channel: int, gain: np.ndarray, members: np.ndarray, now_us: int
) -> None:
    nodes, noise_mw = medium.nodes, radio.noise_mw[channel]
    sensing_end_us, end_us = now_us + SENSING_US, now_us + STEP_US
    while now_us < end_us:
        for index in members:
            if nodes[index].next_us == now_us:
                _act(radio, medium, index, gain[index], now_us)

        next_us = end_us
        for index in members:
            node, rule = nodes[index], radio.rules[nodes[index].rule]
            if FROZEN <= node.phase <= GAP:
                contention.sense(node, rule, is_busy(medium.air, index, rule, noise_mw), now_us)
            elif rule.kind == DUTY and now_us < sensing_end_us:
                node.found_busy |= is_busy(medium.air, index, rule, noise_mw)
            next_us = min(next_us, node.next_us)

        measure(radio, medium, channel, now_us, next_us)
        for index in members:
            node = nodes[index]
            if node.phase >= SIGNAL:
                transmission.receive(radio, medium, index, noise_mw, now_us, next_us)
                if node.next_us == next_us:
                    # Files that came meanwhile meet the buffer as it was then.
                    admit_until(radio, node, index, medium.queues, next_us - 1)
                    transmission.finish(radio, medium, index, radio.rules[node.rule], next_us)
        now_us = next_us


@inline
def _act(radio: Radio, medium: Medium, index: int, gain: np.ndarray, now_us: int) -> None:
    """Handle one node's event: an arrival, a slot boundary, or the end of a wait or a burst."""
    node = medium.nodes[index]
    rule, was_on_air = radio.rules[node.rule], node.phase >= SIGNAL
    admit_until(radio, node, index, medium.queues, now_us)
    contention.next_phase(radio, node, index, rule, now_us)
    node.start_us = now_us
    if node.phase >= BLOCK:
        transmission.begin(radio, medium, index, rule, gain, now_us)
    elif node.phase == IDLE and rule.kind >= LBT:
        node.next_us = next_arrival_us(node, medium.queues.arrivals[index])
    if was_on_air != (node.phase >= SIGNAL):
        switch(medium.air, index, rule.kind == WIFI, -1 if was_on_air else 1)
