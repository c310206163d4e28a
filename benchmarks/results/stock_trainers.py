"""Stable-Baselines3's trainers with their defaults, for docs/other-trainers.md."""

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from results import Run, markdown, sample

TABLES = ("stock-trainers",)
STEPS, CELLS, SEEDS = 10_000, 20, (0, 1, 2)
TRAINERS = ((PPO, "D2DU-v0"), (MaskablePPO, "D2DU-v0"), (PPO, "D2DU-Shortlist-v0"))
BASELINES = ("random", "swap", "best-gain")


def measure(run: Run) -> dict[str, str]:
    torch.set_num_threads(1)  # more threads would sum in another order
    agents = {}
    for trainer, env_id in TRAINERS:
        for seed in SEEDS:
            name = f"{trainer.__name__}-{env_id}-{seed}"
            agents[name] = path = run.reports / "stock-models" / f"{name}.zip"
            if not path.exists():
                model = trainer("MultiInputPolicy", gym.make(env_id), seed=seed)
                model.learn(0 if run.is_trial else STEPS).save(path)
    frame = run.evaluate(
        "stock-trainers", BASELINES, CELLS, agents=agents, allow_pickle=True, bound=False
    )
    rows = []
    for trainer, env_id in TRAINERS:
        means = (sample(frame, f"{trainer.__name__}-{env_id}-{seed}").mean() for seed in SEEDS)
        rows.append([f"{trainer.__name__} on `{env_id}`", ", ".join(f"{m:.1f}" for m in means)])
    rows += [[f"`{name}`", f"{sample(frame, name).mean():.1f}"] for name in BASELINES]
    return {"stock-trainers": markdown(["Agent", "Objective"], rows)}
