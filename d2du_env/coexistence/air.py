"""The power on one channel: who delivers how much where, and what the pairs measure of it."""

from typing import Any

import numpy as np

from d2du_env.coexistence.state import (
    BUSY_THRESHOLDS_DBM,
    SENSING_US,
    SIGNAL,
    STEP_US,
    WIFI,
    Air,
    Medium,
    Radio,
)
from d2du_env.compiler import inline
from d2du_env.radio.random_bits import random_below

PREAMBLE_DETECTION_MW = 10 ** (-82 / 10)
_BUSY_THRESHOLDS_MW = tuple(10 ** (dbm / 10) for dbm in BUSY_THRESHOLDS_DBM)


@inline
def fade(
    received_mw: np.ndarray, gain: np.ndarray, power_mw: float, node: int, radio: Radio, key: Any
) -> None:
    """Fill in one node's power at every device. Both directions of a link share their draw."""
    for device in range(len(gain)):
        link = min(node, device) * len(gain) + max(node, device)
        fading = radio.fading[random_below(key, link, len(radio.fading))]
        received_mw[device] = power_mw * gain[device] * fading


@inline
def switch(air: Air, node: int, is_wifi: bool, sign: int) -> None:
    """Add a node's power to the channel if `sign` is 1, and take it away if it is -1."""
    received_mw = air.received_mw[node]
    total_mw = air.wifi_mw if is_wifi else air.other_mw
    for device in range(len(total_mw)):
        total_mw[device] += sign * received_mw[device]
    if is_wifi:
        for listener in range(len(air.n_frames)):
            air.n_frames[listener] += sign * (received_mw[listener] >= PREAMBLE_DETECTION_MW)


@inline
def is_busy(air: Air, node: int, rule: Any, noise_mw: float) -> bool:
    """Every rule detects energy. Only Wi-Fi also detects the preambles of weaker frames."""
    energy_mw = noise_mw + air.wifi_mw[node] + air.other_mw[node]
    return energy_mw >= rule.threshold_mw or (rule.kind == WIFI and air.n_frames[node] > 0)


@inline
def interference_mw(air: Air, receiver: int, own_mw: float) -> float:
    """Rounding can leave the sums a little under zero."""
    return max(0.0, air.wifi_mw[receiver] + air.other_mw[receiver] - own_mw)


@inline
def measure(radio: Radio, medium: Medium, channel: int, from_us: int, to_us: int) -> None:
    """Let every pair measure an interval in which no power changes."""
    air, meters, span_us = medium.air, medium.meters[channel], to_us - from_us
    is_sensing_subframe = from_us % STEP_US < SENSING_US
    for pair in range(len(meters)):
        meter, node, receiver = meters[pair], medium.nodes[pair], medium.queues.links[pair].receiver
        own_mw = 0.0
        if node.phase >= SIGNAL and radio.rules[node.rule].channel == channel:
            own_mw = air.received_mw[pair, receiver]  # and its transmitter hears nothing
        else:
            wifi_mw, other_mw = air.wifi_mw[pair], air.other_mw[pair]
            meter.listening_us += span_us
            for level in range(len(_BUSY_THRESHOLDS_MW)):
                meter.wifi_busy_us[level] += span_us * (wifi_mw >= _BUSY_THRESHOLDS_MW[level])
                meter.other_busy_us[level] += span_us * (other_mw >= _BUSY_THRESHOLDS_MW[level])
            meter.wifi_peak_mw = max(meter.wifi_peak_mw, wifi_mw)
            if is_sensing_subframe:
                meter.sensing_peak_mw = max(meter.sensing_peak_mw, wifi_mw + other_mw)
        meter.interference_mw_us += span_us * interference_mw(air, receiver, own_mw)


@inline
def clear_meter(meter: Any) -> None:
    meter.listening_us = 0
    meter.wifi_peak_mw = meter.sensing_peak_mw = meter.interference_mw_us = 0.0
    for level in range(len(_BUSY_THRESHOLDS_MW)):
        meter.wifi_busy_us[level] = meter.other_busy_us[level] = 0
