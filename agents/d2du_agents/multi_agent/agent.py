"""`ppo`: every user plays the same trained network on its own observation, without torch."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium import spaces
from pydantic import Field

from d2du_agents.multi_agent import network as networks
from d2du_agents.multi_agent.method import LocalMethod, Rule
from d2du_agents.ppo.networks import Network
from d2du_agents.ppo.runs import weights_file
from d2du_agents.problems import PROBLEMS


class SharedNetwork(LocalMethod):
    """The options of every problem's `ppo`. A subclass says how its network chooses."""

    weights: Path | None = None
    """A weights file, or a run's folder, whose first seed then plays. By default the shipped."""
    temperature: Annotated[float, Field(ge=0, le=100)] = 0.0
    """0 takes the likeliest action, and 1 samples as in training."""

    load_network: ClassVar[Any] = staticmethod(networks.load_network)

    def rule(self, simulator: Any, seed: int) -> Rule:
        # A worker process knows only the table's own rows.
        shipped = PROBLEMS[simulator.id].shipped if simulator.id in PROBLEMS else None
        network = self.load_network(weights_file(self.weights, shipped))
        return self.rule_of(network, simulator, seed)

    def rule_of(self, network: Network, simulator: Any, seed: int) -> Rule:
        raise NotImplementedError


class Ppo(SharedNetwork):
    """The network of `SharedPolicyTraining`. It reads extra features if it was trained on them."""

    reads_extra_features: ClassVar[bool] = True

    def rule_of(self, network: Network, simulator: Any, seed: int) -> Rule:
        space, rng = simulator.action_space(), np.random.default_rng(seed)
        _check_fits(network, simulator)
        n_inputs, extra_features = (
            networks.n_inputs(network),
            network.settings.get("extra_features"),
        )

        def choose(observations: np.ndarray) -> np.ndarray:
            if extra_features and observations.shape[1] != n_inputs:
                raise ValueError(
                    f"the network was trained with extra_features = {extra_features}, on "
                    f"{n_inputs} features; give the environment the same"
                )
            values = networks.outputs(network, observations[:, :n_inputs])
            if isinstance(space, spaces.Box):
                noise = np.exp(network.layers["log_std"]) * rng.standard_normal(values.shape)
                return (values + self.temperature * noise).clip(space.low, space.high)
            if self.temperature:
                values += self.temperature * rng.gumbel(size=values.shape)
            return values.argmax(axis=1)

        return choose


def _check_fits(network: Network, simulator: Any) -> None:
    if network.settings["env"] != simulator.id:
        raise ValueError(
            f"the network was trained on {network.settings['env']}, not {simulator.id}"
        )
    if network.settings.get("spaces") != spaces_in_words(simulator):
        raise ValueError(
            f"the network was trained on {network.settings.get('spaces')}, but these settings "
            f"give {spaces_in_words(simulator)}; train one for them"
        )


def spaces_in_words(simulator: Any) -> str:
    space = simulator.action_space()
    is_continuous = isinstance(space, spaces.Box)
    actions = f"{len(space.low)} continuous actions" if is_continuous else f"{space.n} actions"
    return f"{len(simulator.observation_space().low)} features and {actions}"
