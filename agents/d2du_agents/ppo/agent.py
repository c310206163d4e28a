"""Playing a trained network: on whole cells, or as a policy in the user's environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.method import Method, solver_rng
from d2du_agents.policy import EnvPolicy
from d2du_agents.ppo import runs
from d2du_agents.ppo.networks import Network, load_network
from d2du_env import Instance, core
from d2du_env.core import ALL, DEFAULT_ROUNDS, MAX_ROUNDS, WAIT, Episodes, Shortlister
from d2du_env.support import episodes_of

MAX_SAMPLES = 4096


class Ppo(Method):
    weights: Path | None = None
    """A weights file, or a run folder for its first seed. None is the shipped agent, and
    "shipped-0.1" that of release 0.1."""
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = DEFAULT_ROUNDS
    temperature: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """1 draws actions as in training, and 0 takes the likeliest."""
    samples: Annotated[int, Field(ge=1, le=MAX_SAMPLES)] = 1
    """Episodes to play, of which the best is kept."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        episodes = self.play(self._network(), [instance] * self.samples, seed)
        objectives = [episodes.score(index).objective for index in range(self.samples)]
        return episodes.states.allocation[np.argmax(objectives)].copy()

    def policy(self, env: Any, seed: int) -> EnvPolicy:
        if self.samples != 1:
            raise ValueError("a policy plays each episode once: samples is an option of solve")
        policy = _PpoPolicy(env, self._network(), self.temperature, seed)
        self.check_rounds(policy)
        return policy

    def play(self, network: Network, instances: Sequence[Instance], seed: int) -> Episodes:
        """A finished episode on each instance."""
        episodes = Episodes(core.dimensions_of(instances[0]), len(instances), self.rounds)
        chooser = _Chooser(network, episodes, self.temperature)
        rng = solver_rng(instances[0], seed)
        for index, instance in enumerate(instances):
            episodes.load(index, instance)
        episodes.step()
        while not (done := episodes.play.turn["done"]).all():
            episodes.play.action[:] = np.where(done, WAIT, chooser.choose(rng))
            episodes.step()
        return episodes

    def _network(self) -> Network:
        path = runs.located(self.weights) if self.weights else runs.SHIPPED
        return load_network(runs.trained_agents(path)[0].weights if path.is_dir() else path)


class _PpoPolicy(EnvPolicy):
    """Plays the episode that `solve` does for the same cell and seed."""

    _rng: np.random.Generator
    _action: int

    def __init__(self, env: Any, network: Network, temperature: float, seed: int) -> None:
        super().__init__(env)
        self._chooser = _Chooser(network, episodes_of(self.env), temperature)
        self._seed = seed
        self._last_turn: tuple[Instance | None, int, bytes] = (None, -1, b"")

    def act(self) -> int:
        instance, turn = self.env.instance, episodes_of(self.env).play.turn[0]
        step = int(turn["round"] * instance.n_users + turn["user"])
        allocation = self.env.allocation.tobytes()
        last_instance, last_step, last_allocation = self._last_turn
        # Prices and draws move on once a turn, however often the policy is asked.
        if instance is not last_instance or (step, allocation) != (last_step, last_allocation):
            afresh = instance is not last_instance or step != last_step + 1
            if afresh:
                self._rng = solver_rng(instance, self._seed)
            self._action = int(self._chooser.choose(self._rng, afresh=afresh)[0])
            self._last_turn = instance, step, allocation
        return self._action


class _Chooser:
    def __init__(self, network: Network, episodes: Episodes, temperature: float) -> None:
        self._episodes, self._temperature = episodes, temperature
        self._network = network.actor(episodes.dimensions)
        self._observe = network.observer(episodes)

    def choose(self, rng: np.random.Generator, *, afresh: bool = False) -> np.ndarray:
        """An action for each cell. Call it once a turn."""
        observe = self._observe
        if isinstance(observe, Shortlister):
            observe.refresh(afresh=afresh)
        logits = self._network.logits(observe(ALL))
        noisy = logits + self._temperature * rng.gumbel(size=logits.shape)
        if not isinstance(observe, Shortlister):
            return np.where(self._episodes.play.mask, noisy, -np.inf).argmax(axis=1)
        rows = np.where(observe.mask, noisy, -np.inf).argmax(axis=1)
        return observe.actions[np.arange(len(rows)), rows]
