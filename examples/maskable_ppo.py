"""Stock MaskablePPO on the raw actions. Usage: python examples/maskable_ppo.py [STEPS]"""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.env_util import make_vec_env

import d2du_agents


def make_env() -> gym.Env:
    # With strict=True an illegal action raises, so a lost mask cannot go unnoticed.
    return gym.make("d2du_env:D2DU-v0", scenario="small", strict=True)


def mean_objective(model: MaskablePPO, n_cells: int) -> float:
    """An episode's return is its objective."""
    env, total = make_vec_env(make_env), 0.0
    for seed in d2du_agents.cell_seeds("validation", n_cells):
        env.seed(seed)
        total += evaluate_policy(model, env, n_eval_episodes=1)[0]
    return total / n_cells


def main(steps: int = 20_480, n_cells: int = 50) -> tuple[float, float]:
    envs = make_vec_env(make_env, n_envs=8)
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=128, batch_size=256, gamma=0.5, seed=0)
    before = mean_objective(model, n_cells)
    after = mean_objective(model.learn(steps), n_cells)
    print(f"mean objective on {n_cells} cells: {before:.1f} before training, {after:.1f} after")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
