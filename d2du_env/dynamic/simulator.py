"""`D2DU-Dynamic-v0` as a `Simulator`."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from d2du_env.dynamic import observation
from d2du_env.dynamic.idle import idle_settings
from d2du_env.dynamic.settings import (
    DEFAULT_SCENARIO,
    DYNAMIC_ID,
    UNUSED_SETTINGS,
    Dynamics,
    WorldConfig,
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

    def __init__(self, layout: Layout | None, **settings: Any) -> None:
        settings["scenario"] = fit_to_layout(settings["scenario"], layout)
        super().__init__(layout, **settings)
        self.config = WorldConfig(layout=layout, **settings)

    @property
    def agent_names(self) -> list[str]:
        counts = {"lte": self.config.scenario.n_lte, "d2d": self.config.scenario.n_d2d}
        return [f"{kind}_{number}" for kind, count in counts.items() for number in range(count)]

    @property
    def n_steps(self) -> int:
        return self.config.dynamics.subframes

    def observation_space(self) -> spaces.Box:
        return observation.space(self.config.scenario.n_subchannels)

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.config.n_actions)

    def hidden_state_space(self) -> spaces.Box:
        limit = observation.FEATURE_LIMIT
        return spaces.Box(-limit, limit, (4 * self.config.scenario.n_users,))

    def check_size(self, n_episodes: int = 1) -> None:
        self.config.check_size(n_episodes)

    def idle_settings(self) -> dict[str, str]:
        return idle_settings(self.config)

    def start(self, rng: np.random.Generator) -> World:
        return World(self.config, rng)
