"""What each user knows when it chooses. docs/dynamic.md defines the features."""

import math
from typing import NamedTuple

import numpy as np

from d2du_env.allocation.state import NOTHING
from d2du_env.compiler import inline, routine
from d2du_env.dynamic import queues as queueing
from d2du_env.dynamic.cell import Span
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.fading import mean_power_mw, power_mw
from d2du_env.dynamic.features import (
    DB_UNIT,
    FEATURE_LIMIT,
    RATE_UNIT,
    SUBCHANNEL_FEATURES,
    USER_FEATURES,
    USER_FEATURES_V1,
    feature_names,
    named_features,
)
from d2du_env.dynamic.link_adaptation import Adaptation
from d2du_env.dynamic.queues import Queues
from d2du_env.dynamic.state import Radio, Transmissions
from d2du_env.dynamic.subframe import receiver_of, span_row

_DB_PER_LOG = 10 / math.log(10)  # log is several times as quick as log10
_AVERAGING_SUBFRAMES = 8  # the time constant of mean_interference

_SUBCHANNEL_DTYPE, _USER_DTYPE, _V1_DTYPE = (
    np.dtype((np.record, [(name, np.float32) for name in names]))
    for names in (SUBCHANNEL_FEATURES, USER_FEATURES, USER_FEATURES_V1[len(USER_FEATURES) :])
)


class Reports(NamedTuple):
    """Measurements on their way, each in the slot of its subframe, and what is shown now."""

    delay: int
    n_known: int  # the first users, whose signals their common receiver takes out of its reports
    gain: np.ndarray  # [delay + 1, U, S]
    interference: np.ndarray  # [delay + 1, U, S]
    error_db: np.ndarray  # [2, U, S] of the next report of each
    observations: np.ndarray  # [U, features]
    allowed: np.ndarray  # [U] on the unlicensed band


def new_reports(config: WorldConfig) -> Reports:
    n_users, n_subchannels = config.scenario.n_users, config.scenario.n_subchannels
    delay = config.dynamics.report_delay
    observations = np.zeros((n_users, len(feature_names(config))), dtype=np.float32)
    named_features(observations)["unlicensed"][:, config.scenario.n_licensed :] = 1
    return Reports(
        delay=delay,
        n_known=config.scenario.n_lte * config.adapts_links,
        gain=np.zeros((delay + 1, n_users, n_subchannels), dtype=np.float32),
        interference=np.zeros((delay + 1, n_users, n_subchannels), dtype=np.float32),
        error_db=np.zeros((2, n_users, n_subchannels)),
        observations=observations,
        allowed=np.zeros(n_users, dtype=bool),
    )


@routine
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
            for other in range(reports.n_known if user < reports.n_known else 0):
                if other != user and sent.subchannel[other] == subchannel:
                    total_mw = max(total_mw - sent.heard_mw[other, 0], noise_mw)
            gain[user, subchannel] = _scaled(own_mw / noise_mw, error_db[0])
            interference[user, subchannel] = _scaled(total_mw / noise_mw, error_db[1])


@routine
def begin(
    radio: Radio,
    span: Span,
    subframe: int,
    queues: Queues,
    adaptation: Adaptation,
    sent: Transmissions,
    reports: Reports,
) -> None:
    """Let a subframe's packets arrive, and show each user what it knows."""
    record(radio, span, subframe, sent, reports)
    row, (n_slots, n_users, n_subchannels) = span_row(span, subframe), reports.gain.shape
    own_start = n_subchannels * len(SUBCHANNEL_FEATURES)
    v1_start = own_start + len(USER_FEATURES)
    gain = reports.gain[(subframe - reports.delay) % n_slots]
    # Interference is known only once a subframe has been played.
    interference = reports.interference[(subframe - max(1, reports.delay)) % n_slots]
    newest_share = 1 / min(subframe + 1, _AVERAGING_SUBFRAMES)
    for user in range(n_users):
        queueing.arrive(queues, user, span.arrivals[row, user])
        features, reports.allowed[user] = reports.observations[user], span.allowed[row, user]
        for subchannel, shown in enumerate(features[:own_start].view(_SUBCHANNEL_DTYPE)):
            shown.gain = gain[user, subchannel]
            band = int(subchannel >= radio.n_licensed)
            shown.gain_correlation = span.gain_correlation[user, band]
            shown.interference = interference[user, subchannel]
            shown.mean_interference += newest_share * (shown.interference - shown.mean_interference)
            if sent.subchannel[user] != NOTHING:
                shown.sent_last = sent.subchannel[user] == subchannel
            shown.allowed = subchannel < radio.n_licensed or span.allowed[row, user]
            reported_db, margin_db = (
                DB_UNIT * (shown.gain - shown.interference),
                adaptation.margin_db[user, band],
            )
            adaptation.expected_sinr_db[user, subchannel] = reported_db - margin_db
        own = features[own_start:v1_start].view(_USER_DTYPE)[0]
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
        for added in features[v1_start:].view(_V1_DTYPE):  # there is one such record, or none
            count = radio.n_lte if user < radio.n_lte else n_users - radio.n_lte
            added.user_index = (user if user < radio.n_lte else user - radio.n_lte) / count
            added.frame_counter = subframe % count / count
            added.licensed_margin = adaptation.margin_db[user, 0] / DB_UNIT
            added.unlicensed_margin = adaptation.margin_db[user, 1] / DB_UNIT
            added.feedback = adaptation.feedback[user]


@inline
def _mean_gain(radio: Radio, span: Span, subframe: int, user: int, receiver: int) -> float:
    """On the licensed band."""
    mean_mw = mean_power_mw(span.cellular, subframe, 0, user, receiver)
    return _scaled(mean_mw / radio.noise_mw[0], 0.0)


@inline
def _scaled(ratio: float, error_db: float) -> float:
    value = (_DB_PER_LOG * np.log(np.float32(ratio)) + error_db) / DB_UNIT
    return min(max(value, -FEATURE_LIMIT), FEATURE_LIMIT)
