"""The compiled search of `max-weight`: coordinate ascent over the users' actions."""

from typing import NamedTuple

import numpy as np

from d2du_env.core import NOTHING, inline, kernel, routine
from d2du_env.dynamic.core import (
    NO_MCS,
    Adaptation,
    Discs,
    Radio,
    efficiency,
    penalty_m,
    scheme_for,
)

_DB_PER_LOG = 10 / np.log(10)


class Problem(NamedTuple):
    received_mw: np.ndarray  # [S, U, U] from a transmitter at a receiver, at full power
    floor_mw: np.ndarray  # [S, U] Wi-Fi and noise
    tx_xy_m: np.ndarray
    may_use_unlicensed: np.ndarray
    queued_bits: np.ndarray
    weight: np.ndarray  # of a bit
    signal_share: float
    surplus_share: float
    price: float  # of a metre of penalty
    adaptation: Adaptation
    spread_db: np.ndarray  # [U, S] of the true SINR around the reported one
    bonus: np.ndarray  # [U, S] share by which bits count more there
    loss_cost: float  # of a lost block, in bit/s/Hz


class Schedule(NamedTuple):
    subchannel: np.ndarray  # [U] or NOTHING
    level: np.ndarray  # [U]
    radius_m: np.ndarray  # [U] of its disc at that level
    mcs: np.ndarray  # [U] that it would choose
    interference_mw: np.ndarray  # [S, U] from the other senders, at each user's receiver
    entry_price: np.ndarray  # [L] of the unlicensed band, for the user whose turn it is
    discs: Discs


@kernel
def ascend(radio: Radio, problem: Problem, schedule: Schedule, sweeps: int) -> None:
    for _ in range(sweeps):
        has_changed = False
        for user, queued_bits in enumerate(problem.queued_bits):
            if queued_bits > 0:
                before = schedule.subchannel[user], schedule.level[user]
                _assign(radio, problem, schedule, user, NOTHING, 0)
                _price_entry(radio, problem, schedule, user)
                after = _best_action(radio, problem, schedule, user)
                _assign(radio, problem, schedule, user, *after)
                has_changed |= before != after
        if not has_changed:
            return


@routine
def _assign(
    radio: Radio, problem: Problem, schedule: Schedule, user: int, subchannel: int, level: int
) -> None:
    for sign in (-1.0, 1.0):  # take its old interference away, then add the new
        own = schedule.subchannel[user]
        if own != NOTHING:
            share = sign * radio.power_share[schedule.level[user]]
            for other, full_mw in enumerate(problem.received_mw[own, user]):
                schedule.interference_mw[own, other] += 0.0 if other == user else share * full_mw
        schedule.subchannel[user], schedule.level[user] = subchannel, level
    if subchannel != NOTHING:
        schedule.radius_m[user] = radio.full_radius_m[user] * radio.radius_share[level]
        share = radio.power_share[level]
        schedule.mcs[user] = scheme_for(problem.adaptation, user, subchannel, share)


@routine
def _price_entry(radio: Radio, problem: Problem, schedule: Schedule, user: int) -> None:
    """For a silent user."""
    schedule.entry_price[:] = np.inf
    if problem.may_use_unlicensed[user]:
        where = problem.tx_xy_m, schedule.subchannel, schedule.radius_m, schedule.discs
        silent_m = penalty_m(radio, *where)
        schedule.subchannel[user] = radio.n_licensed
        for level, share in enumerate(radio.radius_share):
            schedule.radius_m[user] = radio.full_radius_m[user] * share
            schedule.entry_price[level] = problem.price * (penalty_m(radio, *where) - silent_m)
        schedule.subchannel[user] = NOTHING


@routine
def _best_action(radio: Radio, problem: Problem, schedule: Schedule, user: int) -> tuple[int, int]:
    """For a silent user, with the others' as they are."""
    best_gain, best = 0.0, (NOTHING, 0)
    for subchannel in range(len(radio.noise_mw)):
        silent_value = _others_value(radio, problem, schedule, subchannel, user, 0.0)
        for level, share in enumerate(radio.power_share):
            schedule.mcs[user] = scheme_for(problem.adaptation, user, subchannel, share)
            gain = _value(radio, problem, schedule, subchannel, user, share, 0.0)
            gain -= schedule.entry_price[level] if subchannel >= radio.n_licensed else 0.0
            if gain > best_gain:  # the others can only lose
                gain += _others_value(radio, problem, schedule, subchannel, user, share)
                if gain - silent_value > best_gain:
                    best_gain, best = gain - silent_value, (subchannel, level)
    return best


@inline
def _others_value(
    radio: Radio, problem: Problem, schedule: Schedule, subchannel: int, user: int, share: float
) -> float:
    """Of a subchannel's senders, were `user` to join them at this share of full power."""
    value = 0.0
    for other, own in enumerate(schedule.subchannel):
        if own == subchannel:
            added_mw = share * problem.received_mw[subchannel, user, other]
            own_share = radio.power_share[schedule.level[other]]
            value += _value(radio, problem, schedule, subchannel, other, own_share, added_mw)
    return value


@inline
def _value(
    radio: Radio,
    problem: Problem,
    schedule: Schedule,
    subchannel: int,
    user: int,
    share: float,
    added_mw: float,
) -> float:
    """Of one user's bits, at a share of full power and with some more interference."""
    others_mw = max(0.0, schedule.interference_mw[subchannel, user])  # it holds rounding errors
    total_mw = problem.floor_mw[subchannel, user] + others_mw + added_mw
    signal_mw = problem.signal_share * share * problem.received_mw[subchannel, user, user]
    sinr, mcs, spread_db = (
        signal_mw / total_mw,
        schedule.mcs[user],
        problem.spread_db[user, subchannel],
    )
    chance = 1.0
    if mcs != NO_MCS and spread_db > 0:
        threshold = problem.adaptation.threshold[mcs]
        chance, sinr = 1 / (1 + (threshold / sinr) ** (_DB_PER_LOG / spread_db)), threshold
    bits = radio.symbols[subchannel] * efficiency(problem.adaptation, mcs, sinr)
    surplus = max(0.0, bits - problem.queued_bits[user])
    weight = problem.weight[user] * (1 + problem.bonus[user, subchannel])
    loss_bits = (1 - chance) * problem.loss_cost * radio.symbols[subchannel]
    return weight * (chance * (bits - (1 - problem.surplus_share) * surplus) - loss_bits)
