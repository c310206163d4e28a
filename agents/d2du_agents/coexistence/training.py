"""Training on `D2DU-Coexistence-v0`."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from d2du_agents.coexistence.agent import save_network
from d2du_agents.coexistence.held_actions import HeldActions
from d2du_agents.coexistence.recipe import CoexistenceRecipe
from d2du_agents.multi_agent.training import SharedPolicyTraining


@dataclass(frozen=True, kw_only=True)
class CoexistenceTraining(SharedPolicyTraining):
    recipe_class = CoexistenceRecipe
    save_network = staticmethod(save_network)
    baseline_methods = ("random", "lbt-tuned")
    shown_totals = ("d2d_mbps", "lte_mbps", "wifi_mbps", "shortfall_mbps")

    def __post_init__(self) -> None:
        if self.recipe.signal == "contribution" and self.env.parts.reward != "team":
            raise ValueError(
                "signal='contribution' is worked out from the team's reward, so another reward "
                "would do nothing; add signal='reward' to learn from yours"
            )

    def new_learner(self, seed: int) -> Any:
        from d2du_agents.coexistence.learner import CoexistenceLearner

        return CoexistenceLearner(self, seed)

    def rollout_cell(self, rng: np.random.Generator) -> Any:
        return HeldActions(self.varied_env(rng), self.recipe)

    def varied_env(self, rng: np.random.Generator) -> Any:
        """The run's own environment, or by chance one with other pairs, load and λ."""
        if rng.random() >= self.recipe.varied_share:
            return copy.copy(self.env)
        simulator = self.env.simulator
        hall, (pairs, load, price) = simulator.hall, 2 ** rng.uniform(-1, 1, 3)
        # From an eighth of λ to four times it.
        changes = {"wifi_sensitivity": min(hall.wifi_sensitivity * price ** (2 + (price < 1)), 1e6)}
        if "load" not in simulator.idle_settings():
            changes["load"] = min(hall.load * load, 1000)
        if simulator.layout is None and isinstance(hall.traffic, str):
            changes["n_d2d"] = max(1, round(hall.n_d2d * pairs))
        return self.drops.make(self.drops.arguments | changes).unwrapped
