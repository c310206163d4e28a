"""A training configuration. It trains without touching a file, so any worker can run it."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from d2du_agents.experiment.cells import Cells
from d2du_agents.experiment.stored import as_stored
from d2du_agents.ppo.agent import Ppo
from d2du_agents.ppo.networks import Network
from d2du_agents.ppo.recipe import Recipe
from d2du_agents.training.checkpoints import Checkpoint
from d2du_agents.training.curves import mean_scores
from d2du_env import Instance
from d2du_env.support import CellSource

_CHECKPOINTS_IN_A_SHORT_RUN = 10
_STATISTICS = ("approx_kl", "clip_fraction", "entropy_loss", "explained_variance", "value_loss")


@dataclass(frozen=True)
class TrainingConfig:
    """What the seeds of a run share. `cells` are arguments for `gym.make`."""

    recipe: Recipe
    cells: dict[str, Any]
    device: str = "cpu"

    def __post_init__(self) -> None:
        CellSource(**self.cells)
        if self.recipe.mix and "instances" in self.cells:
            raise ValueError("mix varies a scenario, but instances are whole cells")

    def settings(self) -> dict[str, Any]:
        """Everything but the seed that fixes the result. `as_stored` makes JSON of it."""
        return {
            "recipe": self.recipe,
            "cells": Cells(None, "validation", **self.cells).identity(),
            "dimensions": list(CellSource(**self.cells).dimensions),
        }

    def validation_instances(self) -> list[Instance]:
        if "instances" in self.cells:
            return self._split_instances()[1]
        return Cells(self.recipe.validation_cells, "validation", **self.cells).drawn()

    def learner(self, checkpoint: Checkpoint) -> Any:
        from d2du_agents.ppo.learner import Learner  # needs torch

        cells = {"instances": self._split_instances()[0]} if "instances" in self.cells else None
        learner = Learner(self.recipe, cells or self.cells, checkpoint.seed, self.device)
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
            point |= {name: statistics[f"train/{name}"] for name in _STATISTICS}
        layers = learner.actor_layers()
        if not all(np.isfinite(layer).all() for layer in layers.values()):
            raise ValueError("training diverged; lower learning_rate")
        network = Network(as_stored(self.settings()) | {"seed": seed, "steps": steps}, layers)
        episodes = Ppo(rounds=recipe.rounds).play(network, self.validation_instances(), seed=0)
        point |= mean_scores(map(episodes.score, range(episodes.n_cells)))
        curves = [*checkpoint.curves, point]
        return Checkpoint(seed, rollouts, steps, curves, learner.state()), network

    def _split_instances(self) -> tuple[list[Instance], list[Instance]]:
        """Training and validation: the last fifth is held out, unless there are under five."""
        instances = list(self.cells["instances"])
        held_out = min(len(instances) // 5, self.recipe.validation_cells)
        return instances[: len(instances) - held_out], instances[-held_out:]
