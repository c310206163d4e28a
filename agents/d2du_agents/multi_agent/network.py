"""Stable-Baselines3's `MlpPolicy` actor in NumPy, and the file that holds one."""

from pathlib import Path

import numpy as np

from d2du_agents.ppo.archive import read_weights, write_archive
from d2du_agents.ppo.networks import Network

_FORMAT = "d2du shared policy weights"


def outputs(network: Network, observations: np.ndarray) -> np.ndarray:
    """[users, actions] logits, or the means of continuous actions."""

    def layer(name: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ network.layers[f"{name}.weight"].T + network.layers[f"{name}.bias"]

    return layer("score", np.tanh(layer("middle", np.tanh(layer("first", observations)))))


def n_inputs(network: Network) -> int:
    return int(network.layers["first.weight"].shape[1])


def save_network(path: Path, network: Network) -> None:
    write_archive(path, _FORMAT, network.settings, network.layers)


def load_network(path: Path) -> Network:
    network = Network(*read_weights(path, _FORMAT))
    try:
        outputs(network, np.zeros((1, n_inputs(network))))
        str(network.settings["env"])
    except (KeyError, IndexError, ValueError):
        raise ValueError(f"{path}: the layers do not match the settings saved with them") from None
    return network
