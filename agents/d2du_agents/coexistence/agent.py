"""`ppo`: every pair plays the same trained network on its own observation, without torch."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from d2du_agents.coexistence.network import joined, mlp, view_matrix, views_of
from d2du_agents.multi_agent.agent import SharedNetwork
from d2du_agents.multi_agent.method import Rule
from d2du_agents.ppo.archive import read_weights, write_archive
from d2du_agents.ppo.networks import Network

_FORMAT = "d2du coexistence weights"
_CHOICES = ("access_modes", "power_levels_db")


def save_network(path: Path, network: Network) -> None:
    write_archive(path, _FORMAT, network.settings, network.layers)


def load_network(path: Path) -> Network:
    network = Network(*read_weights(path, _FORMAT))
    try:
        scores = mlp(network.layers, np.zeros(network.layers["first.weight"].shape[1]))
        n_modes, n_levels = (len(network.settings["cells"]["scenario"][name]) for name in _CHOICES)
        if len(scores) != 1 + n_levels * (1 + n_modes):
            raise ValueError
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(f"{path}: the layers do not match the settings saved with them") from None
    return network


class Ppo(SharedNetwork):
    """It reads extra features if it was trained on them."""

    reads_extra_features: ClassVar[bool] = True
    load_network: ClassVar[Any] = staticmethod(load_network)

    def rule_of(self, network: Network, simulator: Any, seed: int) -> Rule:
        hall, rng = simulator.hall, np.random.default_rng(seed)
        for name, given in hall.model_dump(mode="json", include=set(_CHOICES)).items():
            if (learned := network.settings["cells"]["scenario"][name]) != given:
                raise ValueError(
                    f"the network was trained with {name} = {learned}, not {given}; train one for "
                    f"these with d2du train --env {simulator.id}"
                )
        n_usual = len(simulator.observation_space().low)
        n_extra = (
            network.layers["first.weight"].shape[1] - view_matrix(n_usual, hall.n_channels).shape[2]
        )
        matrix = view_matrix(n_usual + n_extra, hall.n_channels)

        def choose(observations: np.ndarray) -> np.ndarray:
            if n_extra and observations.shape[1] != len(matrix):
                raise ValueError(
                    "the network was trained with extra_features = "
                    f"{network.settings.get('extra_features')}; give the environment the same"
                )
            scores = mlp(network.layers, views_of(observations[:, : len(matrix)], matrix))
            logits = joined(scores, len(hall.power_levels_db), hall.n_channels, np.concatenate)
            if self.temperature:
                logits += self.temperature * rng.gumbel(size=logits.shape)
            return logits.argmax(axis=1)

        return choose
