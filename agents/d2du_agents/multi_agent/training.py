"""Training on any simulator. Its curves' objective is the team's mean reward in a step."""

import copy
import re
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np

from d2du_agents.experiment.stored import as_stored
from d2du_agents.methods import configured
from d2du_agents.multi_agent.agent import spaces_in_words
from d2du_agents.multi_agent.drops import Drops
from d2du_agents.multi_agent.method import LocalMethod, RuleMaker, mean_totals
from d2du_agents.multi_agent.network import save_network
from d2du_agents.multi_agent.recipe import SharedPolicyRecipe
from d2du_agents.ppo.networks import Network
from d2du_agents.problems import Problem
from d2du_agents.training.config import Scores, Training
from d2du_env.support import Settings, keyword_names, refuse_unused

_PYTHON_OBJECT = re.compile(r"[0-9a-f]{8} \w+\(|[0-9a-f]{8} given")  # as `stored_name` writes one


@dataclass(frozen=True, kw_only=True)
class SharedPolicyTraining(Training):
    """Stable-Baselines3's PPO on one network for all users, from each one's own observation.

    A problem may subclass it for its own recipe, varied cells or another learner.
    """

    recipe_class: ClassVar[type[Settings]] = SharedPolicyRecipe
    save_network = staticmethod(save_network)
    baseline_methods: ClassVar[tuple[str, ...]] = ("random",)
    """Drawn beside the curves."""
    shown_totals: ClassVar[tuple[str, ...]] = ()
    """The totals that the curves hold beside the objective."""

    problem: Problem
    drops: Drops

    @property
    def env(self) -> Any:
        """An environment with the run's settings."""
        return self.drops.env

    @classmethod
    def cell_settings(cls, problem: Problem) -> list[str]:
        return keyword_names(problem.simulator)

    @classmethod
    def refuse_unused(cls, problem: Problem, settings: dict[str, Any]) -> None:
        refuse_unused(problem.simulator, settings)

    @classmethod
    def from_settings(
        cls, problem: Problem, recipe: dict[str, Any], cells: dict[str, Any], device: str
    ) -> Self:
        checked: Any = cls.recipe_class(**recipe)
        spec, keywords = gym.spec(problem.id), cells | {"info": "final"}  # nothing reads the infos
        drops = Drops(spec, checked.validation_cells, "validation", keywords)
        return cls(checked, drops.arguments, device, problem=problem, drops=drops)

    @classmethod
    def stored_cells(
        cls, problem: Problem, stored: dict[str, Any], given: dict[str, Any]
    ) -> dict[str, Any]:
        groups = {name: stored["cells"][name] for name in problem.simulator.groups}
        for group in groups.keys() - given.keys():
            for name, value in groups[group].items():
                if name not in given and isinstance(value, str) and _PYTHON_OBJECT.match(value):
                    raise ValueError(
                        f"the run was started with {name} = {value[9:]}, which its folder cannot "
                        f"hold; resume it with d2du_agents.train, and pass that {name} again"
                    )
        return groups | {name: stored[name] for name in ("reward",) if name in stored}

    def settings(self) -> dict[str, Any]:
        settings = {"env": self.problem.id, "recipe": self.recipe, "cells": self.drops.identity()}
        reward = self.env.parts.reward
        return settings | ({} if callable(reward) or reward == "team" else {"reward": reward})

    def network_settings(self) -> dict[str, Any]:
        own = {"spaces": spaces_in_words(self.env.simulator)} | self.drops.own_functions()
        return super().network_settings() | own

    def evaluation_settings(self) -> dict[str, Any]:
        kind, same = self.problem.simulator, {"env": self.problem.id}
        for name, group in self.env.simulator.settings.items():
            default = type(group)()
            if name == "scenario":
                default = type(group).preset(kind.default_scenario)
            own = as_stored(group)
            changes: dict[str, Any] = {}
            for _ in range(2):  # a default may follow a setting that has just been changed
                assumed = as_stored(default.replace(**changes))
                changes |= {key: getattr(group, key) for key in own if own[key] != assumed[key]}
            same |= {key: own[key] for key in changes if key not in kind.refused}
        return same

    def new_learner(self, seed: int) -> Any:
        from d2du_agents.multi_agent.learner import SharedPolicyLearner

        return SharedPolicyLearner(self, seed)

    def rollout_cell(self, rng: np.random.Generator) -> Any:
        """An environment for one cell of a rollout. A subclass may vary its settings."""
        return copy.copy(self.env)

    def validate(self, network: Network) -> Scores:
        agent: Any = configured("ppo", {}, self.problem)
        return self._scores(lambda env, seed: agent.rule_of(network, env.simulator, seed), True)

    def baselines(self) -> dict[str, Scores]:
        scores = {}
        for name in self.baseline_methods:
            method: Any = configured(name, {}, self.problem)
            scores[name] = self._scores(method.shown_rule, isinstance(method, LocalMethod))
        return scores

    def _scores(self, rule_for: RuleMaker, is_local: bool) -> Scores:
        totals = mean_totals(rule_for, self.env, self.drops.numbers, is_local=is_local)
        shown = [name for name in (*self.shown_totals, "own_reward") if name in totals]
        return {"objective": totals["mean_reward"]} | {name: totals[name] for name in shown}
