"""One policy that all users share, trained through TorchRL's PettingZoo wrapper.

Usage: python examples/torchrl_multi_agent.py [SUBFRAMES]
"""

import sys
from typing import Any

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import d2du_agents
import d2du_env

EPISODE_SUBFRAMES = 50
REWARD_SCALE = 0.05


class SubchannelScorer(torch.nn.Module):
    """One small network scores each subchannel, and so learns far sooner than a flat one."""

    def __init__(self, n_levels: int) -> None:
        super().__init__()
        n_features = len(d2du_env.SUBCHANNEL_FEATURES + d2du_env.USER_FEATURES)
        self.score = MLP(n_features, n_levels, num_cells=[32])

    def forward(self, observation: torch.Tensor) -> torch.Tensor:
        seen = d2du_env.named_features(observation)
        for name in ("gain", "interference", "mean_interference"):  # against the other subchannels
            seen[name] = 4 * (seen[name] - seen[name].mean(-1, keepdim=True))
        for name in ("mean_gain", "base_station_gain"):
            seen[name] = seen[name] - 3
        sending = self.score(torch.stack(torch.broadcast_tensors(*seen.values()), dim=-1))
        return torch.nn.functional.pad(sending.flatten(-2), (1, 0))  # silence has a logit of 0


def make_env(**settings: Any) -> PettingZooWrapper:
    env = d2du_env.parallel_env(subframes=EPISODE_SUBFRAMES, reward="difference", **settings)
    group_map = {"users": env.possible_agents}  # by default, one group for each kind of user
    return PettingZooWrapper(env, group_map=group_map, categorical_actions=True, seed=0)


@torch.no_grad()
@set_exploration_type(ExplorationType.RANDOM)  # or users in one situation would all act alike
def mean_reward(env: PettingZooWrapper, policy: Any, n_cells: int) -> float:
    """The team's, in a subframe."""
    total = 0.0
    for seed in d2du_agents.cell_seeds("validation", n_cells):
        env.set_seed(seed)
        info = env.rollout(EPISODE_SUBFRAMES, policy)[-1]["next", "users", "info"]
        total += info["mean_reward"][0].item()
    return total / n_cells


def main(subframes: int = 1500, n_cells: int = 8, **settings: Any) -> tuple[float, float]:
    torch.manual_seed(0)
    env, validation = make_env(**settings), make_env(**settings)
    n_inputs = env.observation_spec["users", "observation"].shape[-1]
    scorer = SubchannelScorer(len(env.dynamics.power_levels_db))
    # Each user is a sample of its own, so the networks read a user's entries, not the group's.
    logits = TensorDictModule(scorer, ["observation"], ["logits"])
    actor = ProbabilisticActor(
        logits,
        in_keys={"logits": "logits", "mask": "action_mask"},
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    critic = TensorDictModule(MLP(n_inputs, 1, num_cells=[64]), ["observation"], ["state_value"])
    advantage = GAE(gamma=0.5, lmbda=0.8, value_network=critic, average_gae=True)
    ppo = ClipPPOLoss(actor, critic)
    optimiser = torch.optim.Adam(ppo.parameters(), lr=5e-3)

    def act(tensordict: Any) -> Any:  # TorchRL goes by the argument's name
        actor(tensordict["users"])
        return tensordict

    before = mean_reward(validation, act, n_cells)
    for _ in range(subframes // EPISODE_SUBFRAMES):
        with torch.no_grad():
            episode = env.rollout(EPISODE_SUBFRAMES, act)
            batch = episode["users"].set("next", episode["next", "users"]).permute(1, 0)
            batch["next", "reward"] *= REWARD_SCALE
            batch = advantage(batch.exclude("info", ("next", "info"))).reshape(-1)
        for _epoch in range(3):
            for rows in torch.randperm(len(batch)).chunk(3):
                loss = ppo(batch[rows])
                optimiser.zero_grad()
                (loss["loss_objective"] + loss["loss_critic"] + loss["loss_entropy"]).backward()
                optimiser.step()
    after = mean_reward(validation, act, n_cells)
    print(f"mean reward on {n_cells} cells: {before:.1f} before training, {after:.1f} after")
    return before, after


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
