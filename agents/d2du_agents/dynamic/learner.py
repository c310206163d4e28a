"""Counterfactual PPO: the learner of the network that the users share.

A user's reward depends so much on the others' choices that one sampled action says little. The
simulator estimates what each of its actions would have earned in the subframe, so PPO's clipped
objective is averaged over them all, and there is no critic and no discounting. Stable-Baselines3
collects the rollouts, but the update is this module's own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from d2du_agents.dynamic import network
from d2du_agents.dynamic.recipe import DynamicV1Recipe
from d2du_agents.dynamic.rollout import Rollout, varied
from d2du_agents.ppo.learner import Learner, arrays_of
from d2du_agents.seeds import TRAINING_SEEDS
from d2du_env.dynamic.core import WorldConfig, simulator_for

MAX_ROLLOUT_ENTRIES = 2**27
_VARIED_SHARE = 1 / 3


class _Network(BaseFeaturesExtractor):
    """From an observation to each action's logit."""

    def __init__(self, observation_space: Any, config: WorldConfig, hidden: int) -> None:
        super().__init__(observation_space, features_dim=config.n_actions)
        env_id = simulator_for(config).id
        shapes = network.layer_shapes(env_id, hidden, len(config.dynamics.power_levels_db))
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in shapes.items()})
        for name in ("send", "silence"):  # so that every action starts about as likely
            self.layers.get_parameter(f"{name}.weight").data *= 0.1
        self._fixed = network.constants_for(config)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        fixed = network.Constants(*map(observations.new_tensor, self._fixed))
        silence, sending = network.forward(
            lambda name, inputs: self.layers[name](inputs), torch.relu_, fixed, observations
        )
        return torch.cat([silence, sending.flatten(1)], dim=1)


class _Policy(ActorCriticPolicy):
    """The features are the logits, and every value is 0."""

    def _build(self, lr_schedule: Any) -> None:
        self._build_mlp_extractor()
        self.action_net = nn.Identity()
        self.value_net: Any = lambda logits: logits.new_zeros((len(logits), 1))
        self.optimizer = torch.optim.Adam(self.parameters(), betas=(0.9, 0.99), fused=True)


class _AllActionsPpo(PPO):
    def train(self) -> None:
        self._update_learning_rate(self.policy.optimizer)
        rollout: Any = self.env
        observations, values = (
            torch.as_tensor(steps, device=self.device).flatten(0, 1)
            for steps in (self.rollout_buffer.observations, np.array(rollout.action_values))
        )
        logits, epsilon = self.policy.features_extractor, self.clip_range(1)  # type: ignore[operator]
        with torch.no_grad():
            old_log = torch.cat([logits(part).log_softmax(1) for part in observations.split(1024)])
        old = old_log.exp()
        advantages = values - (old * values).sum(1, keepdim=True)
        for _ in range(self.n_epochs):
            for rows in torch.randperm(len(values)).split(self.batch_size):
                log = logits(observations[rows]).log_softmax(1)
                new, before, advantage = log.exp(), old[rows], advantages[rows]
                # The old probability times the ratio, which would overflow for unlikely actions.
                clipped = new.clamp((1 - epsilon) * before, (1 + epsilon) * before)
                surrogate = torch.minimum(new * advantage, clipped * advantage).sum(1).mean()
                entropy = -(new * log).sum(1).mean()
                self.policy.optimizer.zero_grad()
                (-surrogate - self.ent_coef * entropy).backward()
                self.policy.optimizer.step()
        self.logger.record("train/entropy_loss", -entropy.item())
        self.logger.record("train/approx_kl", (before * (old_log[rows] - log)).sum(1).mean().item())
        self.logger.record("train/clip_fraction", (before * (new != clipped)).sum(1).mean().item())


class DynamicLearner(Learner):
    """`cells` holds the fields of a WorldConfig."""

    _timetable_price = 0.0

    def learn(self, rollout: int, steps_done: int) -> tuple[int, dict[str, float]]:
        recipe = self._recipe
        share = recipe.final_entropy_share ** (steps_done / recipe.steps)
        if isinstance(recipe, DynamicV1Recipe):
            left = max(0, 1 - steps_done / (recipe.timetable_share * recipe.steps))
            self._timetable_price = left * recipe.timetable_price
        self.model.ent_coef = share * recipe.entropy_bonus
        return super().learn(rollout, steps_done)

    def actor_layers(self) -> dict[str, np.ndarray]:
        return arrays_of(self.model.policy.features_extractor.layers.state_dict())

    def _new_model(self, env: VecEnv, **shared: Any) -> PPO:
        sizes = {"config": WorldConfig(**self._cells), "hidden": self._recipe.hidden}
        options = {"features_extractor_class": _Network, "features_extractor_kwargs": sizes}
        shared |= {"clip_range": self._recipe.clip_range}
        return _AllActionsPpo(_Policy, env, policy_kwargs=options | {"net_arch": []}, **shared)

    def _rollout_env(self, rng: np.random.Generator, progress: float) -> tuple[VecEnv, int]:
        recipe, given = self._recipe, WorldConfig(**self._cells)
        given.check_size(recipe.rollout_cells)
        user_steps = recipe.rollout_cells * recipe.rollout_subframes * given.scenario.n_users
        if user_steps * given.n_actions > MAX_ROLLOUT_ENTRIES:
            raise ValueError(
                "rollout_cells × rollout_subframes × users × actions is past the limit of "
                f"{MAX_ROLLOUT_ENTRIES:,}"
            )
        given = replace(given, dynamics=given.dynamics.replace(subframes=recipe.rollout_subframes))
        varies = rng.random(recipe.rollout_cells) < recipe.mix * _VARIED_SHARE
        rows = Rollout(
            [varied(given, rng) if one else given for one in varies], recipe, self._timetable_price
        )
        rows.seed(int(rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop - rows.num_envs)))
        return rows, recipe.rollout_subframes
