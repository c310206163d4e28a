"""PPO with action masks in TorchRL. Usage: python examples/torchrl_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import d2du_agents
from d2du_env import FlatObservation

BATCH_STEPS = 1024


def make_env() -> GymWrapper:
    # With strict=True an illegal action raises, so a lost mask cannot go unnoticed.
    env = gym.make("D2DU-v0", scenario="small", strict=True)
    flat = FlatObservation(env, "observation", "mask", mask_dtype="bool")
    return GymWrapper(flat, categorical_action_encoding=True)


@torch.no_grad()
@set_exploration_type(ExplorationType.DETERMINISTIC)
def mean_objective(actor: ProbabilisticActor, n_cells: int) -> float:
    """An episode's return is its objective."""
    env, total = make_env(), 0.0
    for seed in d2du_agents.cell_seeds("validation", n_cells):
        env.set_seed(seed)
        total += env.rollout(1000, actor)["next", "reward"].sum().item()
    return total / n_cells


def main(steps: int = 20_480, n_cells: int = 50) -> tuple[float, float]:
    torch.manual_seed(0)
    env = make_env()
    env.set_seed(0)
    n_inputs, n_actions = env.observation_spec["observation"].shape[0], env.action_spec.n
    actor = ProbabilisticActor(
        TensorDictModule(MLP(n_inputs, n_actions, num_cells=[64, 64]), ["observation"], ["logits"]),
        in_keys=["logits", "mask"],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(n_inputs, 1, num_cells=[64, 64]))
    advantage = GAE(gamma=0.5, lmbda=0.95, value_network=critic, average_gae=True)
    ppo = ClipPPOLoss(actor, critic)
    optimiser = torch.optim.Adam(ppo.parameters(), lr=1e-3)

    before = mean_objective(actor, n_cells)
    for _ in range(steps // BATCH_STEPS):
        with torch.no_grad():
            batch = advantage(env.rollout(BATCH_STEPS, actor, break_when_any_done=False))
        for _epoch in range(5):
            for rows in torch.randperm(BATCH_STEPS).split(256):
                loss = ppo(batch[rows])
                optimiser.zero_grad()
                (loss["loss_objective"] + loss["loss_critic"] + loss["loss_entropy"]).backward()
                optimiser.step()
    after = mean_objective(actor, n_cells)
    print(f"mean objective on {n_cells} cells: {before:.1f} before training, {after:.1f} after")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
