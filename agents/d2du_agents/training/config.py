"""What the seeds of a run share. It trains without touching a file, so any worker can run it."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from d2du_agents.experiment.cells import Cells
from d2du_agents.experiment.stored import as_stored
from d2du_agents.methods import solve
from d2du_agents.ppo.agent import Ppo
from d2du_agents.ppo.networks import Network, save_network
from d2du_agents.ppo.recipe import Recipe, make_recipe
from d2du_agents.problems import Problem
from d2du_agents.training.checkpoints import Checkpoint
from d2du_agents.training.curves import STATISTICS, mean_scores
from d2du_env import Instance, Scenario, score
from d2du_env.support import CellSource, Settings

Scores = dict[str, float]  # means over the validation cells, `objective` among them

_CHECKPOINTS_IN_A_SHORT_RUN = 10
_BASELINES = ("greedy", "swap", "go", "best-gain", "noisy-gain")


@dataclass(frozen=True)
class Training(ABC):
    """A subclass for each environment. `cells` are arguments for `gym.make`."""

    recipe_class: ClassVar[type[Settings]]

    recipe: Any
    cells: dict[str, Any]
    device: str = "cpu"

    @classmethod
    @abstractmethod
    def cell_settings(cls, problem: Problem) -> list[str]:
        """The keywords of `gym.make` that a run may have."""

    @classmethod  # noqa: B027
    def refuse_unused(cls, problem: Problem, settings: dict[str, Any]) -> None:
        """Raises ValueError, with the reason, for a keyword that it cannot honour."""

    @classmethod
    @abstractmethod
    def from_settings(
        cls, problem: Problem, recipe: dict[str, Any], cells: dict[str, Any], device: str
    ) -> Self:
        """From the recipe's fields and any keywords of `gym.make`."""

    @classmethod
    @abstractmethod
    def stored_cells(
        cls, problem: Problem, stored: dict[str, Any], given: dict[str, Any]
    ) -> dict[str, Any]:
        """The keywords that a run's `stored` settings imply, beside those `given` to resume it."""

    @abstractmethod
    def evaluation_settings(self) -> dict[str, Any]:
        """Its settings that `evaluate` would not assume, as JSON holds them."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Everything but the seed that fixes the result. `as_stored` makes JSON of it."""

    @abstractmethod
    def new_learner(self, seed: int) -> Any:
        """The only method that needs torch."""

    @abstractmethod
    def validate(self, network: Network) -> Scores: ...

    @abstractmethod
    def baselines(self) -> dict[str, Scores]: ...

    @abstractmethod
    def save_network(self, path: Path, network: Network) -> None: ...

    def network_settings(self) -> dict[str, Any]:
        """What a weights file says of its run."""
        return as_stored(self.settings())

    def learner(self, checkpoint: Checkpoint) -> Any:
        learner = self.new_learner(checkpoint.seed)
        if checkpoint.rollouts:
            learner.restore(checkpoint.state)
        return learner

    def advance(self, checkpoint: Checkpoint) -> tuple[Checkpoint, Network]:
        """Train for the steps between two checkpoints. A seed's first one is untrained."""
        recipe, learner = self.recipe, self.learner(checkpoint)
        seed, rollouts, steps = checkpoint.seed, checkpoint.rollouts, checkpoint.steps
        point = {"step": steps, "training_s": 0.0}
        if checkpoint.curves:
            between = min(recipe.checkpoint_steps, -(-recipe.steps // _CHECKPOINTS_IN_A_SHORT_RUN))
            started_s = time.process_time()
            while steps < min(recipe.steps, (checkpoint.steps // between + 1) * between):
                rollouts += 1
                played, statistics = learner.learn(rollouts, steps)
                steps += played
            spent_s = checkpoint.curves[-1]["training_s"] + time.process_time() - started_s
            point = {"step": steps, "training_s": round(spent_s, 2)}
            point |= {n: statistics[f"train/{n}"] for n in STATISTICS if f"train/{n}" in statistics}
        layers = learner.actor_layers()
        if not all(np.isfinite(layer).all() for layer in layers.values()):
            raise ValueError("training diverged; lower learning_rate")
        network = Network(self.network_settings() | {"seed": seed, "steps": steps}, layers)
        curves = [*checkpoint.curves, point | self.validate(network)]
        return Checkpoint(seed, rollouts, steps, curves, learner.state()), network


class TrainingConfig(Training):
    """For `D2DU-v0`."""

    recipe_class = Recipe
    save_network = staticmethod(save_network)

    @classmethod
    def cell_settings(cls, problem: Problem) -> list[str]:
        return ["scenario", "layout", "instances", *Scenario.model_fields]

    @classmethod
    def stored_cells(
        cls, problem: Problem, stored: dict[str, Any], given: dict[str, Any]
    ) -> dict[str, Any]:
        if "scenario" not in stored["cells"] or given.keys() & {"scenario", "instances"}:
            return {}
        return {"scenario": dict(stored["cells"]["scenario"])}

    @classmethod
    def from_settings(
        cls, problem: Problem, recipe: dict[str, Any], cells: dict[str, Any], device: str
    ) -> Self:
        source, checked = CellSource(**cells), make_recipe(**recipe)
        if not source.instances:
            return cls(checked, {"scenario": source.scenario, "layout": source.layout}, device)
        if checked.mix:
            raise ValueError("mix varies a scenario, but instances are whole drops")
        return cls(checked, {"instances": source.instances}, device)

    def settings(self) -> dict[str, Any]:
        return {
            "recipe": self.recipe,
            "cells": Cells(None, "validation", **self.cells).identity(),
            "dimensions": list(CellSource(**self.cells).dimensions),
        }

    def evaluation_settings(self) -> dict[str, Any]:
        own = as_stored(self.cells.get("scenario", {})) | {"rounds": self.recipe.rounds}
        assumed = as_stored(Scenario()) | {"rounds": Recipe().rounds}
        return {name: value for name, value in own.items() if value != assumed[name]}

    def new_learner(self, seed: int) -> Any:
        from d2du_agents.ppo.learner import Learner

        cells = {"instances": self._split_instances()[0]} if "instances" in self.cells else None
        return Learner(self.recipe, cells or self.cells, seed, self.device)

    def validate(self, network: Network) -> Scores:
        episodes = Ppo(rounds=self.recipe.rounds).play(network, self.validation_instances(), seed=0)
        return mean_scores(map(episodes.score, range(episodes.n_cells)))

    def baselines(self) -> dict[str, Scores]:
        cells, scores = self.validation_instances(), {}
        for name in _BASELINES + ("priced-gain",) * (self.recipe.policy == "priced"):
            options = {"rounds": self.recipe.rounds} if name.endswith("gain") else {}
            scores[name] = mean_scores(score(cell, solve(name, cell, **options)) for cell in cells)
        return scores

    def validation_instances(self) -> list[Instance]:
        if "instances" in self.cells:
            return self._split_instances()[1]
        return Cells(self.recipe.validation_cells, "validation", **self.cells).drawn()

    def _split_instances(self) -> tuple[list[Instance], list[Instance]]:
        """Training and validation: the last fifth is held out, unless there are under five."""
        instances = list(self.cells["instances"])
        held_out = min(len(instances) // 5, self.recipe.validation_cells)
        return instances[: len(instances) - held_out], instances[-held_out:]
