"""What the methods of every multi-agent problem share."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from d2du_agents.method import Method
from d2du_agents.problems import multi_agent_env
from d2du_env import Instance
from d2du_env.support import MultiAgentEnv, one_of

Rule = Callable[[np.ndarray], np.ndarray]  # from [users, features] to each user's action
RuleMaker = Callable[[Any, int], Rule]  # from an environment and a seed
_USERS_AT_ONCE = 640


class MultiAgentMethod(Method):
    """Its rule may read the environment, and so chooses for all the users of one cell at once."""

    is_central: ClassVar[bool] = True
    """Whether a user's action rests on more than that user could know. Reports show it."""
    reads_extra_features: ClassVar[bool] = False
    """Otherwise its rule is not shown the user's `extra_features`."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        raise ValueError(f"{type(self).__name__} plays episodes, and solves no single drop")

    def policy(self, env: Any, seed: int) -> Any:
        if (inner := multi_agent_env(env)) is None:
            raise TypeError(f"{type(self).__name__} plays one multi-agent environment, got {env}")
        return UsersPolicy(inner, self.shown_rule(inner, seed), isinstance(self, LocalMethod))

    def shown_rule(self, env: MultiAgentEnv, seed: int) -> Rule:
        """Its rule, for observations as `env` shows them."""
        rule, n_usual = self.rule_for(env, seed), len(env.simulator.observation_space().low)
        return rule if self.reads_extra_features else lambda rows: rule(rows[:, :n_usual])

    @abstractmethod
    def rule_for(self, env: Any, seed: int) -> Rule:
        """`env` is a `MultiAgentEnv`. The rule serves its later episodes too."""


class LocalMethod(MultiAgentMethod):
    """Its rule knows the settings, and computes each row's action from that row alone."""

    is_central: ClassVar[bool] = False

    def rule_for(self, env: Any, seed: int) -> Rule:
        return self.rule(env.simulator, seed)

    @abstractmethod
    def rule(self, simulator: Any, seed: int) -> Rule: ...


class RandomPlay(MultiAgentMethod):
    """Any legal action, with equal chances."""

    is_central: ClassVar[bool] = False

    def rule_for(self, env: Any, seed: int) -> Rule:
        rng, space = np.random.default_rng(seed), env.user_action_space

        def choose(observations: np.ndarray) -> np.ndarray:
            if isinstance(space, spaces.Box):
                return rng.uniform(space.low, space.high, (len(observations), *space.shape))
            masks = env.action_masks()
            return (masks * rng.random(masks.shape)).argmax(axis=1)

        return choose


class UsersPolicy:
    """A rule behind Stable-Baselines3's `predict`."""

    def __init__(self, env: MultiAgentEnv, rule: Rule, takes_any_rows: bool) -> None:
        self.env, self._rule, self._takes_any_rows = env, rule, takes_any_rows
        self._user_of = {name: user for user, name in enumerate(env.simulator.agent_names)}

    def predict(self, observation: Any, state: Any = None, *_: Any, **__: Any) -> tuple[Any, Any]:
        """Actions for Gymnasium's observation, PettingZoo's dict or users' own observations, or a
        batch of them, and `state` unchanged. The other arguments change nothing."""
        if isinstance(observation, Mapping):
            return self._by_agent(observation), state
        rows, n_users = np.asarray(observation, dtype=np.float32), len(self._user_of)
        n_features = len(self.env.user_observation_space.low)
        is_joined = rows.shape[-1:] == (n_users * n_features,)
        if not is_joined and rows.shape[-1:] != (n_features,):
            raise ValueError(
                f"an observation has {n_features} features for each of {n_users} users, "
                f"got one of shape {rows.shape}"
            )
        actions = self._choose(rows.reshape(-1, n_features))
        own_shape = (-1,) if is_joined else actions.shape[1:]
        return actions.reshape((*rows.shape[:-1], *own_shape)), state

    def _by_agent(self, observations: Mapping[str, Any]) -> dict[str, Any]:
        """The rule meets the users in their own order, whatever the dict's."""
        names = list(observations)
        for name in () if self._takes_any_rows else names:
            one_of("agent", name, self._user_of)
        names.sort(key=lambda name: self._user_of.get(name, len(self._user_of)))
        rows = [observations[name] for name in names]
        rows = [row["observation"] if isinstance(row, Mapping) else row for row in rows]
        actions = self.predict(np.array(rows))[0]
        if isinstance(self.env.user_action_space, spaces.Box):
            by_name = dict(zip(names, actions, strict=True))
        else:
            by_name = dict(zip(names, actions.ravel().tolist(), strict=True))
        return {name: by_name[name] for name in observations}

    def _choose(self, rows: np.ndarray) -> np.ndarray:
        if not self._takes_any_rows and len(rows) != len(self._user_of):
            raise ValueError(
                f"this method chooses for all {len(self._user_of)} users of one drop at once, "
                f"but got the observations of {len(rows)}"
            )
        actions = self._rule(rows)
        return actions.astype(np.float32) if actions.dtype.kind == "f" else actions


def mean_totals(
    rule_for: RuleMaker, env: MultiAgentEnv, seeds: Sequence[int], *, is_local: bool
) -> dict[str, float]:
    """The mean totals over an episode from each seed. A local rule plays many cells in one batch.

    With a reward of the user's own, `own_reward` is its mean over the steps.
    """
    totals, n_users = [], len(env.simulator.agent_names)
    at_once = max(1, _USERS_AT_ONCE // n_users) if is_local else 1
    for first in range(0, len(seeds), at_once):
        some = seeds[first : first + at_once]
        envs = [copy.copy(env) for _ in some]
        for one, seed in zip(envs, some, strict=True):
            one.reset(seed=seed)
        rule, paid = rule_for(envs[0], some[0]), np.zeros(len(envs))
        while not envs[0].episode.is_over:
            actions = rule(np.concatenate([one.user_observations for one in envs]))
            paid += [
                one.advance(own)
                for one, own in zip(envs, np.split(actions, len(envs)), strict=True)
            ]
        for one, own_reward in zip(envs, paid / env.simulator.n_steps, strict=True):
            own = {"own_reward": own_reward} if callable(env.parts.reward) else {}
            totals.append(one.episode.totals() | own)
    return {name: float(np.mean([one[name] for one in totals])) for name in totals[0]}
