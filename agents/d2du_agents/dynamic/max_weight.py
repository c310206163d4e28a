"""`max-weight`: a central scheduler that hears every link's report and sees every queue.

One user at a time takes the action that most raises

    Σ weight × min(bits queued, bits carried) / (licensed bandwidth × 1 ms)  -  λ × penalty

starting from silence, until none can. Under link adaptation each user still chooses its own MCS.
The scheduler knows which that would be, and counts a block by its chance of being decoded.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from d2du_agents.dynamic.actions import in_action_space
from d2du_agents.dynamic.ascent import Problem, Schedule, ascend
from d2du_agents.dynamic.defaults import with_defaults
from d2du_agents.multi_agent.method import MultiAgentMethod, Rule
from d2du_env import D2DUDynamicEnv, named_features
from d2du_env.core import NOTHING
from d2du_env.dynamic.core import (
    new_discs,
    radio_of,
)

_FAIRNESS_SUBFRAMES = 50  # the time constant of proportional fairness's mean rate


class MaxWeight(MultiAgentMethod):
    """The defaults come from `benchmarks/dynamic_tuning.py`."""

    oracle: bool = False
    """Know the present channel, in place of the delayed CSI."""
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
            problem = Problem(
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
            schedule = Schedule(
                subchannels,
                levels,
                radius_m=np.zeros(n_users),
                mcs=np.zeros(n_users, dtype=np.int64),
                interference_mw=np.zeros_like(problem.floor_mw),
                entry_price=np.zeros(n_levels),
                discs=discs,
            )
            ascend(radio, problem, schedule, self.sweeps)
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
