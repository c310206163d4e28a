"""The dynamic ids as `Simulator`s."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from d2du_env.dynamic import actions, features
from d2du_env.dynamic.batch import WorldBatch
from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.idle import idle_settings
from d2du_env.dynamic.settings import (
    DEFAULT_SCENARIO,
    DYNAMIC_ID,
    DYNAMIC_V1_ID,
    UNUSED_SETTINGS,
    Dynamics,
    DynamicsV1,
)
from d2du_env.dynamic.world import REWARDS, World
from d2du_env.radio.placement import Layout, fit_to_layout
from d2du_env.radio.scenario import Scenario
from d2du_env.simulator import Simulator
from d2du_env.wifi.duty_cycle import DutyCycle


class DynamicSimulator(Simulator):
    id = DYNAMIC_ID
    groups: ClassVar = {"scenario": Scenario, "protocol": DutyCycle, "dynamics": Dynamics}
    default_scenario = DEFAULT_SCENARIO
    refused = UNUSED_SETTINGS
    rewards = REWARDS
    painter = "d2du_env.dynamic.picture:DynamicPainter"
    _pair_name = "d2d"

    def __init__(self, layout: Layout | None, **settings: Any) -> None:
        settings["scenario"] = fit_to_layout(settings["scenario"], layout)
        super().__init__(layout, **settings)
        self.config = WorldConfig(layout=layout, **settings)
        if self.config.is_v1 and self.groups["dynamics"] is Dynamics:
            raise ValueError(f"{self.id} takes a Dynamics; a DynamicsV1 is for {DYNAMIC_V1_ID}")
        self.config.check_fits()

    @property
    def agent_names(self) -> list[str]:
        counts = {"lte": self.config.scenario.n_lte, self._pair_name: self.config.scenario.n_d2d}
        return [f"{kind}_{number}" for kind, count in counts.items() for number in range(count)]

    @property
    def n_steps(self) -> int:
        return self.config.dynamics.subframes

    def observation_space(self) -> spaces.Box:
        return features.space(self.config)

    def action_space(self) -> spaces.Discrete | spaces.Box:
        return actions.space(self.config)

    def hidden_state_space(self) -> spaces.Box:
        limit = features.FEATURE_LIMIT
        return spaces.Box(-limit, limit, (4 * self.config.scenario.n_users,))

    def check_size(self, n_episodes: int = 1) -> None:
        self.config.check_size(n_episodes)

    def idle_settings(self) -> dict[str, str]:
        return idle_settings(self.config)

    def start(self, rng: np.random.Generator) -> World:
        return World(self.config, rng)

    def batch(self, n_episodes: int) -> WorldBatch:
        return WorldBatch(self, n_episodes)


class DynamicV1Simulator(DynamicSimulator):
    """Its settings bring link adaptation, more features of the user, and continuous actions."""

    id = DYNAMIC_V1_ID
    groups: ClassVar = DynamicSimulator.groups | {"dynamics": DynamicsV1}
    default_scenario = "offload"
    _pair_name = "pair"  # SuperSuit cannot parse a name such as d2d_0


def simulator_for(config: WorldConfig) -> type[DynamicSimulator]:
    return DynamicV1Simulator if config.is_v1 else DynamicSimulator
