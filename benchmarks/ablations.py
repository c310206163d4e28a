"""Prints the table of docs/training.md that shows which parts of the recipe matter."""

import re
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

import numpy as np

from d2du_agents import cell_seeds
from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.workers import map_unordered
from d2du_agents.ppo.agent import Ppo
from d2du_agents.ppo.recipe import Recipe
from d2du_agents.training.checkpoints import Checkpoint
from d2du_agents.training.config import TrainingConfig
from d2du_env import Scenario, Shortlist, generate
from d2du_env.envs.observations import Observation
from d2du_env.envs.shortlister import Shortlister

STEPS = 400_000
SEEDS = (0, 1, 2)
CELLS = 200

LOOK_AHEAD = r"outlook|next_gain|follow_up|runner_up|priced$|priced_before"
PRICES = r"price|_join$|runner_up"

# Changes to the recipe. `hide` matches the features that the actor sees as zero.
VARIANTS: dict[str, dict[str, Any]] = {
    "none": {},
    "no look-ahead features": {"hide": LOOK_AHEAD},
    "no price features": {"hide": PRICES},
    "neither": {"hide": f"{LOOK_AHEAD}|{PRICES}"},
    "`--siblings 1 --rollout-cells 64`": {"siblings": 1, "rollout_cells": 64},
    "`--gae-lambda 1`": {"gae_lambda": 1.0},
    "`--entropy-bonus 0`": {"entropy_bonus": 0.0},
    "`--shortlist 4`": {"shortlist": 4},
    "`--shortlist 32`": {"shortlist": 32},
}


def hiding(pattern: str) -> AbstractContextManager:
    observe = Shortlister.__call__
    features = {"rows": Shortlist.ROW_FEATURES, "turn": Shortlist.TURN_FEATURES}
    hidden = {key: [bool(re.search(pattern, name)) for name in features[key]] for key in features}

    def observe_less(lister: Shortlister, which: Any) -> Observation:
        observation = observe(lister, which)
        for key, columns in hidden.items():
            observation[key].reshape(-1, len(columns))[:, columns] = 0
        return observation

    return mock.patch.object(Shortlister, "__call__", observe_less)


def trained(job: tuple[str, int]) -> tuple[list[float], float]:
    """The objective on each validation cell, and the CPU time that training took."""
    name, seed = job
    changes = dict(VARIANTS[name])
    with hiding(changes.pop("hide", "^$")):
        recipe = Recipe(steps=STEPS, validation_cells=1, **changes)
        config, checkpoint = TrainingConfig(recipe, {"scenario": Scenario()}), Checkpoint(seed)
        while checkpoint.steps < STEPS:
            checkpoint, network = config.advance(checkpoint)
        cells = [generate("paper", cell) for cell in cell_seeds("validation", CELLS)]
        episodes = Ppo().play(network, cells, seed=0)
    objectives = [episodes.score(index).objective for index in range(CELLS)]
    return objectives, checkpoint.curves[-1]["training_s"]


def main() -> None:
    jobs = [(name, seed) for name in VARIANTS for seed in SEEDS]
    results = dict(map_unordered(trained, jobs))
    whole = [results["none", seed][0] for seed in SEEDS]
    print("| change | objective | difference (95% interval) | CPU time per seed |")
    print("| --- | ---: | ---: | ---: |")
    for name in VARIANTS:
        objectives, spent_s = zip(*(results[name, seed] for seed in SEEDS), strict=True)
        difference = "" if name == "none" else bootstrap.difference(objectives, whole).text("+.1f")
        print(f"| {name} | {np.mean(objectives):.1f} | {difference} | {np.mean(spent_s):.0f} s |")


if __name__ == "__main__":
    main()
