"""Counterfactual PPO: the learner of the network that the users share.

A user's reward depends so much on the others' choices that one sampled action says little. The
simulator estimates what each of its actions would have earned in the subframe, so PPO's clipped
objective is averaged over them all, and there is no critic and no discounting. Stable-Baselines3
collects the rollouts, but the update is this module's own.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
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
from d2du_agents.dynamic.recipe import DynamicRecipe, DynamicV1Recipe
from d2du_agents.ppo.learner import Learner, arrays_of
from d2du_agents.ppo.user_rows import UserRows
from d2du_agents.seeds import TRAINING_SEEDS
from d2du_env import D2DUDynamicEnv, named_features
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


class _Rollout(UserRows):
    """It keeps the value of every action in every step, and stops before its episodes end.

    `timetable_price` is charged for sending against the network's timetable, in bit/s/Hz.
    """

    def __init__(
        self, configs: Sequence[WorldConfig], recipe: DynamicRecipe, timetable_price: float
    ) -> None:
        with warnings.catch_warnings():  # the run's own environment has given them once
            warnings.simplefilter("ignore", UserWarning)
            cells = [D2DUDynamicEnv(simulator=simulator_for(one), **vars(one)) for one in configs]
        super().__init__(cells)
        priority = recipe.lte_priority
        weights = [one.per_user(priority * one.dynamics.lte_weight, 1.0) for one in configs]
        self._weight, self._recipe = np.concatenate(weights), recipe
        self._timetable_price, self._fixed = timetable_price, network.constants_for(configs[0])
        self._loss_cost = recipe.lost_block_cost if isinstance(recipe, DynamicV1Recipe) else 0.0
        self.action_values: list[np.ndarray] = []

    def step_wait(self) -> Any:
        worlds, recipe = [cell.world for cell in self.cells], self._recipe
        before = np.concatenate([one.observations for one in worlds])
        urgency = named_features(before)["urgency"].ravel()
        weight = self._weight * (1 - recipe.urgency_share * (1 - urgency))
        by_cell = [
            world.step_in_hindsight(self._actions[own], weight[own], self._loss_cost)
            for world, own in zip(worlds, self._rows, strict=True)
        ]
        values = np.concatenate(by_cell, dtype=np.float32)
        if self._timetable_price:
            charge = self._timetable_price * self._weight[:, None] * self._breaks_timetable(before)
            values[:, 1:] -= charge.repeat(len(worlds[0].radio.power_share), axis=1)
        self.action_values.append(values)
        rewards = values[np.arange(self.num_envs), self._actions]
        observations = np.concatenate([one.observations for one in worlds])
        return observations, rewards, np.zeros(self.num_envs, dtype=bool), []

    def _breaks_timetable(self, observations: np.ndarray) -> np.ndarray:
        """[users, S]: a pair on a reserved subchannel, or an LTE user that sends out of turn."""
        seen = named_features(observations)
        out_of_turn = 1 - network.own_turns(self._fixed, observations)[..., 0] - seen["unlicensed"]
        return np.where(seen["is_lte"], out_of_turn, self._fixed.is_reserved.T) * (
            seen["queue"] > 0
        )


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

    def _rollout_env(self, rng: np.random.Generator) -> tuple[VecEnv, int]:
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
        rows = _Rollout(
            [_varied(given, rng) if one else given for one in varies], recipe, self._timetable_price
        )
        rows.seed(int(rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop - rows.num_envs)))
        return rows, recipe.rollout_subframes


def _varied(config: WorldConfig, rng: np.random.Generator) -> WorldConfig:
    def times(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    scenario, dynamics = config.scenario, config.dynamics
    scenario = scenario.replace(wifi_sensitivity=scenario.wifi_sensitivity * times(0.3, 3))
    parts = dynamics.traffic, dynamics.mobility
    by_user = dynamics.speed_mps, dynamics.load, dynamics.d2d_packets_per_subframe
    has_lists = any(isinstance(value, tuple) for value in by_user)
    # A layout, a trace, given arrivals and lists by user are each for one number of users.
    if config.layout is None and not has_lists and all(isinstance(part, str) for part in parts):
        scenario = scenario.replace(n_d2d=round(scenario.n_d2d * times(0.5, 2)))
    if scenario.channel_model == "paper" and rng.random() < 0.25:
        with suppress(ValueError):  # the paper's model has settings of the user's own
            scenario = scenario.replace(channel_model=str(rng.choice(["uma", "umi"])))
    dynamics = dynamics.replace(
        load=np.multiply(dynamics.load, times(0.4, 2)),
        speed_mps=np.multiply(dynamics.speed_mps, times(0.3, 12 if config.is_v1 else 8)),
        report_delay=round(dynamics.report_delay * times(0.2, 4)),
    )
    if config.is_v1 and rng.random() < 0.1:
        dynamics = dynamics.replace(traffic="full")
    return replace(config, scenario=scenario, dynamics=dynamics)
