"""`random` and `sensing`: rules by which each user decides alone."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.dynamic.actions import best_actions, in_action_space
from d2du_agents.dynamic.defaults import with_defaults
from d2du_agents.multi_agent.method import LocalMethod, MultiAgentMethod, Rule
from d2du_env import named_features
from d2du_env.dynamic.core import DB_UNIT, RATE_UNIT, WorldConfig, new_adaptation, radio_of

_Share = Annotated[float, Field(ge=0, le=1)]


class RandomPlay(LocalMethod):
    """Any action in the user's mask, silence included."""

    def rule(self, simulator: Any, seed: int) -> Rule:
        config = simulator.config
        rng, n_levels = np.random.default_rng(seed), len(config.dynamics.power_levels_db)

        def choose(observations: np.ndarray) -> np.ndarray:
            n_allowed = named_features(observations)["allowed"].sum(axis=1).astype(np.int64)
            return rng.integers(1 + n_levels * n_allowed)  # the licensed subchannels come first

        return in_action_space(choose, config)


class SensingOptions(MultiAgentMethod):
    """What `sensing` and `round-robin` share. Values are in bit/s/Hz."""

    d2d_threshold: float = -0.59
    """A pair stays silent unless its best choice is worth this much."""
    lte_threshold: float = 1.17
    """Likewise for an LTE user, whose rate counts `lte_weight` times."""
    smoothing: _Share = 0.95
    """Weight of the mean interference, against the latest report."""
    stickiness_db: float = 0.11
    """Added to the expected SINR of the subchannel that the user sent on last."""
    surplus_share: _Share = 0.25
    """What the rate beyond the user's queue counts for."""
    penalty_share: Annotated[float, Field(ge=0)] = 1.29
    """Share of its disc's diameter that a user expects to pay, since discs overlap."""
    dither: Annotated[float, Field(ge=0)] = 0.85
    """Deviation of a random term in each subchannel's value, so that users do not move as one."""
    power_price: float = 0.88
    """Charged for each 10 dB of power above the lowest level."""

    def _sensing_rule(self, config: WorldConfig, seed: int, first_open: np.ndarray) -> Rule:
        """It chooses discrete actions, and each user's from its subchannel `first_open` on."""
        radio, levels_db = radio_of(config), np.array(config.dynamics.power_levels_db)
        rng, width = np.random.default_rng(seed), radio.symbols[:, None] / radio.bits_per_unit
        power_cost = self.power_price * (levels_db - levels_db.min()) / 10
        is_open = np.c_[: config.scenario.n_subchannels] >= first_open[:, None, None]
        schemes = new_adaptation(config)

        def choose(observations: np.ndarray) -> np.ndarray:
            # Each is [user, subchannel, level] or broadcasts to it.
            seen = {name: one[..., None] for name, one in named_features(observations).items()}
            trust, is_lte = np.sqrt(seen["gain_correlation"]), seen["is_lte"] > 0
            gain = trust * seen["gain"] + (1 - trust) * seen["mean_gain"]
            interference = (1 - self.smoothing) * seen["interference"]
            interference += self.smoothing * seen["mean_interference"]
            sinr_db = DB_UNIT * (gain - interference) + self.stickiness_db * seen["sent_last"]
            if config.adapts_links:
                margin = np.where(
                    seen["unlicensed"], seen["unlicensed_margin"], seen["licensed_margin"]
                )
                sinr = 10 ** ((sinr_db - DB_UNIT * margin + levels_db) / 10)
                rate = width * np.interp(sinr, schemes.threshold, schemes.efficiency, left=0)
            else:
                rate = width * np.log2(1 + 10 ** ((sinr_db + levels_db) / 10))
            queued = RATE_UNIT * seen["queue"] / np.maximum(1 - seen["queue"], 1e-9)
            useful = rate - (1 - self.surplus_share) * np.maximum(rate - queued, 0)
            penalty = RATE_UNIT * seen["wifi_price"] * seen["unlicensed"] * radio.radius_share
            value = np.where(is_lte, config.dynamics.lte_weight, 1) * useful
            value -= self.penalty_share * penalty + power_cost
            value += self.dither * rng.standard_normal(gain.shape)
            threshold = np.where(is_lte, self.lte_threshold, self.d2d_threshold)
            may_send = seen["allowed"] * np.resize(is_open, seen["allowed"].shape)
            value = np.where(may_send, value, -np.inf)
            return best_actions(threshold.ravel(), value)

        return choose


class Sensing(SensingOptions, LocalMethod):
    """The best expected rate less penalty, or silence under a threshold.

    The defaults come from `benchmarks/dynamic_tuning.py`.
    """

    def rule(self, simulator: Any, seed: int) -> Rule:
        config = simulator.config
        return in_action_space(self._sensing_rule(config, seed, np.zeros(1)), config)


@with_defaults(
    d2d_threshold=1.0,
    lte_threshold=15.0,
    stickiness_db=0.0,
    penalty_share=2.0,
    dither=0.1,
    power_price=0.0,
)
class SensingV1(Sensing):
    """It has the defaults for `D2DU-Dynamic-v1`."""
