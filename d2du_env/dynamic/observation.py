"""What each user knows when it chooses. docs/dynamic.md defines the features."""

import math
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import inline, kernel
from d2du_env.dynamic import queues as queueing
from d2du_env.dynamic.cell import Span
from d2du_env.dynamic.fading import mean_power_mw, power_mw
from d2du_env.dynamic.queues import Queues
from d2du_env.dynamic.settings import WorldConfig
from d2du_env.dynamic.state import Radio, Transmissions
from d2du_env.dynamic.subframe import receiver_of, span_row

SUBCHANNEL_FEATURES = (
    "gain",
    "gain_correlation",
    "interference",
    "mean_interference",
    "sent_last",
    "unlicensed",
    "allowed",
)
"""What a user of `D2DU-Dynamic-v0` observes of each subchannel in turn."""
USER_FEATURES = (
    "queue",
    "urgency",
    "is_lte",
    "mean_gain",
    "base_station_gain",
    "wifi_price",
    "cycle_place",
    "transmission_subframe",
)
"""What a user of `D2DU-Dynamic-v0` observes of itself, after the subchannels."""
_IN_DECIBELS = ("gain", "interference", "mean_interference", "mean_gain", "base_station_gain")
DB_UNIT = 20.0  # powers are in dB above the noise, divided by this
RATE_UNIT = 20.0  # bit/s/Hz of one subframe; the scale of queue and wifi_price
FEATURE_LIMIT = 10.0
_DB_PER_LOG = 10 / math.log(10)  # log is several times as quick as log10
_AVERAGING_SUBFRAMES = 8  # the time constant of mean_interference

_SUBCHANNEL_DTYPE = np.dtype((np.record, [(name, np.float32) for name in SUBCHANNEL_FEATURES]))
_USER_DTYPE = np.dtype((np.record, [(name, np.float32) for name in USER_FEATURES]))


class Reports(NamedTuple):
    """Measurements on their way, each in the slot of its subframe, and what is shown now."""

    delay: int
    gain: np.ndarray  # [delay + 1, U, S]
    interference: np.ndarray  # [delay + 1, U, S]
    error_db: np.ndarray  # [2, U, S] of the next report of each
    observations: np.ndarray  # [U, features]


def space(n_subchannels: int) -> Box:
    """The observation space of one user."""
    names = SUBCHANNEL_FEATURES * n_subchannels + USER_FEATURES
    is_decibels = np.array([name in _IN_DECIBELS for name in names])
    is_large = is_decibels | np.equal(names, "wifi_price")
    low, high = -FEATURE_LIMIT * is_decibels, np.where(is_large, FEATURE_LIMIT, 1)
    return Box(*np.array([low, high], dtype=np.float32))


def new_reports(config: WorldConfig) -> Reports:
    n_users, n_subchannels = config.scenario.n_users, config.scenario.n_subchannels
    delay = config.dynamics.report_delay
    n_features = n_subchannels * len(SUBCHANNEL_FEATURES) + len(USER_FEATURES)
    observations = np.zeros((n_users, n_features), dtype=np.float32)
    fixed = named_features(observations)
    band = np.arange(n_subchannels) >= config.scenario.n_licensed
    fixed["unlicensed"][:] = band
    fixed["gain_correlation"][:] = _gain_correlation(config)[:, band.astype(int)]
    return Reports(
        delay=delay,
        gain=np.zeros((delay + 1, n_users, n_subchannels), dtype=np.float32),
        interference=np.zeros((delay + 1, n_users, n_subchannels), dtype=np.float32),
        error_db=np.zeros((2, n_users, n_subchannels)),
        observations=observations,
    )


def _gain_correlation(config: WorldConfig) -> np.ndarray:
    """[U, band]: of a user's own fading power, across the delay."""
    from scipy.special import j0  # slow to import, and the other environments do not need it

    amplitude = j0(2 * np.pi * config.doppler_turns * config.dynamics.report_delay)
    moving_ends = config.per_user(1, 2) * (config.scenario.fading != "none")
    return amplitude ** (2 * moving_ends[:, None])


def split_observation(observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[..., S, SUBCHANNEL_FEATURES] and [..., USER_FEATURES] of users' observations, or tensors."""
    subchannels = observation[..., : -len(USER_FEATURES)]
    shape = (*observation.shape[:-1], -1, len(SUBCHANNEL_FEATURES))
    return subchannels.reshape(shape), observation[..., -len(USER_FEATURES) :]


def named_features(observation: np.ndarray) -> dict[str, np.ndarray]:
    """Views of users' observations: [..., S] for a subchannel's feature, [..., 1] for a user's."""
    subchannels, user = split_observation(observation)
    named = {name: subchannels[..., index] for index, name in enumerate(SUBCHANNEL_FEATURES)}
    return named | {name: user[..., index, None] for index, name in enumerate(USER_FEATURES)}


@kernel
def record(radio: Radio, span: Span, subframe: int, sent: Transmissions, reports: Reports) -> None:
    """Store this subframe's gains and the last one's interference, which `sent` holds."""
    n_slots, n_users, n_subchannels = reports.gain.shape
    gain = reports.gain[subframe % n_slots]
    interference = reports.interference[(subframe - 1) % n_slots]
    for user in range(n_users):
        for subchannel in range(n_subchannels):
            noise_mw, error_db = radio.noise_mw[subchannel], reports.error_db[:, user, subchannel]
            own_mw = power_mw(span.cellular, subframe, subchannel, user, receiver_of(radio, user))
            total_mw = sent.interference_noise_mw[subchannel, user]
            gain[user, subchannel] = _scaled(own_mw / noise_mw, error_db[0])
            interference[user, subchannel] = _scaled(total_mw / noise_mw, error_db[1])


@kernel
def begin(
    radio: Radio, span: Span, subframe: int, queues: Queues, sent: Transmissions, reports: Reports
) -> None:
    """Let a subframe's packets arrive, and show each user what it knows."""
    record(radio, span, subframe, sent, reports)
    row, (n_slots, n_users, _) = span_row(span, subframe), reports.gain.shape
    gain = reports.gain[(subframe - reports.delay) % n_slots]
    # Interference is known only once a subframe has been played.
    interference = reports.interference[(subframe - max(1, reports.delay)) % n_slots]
    newest_share = 1 / min(subframe + 1, _AVERAGING_SUBFRAMES)
    for user in range(n_users):
        queueing.arrive(queues, user, span.arrivals[row, user])
        features = reports.observations[user]
        for subchannel, shown in enumerate(features[: -len(USER_FEATURES)].view(_SUBCHANNEL_DTYPE)):
            shown.gain = gain[user, subchannel]
            shown.interference = interference[user, subchannel]
            shown.mean_interference += newest_share * (shown.interference - shown.mean_interference)
            if sent.subchannel[user] != NOTHING:
                shown.sent_last = sent.subchannel[user] == subchannel
            shown.allowed = subchannel < radio.n_licensed or span.allowed[row, user]
        own = features[-len(USER_FEATURES) :].view(_USER_DTYPE)[0]
        queued = queueing.queued_bits(queues, user) / radio.bits_per_unit
        waited = (queueing.oldest_age(queues, user) + 1) / queues.by_age.shape[1]
        own.queue = 1.0 if queues.always_full else queued / (queued + RATE_UNIT)
        own.urgency = 1.0 if queues.always_full else waited
        own.is_lte = user < radio.n_lte
        own.mean_gain = _mean_gain(radio, span, subframe, user, receiver_of(radio, user))
        own.base_station_gain = _mean_gain(radio, span, subframe, user, 0)
        price = radio.wifi_sensitivity * 2 * radio.full_radius_m[user]
        own.wifi_price = min(price / RATE_UNIT, FEATURE_LIMIT)
        own.cycle_place = span.cycle_place[row]
        own.transmission_subframe = span.is_transmission[row]


@inline
def _mean_gain(radio: Radio, span: Span, subframe: int, user: int, receiver: int) -> float:
    """On the licensed band."""
    mean_mw = mean_power_mw(span.cellular, subframe, 0, user, receiver)
    return _scaled(mean_mw / radio.noise_mw[0], 0.0)


@inline
def _scaled(ratio: float, error_db: float) -> float:
    value = (_DB_PER_LOG * np.log(np.float32(ratio)) + error_db) / DB_UNIT
    return min(max(value, -FEATURE_LIMIT), FEATURE_LIMIT)
