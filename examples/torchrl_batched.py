"""Many cells as one batched TorchRL environment, which is far quicker than its PettingZoo wrapper.

That wrapper copies every entry of every agent one at a time. This class hands over whole arrays
from `gym.make_vec`, in the layout that TorchRL's multi-agent tools expect.

Usage: python examples/torchrl_batched.py
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from tensordict import TensorDict
from torchrl.data import Binary, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

import d2du_env  # noqa: F401 (it registers the ids)


class BatchedUsers(EnvBase):
    """The group "users" has the shape [cells, users]. Actions are discrete."""

    def __init__(self, env_id: str, n_cells: int, **settings: Any) -> None:
        super().__init__(batch_size=[n_cells])
        self._cells = gym.make_vec(env_id, n_cells, autoreset_mode="Disabled", **settings)
        choices = self._cells.single_action_space.nvec
        self._shape = shape = (n_cells, len(choices))
        n_features = self._cells.single_observation_space.shape[0] // len(choices)
        self._next_seed: int | None = None

        def by_user(**specs: Any) -> Composite:
            return Composite(users=Composite(specs, shape=shape), shape=self.batch_size)

        self.observation_spec = by_user(
            observation=Unbounded((*shape, n_features)),
            action_mask=Binary(shape=(*shape, int(choices[0])), dtype=torch.bool),
        )
        self.action_spec = by_user(action=Categorical(int(choices[0]), shape))
        self.reward_spec = by_user(reward=Unbounded((*shape, 1)))
        flag = Binary(shape=(n_cells, 1), dtype=torch.bool)
        self.done_spec = Composite(
            done=flag, terminated=flag.clone(), truncated=flag.clone(), shape=self.batch_size
        )

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: Any = None, **_: Any) -> TensorDict:
        """Episodes are of one length, so all the cells start again together."""
        observations, info = self._cells.reset(seed=self._next_seed)
        self._next_seed = None
        return self._shown(observations, info, np.zeros(self.batch_size, dtype=bool))

    def _step(self, tensordict: TensorDict) -> TensorDict:
        observations, _, _, truncated, info = self._cells.step(
            tensordict["users", "action"].numpy()
        )
        reward = torch.tensor(info["user_reward"][..., None], dtype=torch.float32)
        return self._shown(observations, info, truncated).set(("users", "reward"), reward)

    def _shown(self, observations: np.ndarray, info: Any, truncated: np.ndarray) -> TensorDict:
        users = {
            "observation": torch.from_numpy(observations).view(*self._shape, -1),
            "action_mask": torch.from_numpy(info["action_mask"] > 0),
        }
        ended = torch.from_numpy(truncated[:, None])
        ends = {"done": ended, "truncated": ended.clone(), "terminated": torch.zeros_like(ended)}
        return TensorDict({"users": TensorDict(users, self._shape), **ends}, self.batch_size)


if __name__ == "__main__":
    env = BatchedUsers("D2DU-Coexistence-v0", n_cells=8)
    env.set_seed(0)
    episodes = env.rollout(100)  # of random actions
    print(f"mean reward {episodes['next', 'users', 'reward'].mean():.1f} in {episodes.shape}")
