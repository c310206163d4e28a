"""The arrays that the compiled subframe works on. U users, S subchannels, L power levels."""

from typing import NamedTuple

import numpy as np

from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.radio import links, propagation


class Radio(NamedTuple):
    """What the settings fix."""

    n_lte: int
    n_licensed: int
    wifi_sensitivity: float
    bits_per_unit: float  # of reward
    path_loss_exponent: float
    noise_mw: np.ndarray  # [S]
    symbols: np.ndarray  # [S] bandwidth × 1 ms
    power_share: np.ndarray  # [L] of full power
    radius_share: np.ndarray  # [L] of the interference radius at full power
    full_power_mw: np.ndarray  # [U]
    full_radius_m: np.ndarray  # [U]
    weight: np.ndarray  # [U]


class Transmissions(NamedTuple):
    """The subframe played last."""

    subchannel: np.ndarray  # [U] or NOTHING
    power_share: np.ndarray  # [U] of full power, where it sent
    radius_m: np.ndarray  # [U] of its disc at that power
    illegal: np.ndarray  # [U] bool
    sinr: np.ndarray  # [U]
    carried_bits: np.ndarray  # [U]
    delivered_bits: np.ndarray  # [U] of the packets that those completed
    arrived_packets: np.ndarray  # [U]
    delivered_packets: np.ndarray  # [U]
    lost_packets: np.ndarray  # [U]
    delay_ms: np.ndarray  # [U] summed over the packets delivered
    age_ms: np.ndarray  # [U] age of information at the receiver, as the subframe ends
    penalty_m: np.ndarray  # [U] its own part
    own_reward: np.ndarray  # [U]
    difference_reward: np.ndarray  # [U]
    heard_mw: np.ndarray  # [U, 1 + pairs] from each sender, at each distinct receiver
    interference_noise_mw: np.ndarray  # [S, U] at each user's receiver, without its own signal


class Discs(NamedTuple):
    """The senders on the unlicensed band, packed at the front, as the penalty reads them."""

    user: np.ndarray  # [U]
    xy_m: np.ndarray  # [U, 2]
    radius_m: np.ndarray  # [U]
    weight_m: np.ndarray  # [U, U]
    neighbours: np.ndarray  # [U, U]
    present: np.ndarray  # [U] all 1


def radio_of(config: WorldConfig) -> Radio:
    scenario = config.scenario
    bandwidth_hz = links.bandwidths_hz(scenario)
    power_share = propagation.from_db(np.array(config.dynamics.power_levels_db))
    return Radio(
        n_lte=scenario.n_lte,
        n_licensed=scenario.n_licensed,
        wifi_sensitivity=scenario.wifi_sensitivity,
        bits_per_unit=config.bits_per_unit,
        path_loss_exponent=scenario.path_loss_exponent,
        noise_mw=propagation.noise_mw(scenario, bandwidth_hz),
        symbols=bandwidth_hz * SUBFRAME_S,
        power_share=power_share,
        radius_share=power_share ** (1 / scenario.path_loss_exponent),
        full_power_mw=propagation.from_db(links.user_power_dbm(scenario)),
        full_radius_m=links.interference_radii_m(scenario),
        weight=config.per_user(config.dynamics.lte_weight, 1.0),
    )


def new_transmissions(n_users: int, n_receivers: int, n_subchannels: int) -> Transmissions:
    return Transmissions(
        subchannel=np.full(n_users, -1),
        power_share=np.ones(n_users),
        radius_m=np.zeros(n_users),
        illegal=np.zeros(n_users, dtype=bool),
        sinr=np.zeros(n_users),
        carried_bits=np.zeros(n_users),
        delivered_bits=np.zeros(n_users),
        arrived_packets=np.zeros(n_users, dtype=np.int64),
        delivered_packets=np.zeros(n_users, dtype=np.int64),
        lost_packets=np.zeros(n_users, dtype=np.int64),
        delay_ms=np.zeros(n_users),
        age_ms=np.zeros(n_users),
        penalty_m=np.zeros(n_users),
        own_reward=np.zeros(n_users),
        difference_reward=np.zeros(n_users),
        heard_mw=np.zeros((n_users, n_receivers)),
        interference_noise_mw=np.zeros((n_subchannels, n_users)),
    )


def new_discs(n_users: int) -> Discs:
    return Discs(
        user=np.zeros(n_users, dtype=np.int64),
        xy_m=np.zeros((n_users, 2)),
        radius_m=np.zeros(n_users),
        weight_m=np.zeros((n_users, n_users)),
        neighbours=np.zeros((n_users, n_users), dtype=np.int64),
        present=np.ones(n_users, dtype=np.int64),
    )
