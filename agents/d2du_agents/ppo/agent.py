"""Playing a trained network: on whole cells, or as a policy in the user's environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_agents.baselines.once_a_turn import OnceATurnPolicy
from d2du_agents.method import Method, solver_rng
from d2du_agents.policy import EnvPolicy
from d2du_agents.ppo import compiled, runs
from d2du_agents.ppo.networks import Network, load_network
from d2du_agents.ppo.recipe import priced_network_rounds
from d2du_env import Instance, core
from d2du_env.core import ALL, DEFAULT_ROUNDS, MAX_ROUNDS, WAIT, Episodes, Shortlister
from d2du_env.support import episodes_of

MAX_SAMPLES = 4096
_PRICE_SPREAD = 2.0  # bit/s/Hz
_NO_DRAWS = np.empty((0, 0, 0))


class Ppo(Method):
    weights: Path | None = None
    """A weights file, or a run folder for its first seed. None is the shipped agent,
    "shipped-channel" the one that reads only the channel, and "shipped-0.1" a rows policy."""
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = DEFAULT_ROUNDS
    temperature: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """1 draws actions as in training, and 0 takes the likeliest. By default 0 for the priced
    policy, which is the shipped agent's, and 1 for the others."""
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
        chooser = _chooser(network, episodes, self.temperature)
        rng = solver_rng(instances[0], seed)
        for index, instance in enumerate(instances):
            episodes.load(index, instance)
        episodes.step()
        while not episodes.play.turn["done"].all():
            chooser.play_on(rng)
        return episodes

    def _network(self) -> Network:
        return load_network(runs.weights_file(self.weights))


class _PpoPolicy(OnceATurnPolicy):
    """Plays the episode that `solve` does for the same cell and seed."""

    def __init__(self, env: Any, network: Network, temperature: float | None, seed: int) -> None:
        super().__init__(env)
        self._chooser = _chooser(network, episodes_of(self.env), temperature)
        self._seed = seed

    def choose(self, *, afresh: bool) -> int:
        if afresh:
            self._rng = solver_rng(self.env.instance, self._seed)
        return int(self._chooser.choose(self._rng, afresh=afresh)[0])


class _Chooser:
    def __init__(self, network: Network, episodes: Episodes, temperature: float) -> None:
        self._episodes, self._temperature = episodes, temperature
        self._network = network.actor(episodes.dimensions)
        self._observe = network.observer(episodes)

    def choose(self, rng: np.random.Generator, *, afresh: bool = False) -> np.ndarray:
        """An action for each cell; a policy has one. Call it once a turn."""
        observe = self._observe
        if isinstance(observe, Shortlister):
            observe.refresh(afresh=afresh)
        logits = self._network.logits(observe(ALL))
        noisy = logits + self._temperature * rng.gumbel(size=logits.shape)
        if not isinstance(observe, Shortlister):
            return np.where(self._episodes.play.mask, noisy, -np.inf).argmax(axis=1)
        rows = np.where(observe.mask, noisy, -np.inf).argmax(axis=1)
        return observe.actions[np.arange(len(rows)), rows]

    def play_on(self, rng: np.random.Generator) -> None:
        """At least one turn of every episode that has not ended."""
        play = self._episodes.play
        play.action[:] = np.where(play.turn["done"], WAIT, self.choose(rng))
        self._episodes.step()


class _PricedChooser(_Chooser):
    """Compiled, and with `priced-gain` in the network's place in most rounds."""

    _observe: Shortlister

    def __init__(self, network: Network, episodes: Episodes, temperature: float) -> None:
        super().__init__(network, episodes, temperature)
        self._actor = compiled.new_actor(network.layers)
        count = network.settings["recipe"]["network_rounds"]
        self._network_rounds = priced_network_rounds(episodes.rounds, count)

    def choose(self, rng: np.random.Generator, *, afresh: bool = False) -> np.ndarray:
        lister, play = self._observe, self._episodes.play
        lister.refresh(afresh=afresh)
        if play.turn["round"][0] not in self._network_rounds:
            return np.array([core.best_action(core.one_cell(lister.tables, 0))])
        actions = np.zeros_like(play.action)
        compiled.choose_actions(self._actor, lister.lists, self._noise(rng), actions)
        return actions

    def play_on(self, rng: np.random.Generator) -> None:
        episodes, lister = self._episodes, self._observe
        n_users, this_round = episodes.dimensions.n_users, episodes.play.turn["round"].max()
        shift = self._price_shift(rng) if this_round == 0 else _NO_DRAWS
        noise = self._noise(rng, n_users) if this_round in self._network_rounds else _NO_DRAWS
        batch = episodes.cells, episodes.states, episodes.play, lister.tables, lister.lists
        compiled.play_round(*batch, self._actor, shift, noise)

    def _price_shift(self, rng: np.random.Generator) -> np.ndarray:
        """Beliefs draw nothing, so further episodes on the same cell start from other prices."""
        instances, dimensions = self._episodes.instances, self._episodes.dimensions
        shift = np.zeros((len(instances), dimensions.n_subchannels, dimensions.n_users))
        for index in range(1, len(instances)):
            if instances[index] is instances[0]:
                shift[index] = rng.normal(0, _PRICE_SPREAD, shift[index].shape)
        return shift

    def _noise(self, rng: np.random.Generator, *turns: int) -> np.ndarray:
        return self._temperature * rng.gumbel(size=(*turns, *self._observe.mask.shape))


def _chooser(network: Network, episodes: Episodes, temperature: float | None) -> _Chooser:
    if network.policy == "priced":
        return _PricedChooser(network, episodes, temperature or 0.0)
    return _Chooser(network, episodes, 1.0 if temperature is None else temperature)
