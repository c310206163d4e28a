"""The drops of a training rollout, and the value of every action in them."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from d2du_agents.dynamic import network
from d2du_agents.dynamic.recipe import DynamicRecipe, DynamicV1Recipe
from d2du_agents.ppo.user_rows import UserRows
from d2du_env import D2DUDynamicEnv, named_features
from d2du_env.dynamic.core import MAX_DELAY, MAX_LOAD, MAX_SPEED_MPS, WorldConfig, simulator_for


class Rollout(UserRows):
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
        breaks = np.where(seen["is_lte"], out_of_turn, self._fixed.is_reserved.T)
        return breaks * (seen["queue"] > 0)


def varied(config: WorldConfig, rng: np.random.Generator) -> WorldConfig:
    """The settings of one drop under `mix`."""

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
    fastest = 12 if config.is_v1 else 8
    dynamics = dynamics.replace(
        load=np.multiply(dynamics.load, times(0.4, 2)).clip(max=MAX_LOAD),
        speed_mps=np.multiply(dynamics.speed_mps, times(0.3, fastest)).clip(max=MAX_SPEED_MPS),
        report_delay=min(MAX_DELAY, round(dynamics.report_delay * times(0.2, 4))),
    )
    if config.is_v1 and rng.random() < 0.1:
        dynamics = dynamics.replace(traffic="full")
    return replace(config, scenario=scenario, dynamics=dynamics)
