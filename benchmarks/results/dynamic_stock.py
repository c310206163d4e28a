"""Stock learners of Stable-Baselines3 and BenchMARL on `D2DU-Dynamic-v1`."""

import io
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import d2du_agents
from d2du_agents.experiment.intervals import mean
from d2du_agents.seeds import TRAINING_SEEDS
from d2du_env.support import atomic_write
from results import Run, markdown, processor, sample

TABLES = ("dynamic-stock",)
ENV = "D2DU-Dynamic-v1"
FOLDER = "dynamic-stock"
DROPS, SEEDS, TRAINING_DROPS, N_USERS = 20, (0, 1, 2), 8, 20
PLAYS = ("untrained", "sampled", "deterministic")
RULES = ("random", "round-robin", "round-robin:sensing=true", "ppo")
_REPLAY = {"buffer_size": 100_000, "batch_size": 256, "learning_starts": 10_000}
# Each learner's kind of action, its users' steps, and its options beside the shared ones.
LEARNERS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "PPO": ("discrete", 6_000_000, {"n_steps": 64, "batch_size": 512, "n_epochs": 4}),
    "DQN": ("discrete", 8_000_000, _REPLAY | {"train_freq": 1, "gradient_steps": 2}),
    "SAC": ("continuous", 300_000, _REPLAY),
}
BENCHMARL_STEPS = {"MAPPO": 640_000, "QMIX": 320_000}  # subframes
BENCHMARL_PYTHON = Path(__file__).parents[2] / ".venv-benchmarl" / "bin" / "python"
BENCHMARL_TASK = Path(__file__).parents[2] / "examples" / "benchmarl_task.py"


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


def stored(name: str, seed: int, steps: int, folder: Path) -> tuple[Any, float]:
    """The trained model and its CPU time in seconds. One that is in the folder is not retrained."""
    import stable_baselines3

    path = folder / f"{name}-{steps}-{seed}.zip"
    if not path.exists():
        started_s = time.process_time()
        model = trained(name, seed, steps)
        model.training_s = time.process_time() - started_s
        content = io.BytesIO()
        model.save(content)
        with atomic_write(path) as file:
            file.write(content.getvalue())
    model = getattr(stable_baselines3, name).load(path)
    return model, model.training_s


def benchmarl_drops(name: str, seed: int, run: Run) -> pd.DataFrame:
    """What the example finds, in its own venv. A run that has finished is not repeated."""
    steps = 1 if run.is_trial else BENCHMARL_STEPS[name]
    out = run.reports / FOLDER / f"{name}-{steps}-{seed}"
    if not (out / "drops.csv").exists():
        shutil.rmtree(out, ignore_errors=True)  # an unfinished run cannot resume
        flags = {"steps": steps, "seed": seed, "cells": run.count(DROPS), "split": run.split}
        words = [f"--{flag}={value}" for flag, value in (flags | {"out": out}).items()]
        subprocess.run([BENCHMARL_PYTHON, BENCHMARL_TASK, name.lower(), *words], check=True)
    return pd.read_csv(out / "drops.csv").assign(training_seed=seed)


def measure(run: Run) -> dict[str, str]:
    rows = [_stable_baselines_row(name, run) for name in LEARNERS]
    rows += [_benchmarl_row(name, run) for name in BENCHMARL_STEPS]
    header = ["Learner", "Learns from", "Subframes", "CPU minutes", *map(str.capitalize, PLAYS)]
    rules = run.evaluate(f"{FOLDER}/rules", RULES, DROPS, env=ENV)
    levels = ", ".join(f"`{rule}` {sample(rules, rule).mean():.1f}" for rule in RULES)
    caption = (
        f"Reward per subframe over the first {run.count(DROPS)} {run.split} drops and {len(SEEDS)} "
        f"training seeds, with 95% intervals. The time is a seed's, on an {processor()}. "
        f"On the same drops our methods earn: {levels}."
    )
    return {"dynamic-stock": f"{markdown(header, rows, 2)}\n\n{caption}"}


def _stable_baselines_row(name: str, run: Run) -> list[str]:
    action, steps, _ = LEARNERS[name]
    steps = 1 if run.is_trial else steps
    models, times_s = zip(
        *(stored(name, seed, steps, run.reports / FOLDER) for seed in SEEDS), strict=True
    )
    untrained = [trained(name, seed, 0) for seed in SEEDS]
    options = {"env": ENV, "action": action, "cells": run.count(DROPS), "split": run.split}
    rewards = [
        sample(
            d2du_agents.evaluate([], agents={"x": agents}, deterministic=is_fixed, **options), "x"
        )
        for agents, is_fixed in ((untrained, False), (models, False), (models, True))
    ]
    label = f"{name}, continuous" if action == "continuous" else name
    return _row(label, "difference", steps // N_USERS, np.mean(times_s), rewards)


def _benchmarl_row(name: str, run: Run) -> list[str]:
    drops = pd.concat(benchmarl_drops(name, seed, run) for seed in SEEDS)
    rewards = [sample(drops, play) for play in PLAYS]
    return _row(name, "team", BENCHMARL_STEPS[name], drops["training_s"].mean(), rewards)


def _row(name: str, reward: str, subframes: int, cpu_s: float, rewards: list[Any]) -> list[str]:
    cost = [f"{subframes:,}", f"{cpu_s / 60:.1f}"]
    return [name, f"the {reward} reward", *cost, *(mean(one).text() for one in rewards)]
