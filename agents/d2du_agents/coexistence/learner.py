"""Stable-Baselines3's PPO, with its update unchanged, on the network of `network.py`."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from d2du_agents.coexistence import network
from d2du_agents.multi_agent.learner import SharedPolicyLearner
from d2du_agents.ppo.learner import arrays_of
from d2du_agents.seeds import TRAINING_SEEDS

_SAMPLED_DROPS, _SAMPLED_FRAMES = 24, 20
_LEAST_DEVIATION = 0.15  # so that a feature that barely varies is not blown up


class _ActorCritic(nn.Module):
    """In the place of Stable-Baselines3's MlpExtractor. Both read standardised views."""

    def __init__(self, hall: Any, hidden: int, fixed: dict[str, np.ndarray]) -> None:
        super().__init__()
        self._n_levels, self._n_channels = len(hall.power_levels_db), hall.n_channels
        for name, array in fixed.items():
            self.register_buffer(name, torch.tensor(array), persistent=False)
        n_inputs, n_scores = len(fixed["centre"]), 1 + self._n_levels * (1 + len(hall.access_modes))
        self.actor, self.critic = (
            nn.Sequential(
                nn.Linear(n_inputs, hidden),
                nn.ReLU(),
                nn.Linear(hidden, hidden),
                nn.ReLU(),
                nn.Linear(hidden, n_outputs),
            )
            for n_outputs in (n_scores, 1)
        )
        for parameter in self.actor[-1].parameters():
            parameter.data *= 0.05  # so that every action starts about as likely

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        views = (network.views_of(observations, self.matrix) - self.centre) * self.scale
        logits = network.joined(self.actor(views), self._n_levels, self._n_channels, torch.cat)
        return logits, self.critic(views).mean(1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class _Policy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, networks: tuple[Any, ...], **options: Any) -> None:
        self._networks = networks
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor: Any = _ActorCritic(*self._networks)
        self.action_net = nn.Identity()
        self.value_net: Any = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5, fused=True)


class CoexistenceLearner(SharedPolicyLearner):
    def actor_layers(self) -> dict[str, np.ndarray]:
        """With the standardisation folded into the first layer."""
        networks: Any = self.model.policy.mlp_extractor
        tensors = {
            f"{name}.{part}": tensor
            for name, layer in zip(network.LAYERS, networks.actor[::2], strict=True)
            for part, tensor in layer.state_dict().items()
        }
        tensors["first.weight"] = tensors["first.weight"] * networks.scale
        tensors["first.bias"] = tensors["first.bias"] - tensors["first.weight"] @ networks.centre
        return arrays_of(tensors)

    def _new_model(self, env: VecEnv, **shared: Any) -> PPO:
        hall, recipe = self._training.env.simulator.hall, self._recipe
        observations = self._sampled_observations()
        matrix = network.view_matrix(observations.shape[1], hall.n_channels)
        views = network.views_of(observations, matrix).reshape(-1, matrix.shape[2])
        scale = 1 / (views.std(axis=0) + _LEAST_DEVIATION)
        if not recipe.measurements:
            scale[network.is_measured(len(scale))] = 0
        fixed = {"matrix": matrix, "centre": views.mean(axis=0), "scale": scale}
        options = {"networks": (hall, recipe.hidden, fixed)}
        return PPO(_Policy, env, policy_kwargs=options, clip_range=recipe.clip_range, **shared)

    def _sampled_observations(self) -> np.ndarray:
        """From random play on training drops. They depend on the settings alone."""
        rng, observations = np.random.default_rng(0), []
        for seed in range(_SAMPLED_DROPS):
            cell = self._training.varied_env(rng)
            cell.reset(seed=TRAINING_SEEDS[seed])
            hall = cell.simulator.hall
            for _ in range(min(hall.frames, _SAMPLED_FRAMES)):
                cell.step(rng.integers(hall.n_actions, size=hall.n_d2d))
            observations.append(cell.user_observations)
        return np.concatenate(observations)
