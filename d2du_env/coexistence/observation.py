"""What each pair did in the last step, and what it knows when it chooses the next."""

import math
from typing import Any

import numpy as np

from d2du_env.coexistence.features import (
    CHANNEL_FEATURES,
    DB_UNIT,
    FEATURE_LIMIT,
    MEASURED,
    PAIR_FEATURES,
    RATE_UNIT_MBPS,
)
from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.state import BUSY_THRESHOLDS_DBM, STEP_US, Radio, record_dtype
from d2du_env.compiler import inline, kernel
from d2du_env.radio.propagation import from_db

AVERAGING_STEPS = 10  # the time constant of the running means
_PRICE_UNIT = 3.0
_DB_PER_LOG = 10 / math.log(10)
_N_THRESHOLDS, _N_MEASURED = len(BUSY_THRESHOLDS_DBM), len(MEASURED)
_WIFI_PEAK, _INTERFERENCE, _SENSED, _IS_USED = map(
    CHANNEL_FEATURES.index, ("wifi_peak", "interference", "sensed", "is_used")
)
_N_CHANNEL_FEATURES, _N_PAIR_FEATURES = len(CHANNEL_FEATURES), len(PAIR_FEATURES)
_PAIR = np.dtype((np.record, [(name, np.float32) for name in PAIR_FEATURES]))

# A pair's counters. Row 0 of a tally holds the last step's, and row 1 those since the start.
COUNTERS = record_dtype(
    arrived_bits=int,
    delivered_bits=int,
    lost_files=int,
    airtime_us=int,
    sending_us=int,
    sinr_us=float,
    transmissions=int,
    errors=int,
)


def first_observations(
    hall: Hall, radio: Radio, gain: np.ndarray, links: np.ndarray, n_features: int
) -> np.ndarray:
    """[pairs, features] before anything is measured. A pair knows its mean gains."""
    observations = np.zeros((hall.n_d2d, n_features), dtype=np.float32)
    shown, pairs = hall.features(observations), np.arange(hall.n_d2d)
    snr = from_db(hall.d2d_power_dbm) / radio.noise_mw[[0, -1], None]
    own = gain[:, pairs, links["receiver"][pairs]] * snr
    for name, ratio in [
        ("licensed_gain", own[0]),
        ("unlicensed_gain", own[1] if hall.n_channels else 1.0),
        ("base_station_gain", gain[0, pairs, -1] * snr[0]),
    ]:
        decibels = 10 * np.log10(np.maximum(ratio, 1e-30))
        shown[name][:, 0] = np.clip(decibels / DB_UNIT, -FEATURE_LIMIT, FEATURE_LIMIT)
    if hall.n_channels:
        shown["is_home"][pairs, hall.home_channels()] = 1
    shown["wifi_price"][:] = min(math.log2(1 + hall.wifi_sensitivity / _PRICE_UNIT), FEATURE_LIMIT)
    return observations


@kernel
def observe(
    radio: Radio,
    nodes: np.ndarray,
    links: np.ndarray,
    meters: np.ndarray,
    n_played: int,
    tally: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Update `tally` [2, pairs] and `observations` from each pair's own meters and counters."""
    weight = 1 / min(n_played, AVERAGING_STEPS)
    own_from = len(meters) * _N_CHANNEL_FEATURES
    for pair in range(radio.n_pairs):
        node, last, features = nodes[pair], tally[0, pair], observations[pair]
        rule = radio.rules[node.rule]
        _count(node, links[pair], last, tally[1, pair])
        for channel in range(len(meters)):
            shown = features[channel * _N_CHANNEL_FEATURES :]
            _show_channel(meters[channel, pair], radio.noise_mw[channel], weight, shown)
            shown[_IS_USED] = rule.channel == channel
        own = features[own_from : own_from + _N_PAIR_FEATURES].view(_PAIR)[0]
        own.queue = node.queued_bits / radio.buffer_bits
        own.mean_arrivals += weight * (_scaled_rate(last.arrived_bits) - own.mean_arrivals)
        own.throughput = _scaled_rate(last.delivered_bits)
        own.mean_throughput += weight * (own.throughput - own.mean_throughput)
        own.airtime = last.airtime_us / STEP_US
        own.mean_airtime += weight * (own.airtime - own.mean_airtime)
        own.block_errors = last.errors / max(1, last.transmissions)
        own.last_power = rule.level_db / DB_UNIT
        last_mode = features[own_from + _N_PAIR_FEATURES :]
        for mode in range(len(last_mode)):
            last_mode[mode] = rule.mode == mode


@inline
def _count(node: Any, link: Any, last: Any, total: Any) -> None:
    last.arrived_bits = link.arrived_bits - total.arrived_bits
    last.delivered_bits = link.delivered_bits - total.delivered_bits
    last.lost_files = link.lost_files - total.lost_files
    last.airtime_us = node.airtime_us - total.airtime_us
    last.sending_us = node.sending_us - total.sending_us
    last.sinr_us = node.sinr_us - total.sinr_us
    last.transmissions = node.transmissions - total.transmissions
    last.errors = node.errors - total.errors
    total.arrived_bits, total.delivered_bits = link.arrived_bits, link.delivered_bits
    total.lost_files, total.airtime_us = link.lost_files, node.airtime_us
    total.sending_us, total.sinr_us = node.sending_us, node.sinr_us
    total.transmissions, total.errors = node.transmissions, node.errors


@inline
def _show_channel(meter: Any, noise_mw: float, weight: float, shown: np.ndarray) -> None:
    if meter.listening_us:  # a pair that sent throughout keeps what it last heard
        for level in range(_N_THRESHOLDS):
            shown[level] = meter.wifi_busy_us[level] / meter.listening_us
            shown[_N_THRESHOLDS + level] = meter.other_busy_us[level] / meter.listening_us
        shown[_WIFI_PEAK] = _above_noise(meter.wifi_peak_mw, noise_mw)
    shown[_INTERFERENCE] = _above_noise(meter.interference_mw_us / STEP_US, noise_mw)
    shown[_SENSED] = _above_noise(meter.sensing_peak_mw, noise_mw)
    for at in range(_N_MEASURED):
        shown[_N_MEASURED + at] += weight * (shown[at] - shown[_N_MEASURED + at])


@inline
def _above_noise(power_mw: float, noise_mw: float) -> float:
    return min(_DB_PER_LOG / DB_UNIT * np.log(np.float32(1 + power_mw / noise_mw)), FEATURE_LIMIT)


@inline
def _scaled_rate(bits: int) -> float:
    return min(bits / STEP_US / RATE_UNIT_MBPS, FEATURE_LIMIT)
