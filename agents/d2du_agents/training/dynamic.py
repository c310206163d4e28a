"""Training on `D2DU-Dynamic-v0`. Its curves' objective is the mean reward of a subframe."""

from typing import Any, Self

from d2du_agents.dynamic.agent import Ppo
from d2du_agents.dynamic.local import RandomPlay, Sensing
from d2du_agents.dynamic.max_weight import MaxWeight
from d2du_agents.dynamic.method import RuleMaker, mean_totals
from d2du_agents.dynamic.network import save_network
from d2du_agents.dynamic.recipe import DynamicRecipe
from d2du_agents.experiment.cells import Cells
from d2du_agents.ppo.networks import Network
from d2du_agents.seeds import cell_seeds
from d2du_agents.training.config import Scores, Training
from d2du_env import D2DUDynamicEnv, DutyCycle, Dynamics
from d2du_env.core import DYNAMIC_ID, WorldConfig

_SHOWN = ("lte_delivered_share", "d2d_delivered_share", "mean_delay_ms", "mean_penalty_m")


class DynamicTraining(Training):
    recipe_class = DynamicRecipe
    cell_settings = (
        *Training.cell_settings,
        *("protocol", *DutyCycle.model_fields, "dynamics", *Dynamics.model_fields),
    )
    save_network = staticmethod(save_network)

    @classmethod
    def from_settings(cls, recipe: dict[str, Any], cells: dict[str, Any], device: str) -> Self:
        return cls(DynamicRecipe(**recipe), dict(vars(D2DUDynamicEnv(**cells).config)), device)

    def settings(self) -> dict[str, Any]:
        source = dict(self.cells)
        groups = {name: source.pop(name) for name in ("protocol", "dynamics")}
        identity = Cells(None, "validation", groups, **source).identity()
        return {"env": DYNAMIC_ID, "recipe": self.recipe, "cells": identity}

    def new_learner(self, seed: int) -> Any:
        from d2du_agents.dynamic.learner import DynamicLearner

        return DynamicLearner(self.recipe, self.cells, seed, self.device)

    def validate(self, network: Network) -> Scores:
        return self._scores(lambda env, seed: Ppo().rule_of(network, env.config, seed))

    def baselines(self) -> dict[str, Scores]:
        return {
            "random": self._scores(RandomPlay().rule_for),
            "sensing": self._scores(Sensing().rule_for),
            "max-weight": self._scores(MaxWeight().rule_for, is_local=False),
        }

    def _scores(self, rule_for: RuleMaker, is_local: bool = True) -> Scores:
        seeds = cell_seeds("validation", self.recipe.validation_cells)
        totals = mean_totals(rule_for, WorldConfig(**self.cells), seeds, is_local=is_local)
        return {"objective": totals["mean_reward"]} | {name: totals[name] for name in _SHOWN}
