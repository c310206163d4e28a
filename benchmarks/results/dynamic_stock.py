"""Stable-Baselines3's own learners on `D2DU-Dynamic-v1`, with one network for all users."""

import time
from typing import Any

import numpy as np

import d2du_agents
from d2du_agents.experiment.intervals import mean
from d2du_agents.seeds import TRAINING_SEEDS
from results import Run, markdown, processor, sample

TABLES = ("dynamic-stock",)
ENV = "D2DU-Dynamic-v1"
DROPS, SEEDS, TRAINING_DROPS = 20, (0, 1, 2), 8
_REPLAY = {"buffer_size": 100_000, "batch_size": 256, "learning_starts": 10_000}
# Each learner's kind of action, its users' steps, and its options beside the shared ones.
LEARNERS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "PPO": ("discrete", 300_000, {"n_steps": 64, "batch_size": 512, "n_epochs": 4}),
    "DQN": ("discrete", 600_000, _REPLAY | {"train_freq": 1, "gradient_steps": 2}),
    "SAC": ("continuous", 300_000, _REPLAY),
}


def trained(name: str, seed: int, steps: int) -> Any:
    import stable_baselines3
    import torch

    torch.set_num_threads(1)
    action, _, options = LEARNERS[name]
    first_seed = TRAINING_SEEDS.start + TRAINING_DROPS * seed
    rows = d2du_agents.make_sb3_vec_env(
        TRAINING_DROPS, env=ENV, action=action, reward="difference", info="mask"
    )
    shared = {"gamma": 0.5, "learning_rate": 1e-3, "policy_kwargs": {"net_arch": [128, 128]}}
    model = getattr(stable_baselines3, name)("MlpPolicy", rows, seed=seed, **shared, **options)
    rows.seed(first_seed)
    return model.learn(steps) if steps else model


def measure(run: Run) -> dict[str, str]:
    rows, n_drops = [], run.count(DROPS)
    for name, (action, steps, _) in LEARNERS.items():
        steps, started_s = 1 if run.is_trial else steps, time.process_time()
        models = [trained(name, seed, steps) for seed in SEEDS]
        cpu_s = (time.process_time() - started_s) / len(SEEDS)
        untrained = [trained(name, seed, 0) for seed in SEEDS]
        options = {"env": ENV, "action": action, "cells": n_drops, "split": run.split}
        rewards = [
            _rewards(agents, deterministic=deterministic, **options)
            for agents, deterministic in ((untrained, False), (models, False), (models, True))
        ]
        rows.append(
            [name, action, f"{steps:,}", f"{cpu_s:.0f}", *(mean(one).text() for one in rewards)]
        )
    header = ["Learner", "Action", "Steps", "CPU time (s)", "Untrained", "Sampled", "Deterministic"]
    caption = (
        f"Reward per subframe over {n_drops} {run.split} drops and {len(SEEDS)} training seeds, "
        f"with 95% intervals. A step is one user's, and the time is a seed's, on an {processor()}."
    )
    return {"dynamic-stock": f"{markdown(header, rows, 2)}\n\n{caption}"}


def _rewards(models: list[Any], **options: Any) -> np.ndarray:
    return sample(d2du_agents.evaluate([], agents={"stock": models}, **options), "stock")
