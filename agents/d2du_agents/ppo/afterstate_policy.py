"""The network of `afterstate_network.py` in training: its critic, and what that is shown."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from d2du_agents.ppo import afterstate_inputs as inputs
from d2du_agents.ppo.actor_critic import ActorCriticPair
from d2du_agents.ppo.afterstate_network import AfterstateNetwork, clock_network, starting_near_zero
from d2du_agents.ppo.recipe import Recipe
from d2du_agents.ppo.siblings import REWARD_UNIT, SiblingBaseline
from d2du_env.core import Observation, turns

_N_COUNTS = 3  # of a user: licensed links, unlicensed links, and whether it has any of the latter
_PRICE_UNIT = 0.3
_SETTLING_SHARE = 1 / 6  # of the rounds, at the end


class AfterstatePolicy(ActorCriticPair):
    """A MaskablePPO policy for `ChannelSiblings`."""

    def __init__(self, *arguments: Any, sizes: tuple[int, int, int], **options: Any) -> None:
        self._sizes = sizes
        super().__init__(*arguments, **options)

    def networks(self) -> tuple[nn.Module, nn.Module]:
        return AfterstateNetwork(*self._sizes), _Critic(self._sizes[0])


class _Critic(nn.Module):
    """How much of an episode's lead will fade, and what its users' extra links will still earn."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.lead_weight = clock_network(1)
        self.prices = nn.Sequential(
            nn.Linear(inputs.N_USER_FEATURES, hidden),
            nn.ReLU(),
            starting_near_zero(nn.Linear(hidden, _N_COUNTS)),
        )

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        users = inputs.user_features(observation, inputs.links_by_band(observation))
        extras = _PRICE_UNIT * self.prices(users).flatten(1) * observation["extra_links"]
        fading = self.lead_weight(inputs.clock(observation)) * observation["lead"]
        return fading + torch.sum(extras, 1, keepdim=True)


class ChannelSiblings(SiblingBaseline):
    """Adds two entries that only the critic reads, and charges for passing.

    `lead` is the episode's return so far, and `extra_links` counts each user's links, both less
    the mean over the episodes on the same drop.
    """

    def __init__(self, venv: VecEnv, recipe: Recipe) -> None:
        super().__init__(venv, recipe.siblings)
        entries: Any = venv.observation_space
        self._recipe, self._n_users = recipe, entries["is_lte"].shape[0]
        sizes = {"lead": 1, "extra_links": _N_COUNTS * self._n_users}
        added = {name: spaces.Box(-np.inf, np.inf, (size,)) for name, size in sizes.items()}
        self.observation_space = spaces.Dict(entries.spaces | added)

    def reset(self) -> Observation:
        self._lead, self._n_steps = np.zeros(self.num_envs, dtype=np.float32), 0
        return super().reset()

    def step_async(self, actions: np.ndarray) -> None:
        this_round, rounds = self._n_steps // self._n_users, self._recipe.rounds
        is_charged = 0 < this_round < round(rounds * (1 - _SETTLING_SHARE))
        self._charges = is_charged * self._recipe.pass_charge * (actions == turns.PASS)
        self._n_steps += 1
        super().step_async(actions)

    def step_wait(self) -> tuple[Observation, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observation, rewards, ended, infos = super().step_wait()
        # At a high λ one move can cost tens of bit/s/Hz, which would drown the other drops' signal.
        weights = 1 / observation["wifi_price"][:, 0].clip(min=1)
        self._lead = self._lead + weights * rewards
        observation["lead"] = self._lead[:, None]
        charged = rewards - self.centred(self._charges) / REWARD_UNIT
        return observation, weights * charged, ended, infos

    def compared(self, observation: Observation) -> Observation:
        holds = observation["allocation"].reshape(self.num_envs, self._n_users, -1)
        is_licensed = observation["is_licensed"][:, None]
        licensed, unlicensed = ((holds * band).sum(-1) for band in (is_licensed, 1 - is_licensed))
        counts = np.stack([licensed, unlicensed, unlicensed.clip(max=1)], -1)
        extra_links = self.centred(counts).reshape(self.num_envs, -1)
        return observation | {"lead": self._lead[:, None], "extra_links": extra_links}
