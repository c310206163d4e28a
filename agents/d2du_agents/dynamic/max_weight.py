"""`max-weight`: a central scheduler that hears every link's report and sees every queue.

One user at a time takes the action that most raises

    Σ weight × min(bits queued, bits carried) / (licensed bandwidth × 1 ms)  -  λ × penalty

starting from silence, until none can. Under link adaptation each user still chooses its own MCS.
The scheduler knows which that would be, and counts a block by its chance of being decoded.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from d2du_agents.dynamic.actions import in_action_space
from d2du_agents.dynamic.defaults import with_defaults
from d2du_agents.multi_agent.method import MultiAgentMethod, Rule
from d2du_env import D2DUDynamicEnv, named_features
from d2du_env.core import NOTHING, inline, kernel, routine
from d2du_env.dynamic.core import (
    NO_MCS,
    Adaptation,
    Discs,
    Radio,
    efficiency,
    new_discs,
    penalty_m,
    radio_of,
    scheme_for,
)

_DB_PER_LOG = 10 / np.log(10)
_FAIRNESS_SUBFRAMES = 50  # the time constant of proportional fairness's mean rate


class MaxWeight(MultiAgentMethod):
    """The defaults come from `benchmarks/dynamic_tuning.py`."""

    oracle: bool = False
    """Know the present channel, in place of the late reports."""
    weigh: Literal["plain", "queue", "fair"] = "queue"
    """Scale each user's weight by its queue, or by the inverse of its mean rate, or not at all."""
    exponent: Annotated[float, Field(ge=0, le=10)] = 1.1
    """Of that scale, which is taken relative to the mean over users."""
    margin_db: Annotated[float, Field(ge=-30, le=30)] = 1.21
    """Taken off each reported SINR, since it is late. The oracle needs none."""
    surplus_share: Annotated[float, Field(ge=0, le=1)] = 0.01
    """What the bits beyond a user's queue count for."""
    penalty_share: Annotated[float, Field(ge=0)] = 10.15
    """Weight of the penalty. A high one pays, since a packet can wait for a free subchannel."""
    sweeps: Annotated[int, Field(ge=1, le=1000)] = 10
    """The most turns that each user has."""

    def rule_for(self, env: D2DUDynamicEnv, seed: int) -> Rule:
        radio, n_users = radio_of(env.config), env.scenario.n_users
        n_levels, discs = len(radio.power_share), new_discs(n_users)
        mean_bits = np.zeros(n_users)

        def choose(observations: np.ndarray) -> np.ndarray:
            world, queued_bits = env.world, env.queued_bits
            if not world.subframe:
                mean_bits[:] = radio.bits_per_unit
            else:
                mean_bits[:] += (world.state.sent.delivered_bits - mean_bits) / _FAIRNESS_SUBFRAMES
            instance = env.instance if self.oracle else env.reported_instance
            problem = _Problem(
                received_mw=instance.received_mw,
                floor_mw=instance.wifi_mw + radio.noise_mw[:, None],
                tx_xy_m=instance.tx_xy_m,
                may_use_unlicensed=instance.may_use_unlicensed,
                queued_bits=queued_bits,
                weight=radio.weight * self._scale(queued_bits, mean_bits) / radio.bits_per_unit,
                signal_share=1.0 if self.oracle else 10 ** (-self.margin_db / 10),
                surplus_share=self.surplus_share,
                price=self.penalty_share * radio.wifi_sensitivity,
                adaptation=world.state.adaptation,
                **self._allowances(named_features(observations)),
            )
            subchannels, levels = np.full(n_users, NOTHING), np.zeros(n_users, dtype=np.int64)
            schedule = _Schedule(
                subchannels,
                levels,
                radius_m=np.zeros(n_users),
                mcs=np.zeros(n_users, dtype=np.int64),
                interference_mw=np.zeros_like(problem.floor_mw),
                entry_price=np.zeros(n_levels),
                discs=discs,
            )
            _ascend(radio, problem, schedule, self.sweeps)
            return np.where(subchannels == NOTHING, 0, 1 + subchannels * n_levels + levels)

        return in_action_space(choose, env.config)

    def _allowances(self, seen: dict[str, np.ndarray]) -> dict[str, Any]:
        """The last three fields of the problem. Shannon's rate needs none of them."""
        nothing = np.zeros(seen["gain"].shape)
        return {"spread_db": nothing, "bonus": nothing, "loss_cost": 0.0}

    def _idle_options(self) -> dict[str, str]:
        idle = {"exponent": "weigh is 'plain'"} if self.weigh == "plain" else {}
        of_late_reports = ("margin_db", "spread_db", "lost_block_cost") if self.oracle else ()
        return idle | dict.fromkeys(of_late_reports, "the oracle knows the present channel")

    def _scale(self, queued_bits: np.ndarray, mean_bits: np.ndarray) -> np.ndarray | float:
        if self.weigh == "plain" or (self.weigh == "queue" and np.isinf(queued_bits).any()):
            return 1.0
        scale = (queued_bits if self.weigh == "queue" else 1 / (1 + mean_bits)) ** self.exponent
        return scale / (scale.mean() or 1.0)


@with_defaults(exponent=0.1, margin_db=0.0, penalty_share=2.0)
class MaxWeightV1(MaxWeight):
    """It has the defaults for `D2DU-Dynamic-v1`, and allows for the error in delayed CSI."""

    spread_db: Annotated[float, Field(ge=0, le=30)] = 9.0
    """The scale of the logistic error expected in a reported SINR, once the report is useless."""
    lost_block_cost: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Charged for a lost block, in bit/s/Hz, since the outer loop then slows the next ones."""
    stickiness: Annotated[float, Field(ge=0, le=100)] = 0.1
    """Bits count this share more on the user's last subchannel, since reports then stay true."""

    def _allowances(self, seen: dict[str, np.ndarray]) -> dict[str, Any]:
        spread_db = self.spread_db * np.sqrt(1 - seen["gain_correlation"].astype(float))
        return {
            "spread_db": spread_db * (not self.oracle),
            "loss_cost": self.lost_block_cost,
            "bonus": self.stickiness * seen["sent_last"].astype(float),
        }


class _Problem(NamedTuple):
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


class _Schedule(NamedTuple):
    subchannel: np.ndarray  # [U] or NOTHING
    level: np.ndarray  # [U]
    radius_m: np.ndarray  # [U] of its disc at that level
    mcs: np.ndarray  # [U] that it would choose
    interference_mw: np.ndarray  # [S, U] from the other senders, at each user's receiver
    entry_price: np.ndarray  # [L] of the unlicensed band, for the user whose turn it is
    discs: Discs


@kernel
def _ascend(radio: Radio, problem: _Problem, schedule: _Schedule, sweeps: int) -> None:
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
    radio: Radio, problem: _Problem, schedule: _Schedule, user: int, subchannel: int, level: int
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
def _price_entry(radio: Radio, problem: _Problem, schedule: _Schedule, user: int) -> None:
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
def _best_action(
    radio: Radio, problem: _Problem, schedule: _Schedule, user: int
) -> tuple[int, int]:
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
    radio: Radio, problem: _Problem, schedule: _Schedule, subchannel: int, user: int, share: float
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
    problem: _Problem,
    schedule: _Schedule,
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
