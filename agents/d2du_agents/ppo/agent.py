"""Playing a trained network: on whole cells, or as a policy in the user's environment."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from d2du_agents.policy import EnvPolicy
from d2du_agents.ppo import runs
from d2du_agents.ppo.networks import Network, load_network
from d2du_env._checks import seeded_rng, whole_number
from d2du_env.envs.episodes import DEFAULT_ROUNDS, Episodes
from d2du_env.envs.observations import ALL
from d2du_env.envs.stepping import WAIT
from d2du_env.radio.instance import Instance, dimensions_of
from d2du_env.shortlist.lister import Shortlister

MAX_SAMPLES = 4096

_Weights = str | os.PathLike[str] | None


def solve_ppo(
    instance: Instance,
    seed: int,
    *,
    weights: _Weights = None,
    rounds: int = DEFAULT_ROUNDS,
    samples: int = 1,
) -> np.ndarray:
    """One episode of the likeliest actions; or the best of that and `samples - 1` drawn ones."""
    samples = whole_number("samples", samples, 1, MAX_SAMPLES)
    episodes = play(_network(weights), [instance] * samples, rounds, seeded_rng(seed))
    objectives = [episodes.score(index).objective for index in range(samples)]
    return episodes.states.allocation[np.argmax(objectives)].copy()


def play(
    network: Network,
    instances: Sequence[Instance],
    rounds: int,
    rng: np.random.Generator | None = None,
) -> Episodes:
    """A finished episode on each instance. With `rng`, all but the first draw their actions."""
    episodes = Episodes(dimensions_of(instances[0]), len(instances), rounds)
    chooser = _Chooser(network, episodes)
    for index, instance in enumerate(instances):
        episodes.load(index, instance)
    episodes.step()
    while not (done := episodes.play.turn["done"]).all():
        episodes.play.action[:] = np.where(done, WAIT, chooser.choose(rng))
        episodes.step()
    return episodes


class PpoPolicy(EnvPolicy):
    """Takes the likeliest action, so it draws nothing."""

    def __init__(self, env: Any, seed: int, *, weights: _Weights = None) -> None:
        super().__init__(env)
        self._chooser = _Chooser(_network(weights), self.env._episodes)
        self._last_turn: tuple[Instance | None, int, bytes] = (None, -1, b"")
        self._last_action = 0

    def act(self) -> int:
        instance, turn = self.env.instance, self.env._episodes.play.turn[0]
        step = int(turn["round"] * instance.n_users + turn["user"])
        allocation = self.env.allocation.tobytes()
        last_instance, last_step, last_allocation = self._last_turn
        # Prices move on once a turn, however often the policy is asked.
        if instance is not last_instance or (step, allocation) != (last_step, last_allocation):
            missed_turns = instance is not last_instance or step != last_step + 1
            self._last_action = int(self._chooser.choose(afresh=missed_turns)[0])
            self._last_turn = instance, step, allocation
        return self._last_action


class _Chooser:
    def __init__(self, network: Network, episodes: Episodes) -> None:
        self._network, self._episodes = network, episodes
        self._observe = network.observer(episodes)

    def choose(self, rng: np.random.Generator | None = None, *, afresh: bool = False) -> np.ndarray:
        """An action for each cell. Call it once a turn."""
        observe = self._observe
        if isinstance(observe, Shortlister):
            observe.refresh(afresh=afresh)
        logits = self._network.logits(observe(ALL))
        if rng is not None and len(logits) > 1:
            logits[1:] += rng.gumbel(size=logits[1:].shape)
        if not isinstance(observe, Shortlister):
            return np.where(self._episodes.play.mask, logits, -np.inf).argmax(axis=1)
        rows = np.where(observe.mask, logits, -np.inf).argmax(axis=1)
        return observe.actions[np.arange(len(rows)), rows]


def _network(weights: _Weights) -> Network:
    """From a weights file or the first seed of a run folder. None is the shipped agent."""
    if not isinstance(weights, str | os.PathLike | None):
        raise ValueError(f"weights must be the path of a file or a run folder, got {weights!r}")
    path = runs.SHIPPED if weights is None else Path(weights)
    return load_network(runs.trained_agents(path)[0].weights if path.is_dir() else path)
