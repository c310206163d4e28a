"""Trained actors in NumPy, and the file that holds one. Only those on the channel need torch."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from d2du_agents.ppo.archive import read_weights, write_archive
from d2du_agents.ppo.compiled import new_actor
from d2du_agents.ppo.recipe import CHANNEL_POLICIES, ranking_for
from d2du_env import core
from d2du_env.core import Episodes, Observation, Observer, Shortlister, features
from d2du_env.support import whole_number

_FORMAT = "d2du weights"


@dataclass(frozen=True, eq=False)
class Network:
    """`settings` are those of the run, and `layers` are named and shaped as in torch."""

    settings: dict[str, Any]
    layers: dict[str, np.ndarray]

    @property
    def policy(self) -> str:
        return str(self.settings["recipe"]["policy"])

    @property
    def ranking(self) -> str:
        return ranking_for(self.policy)

    @property
    def feature_names(self) -> list[str]:
        names = features.NAMES[self.ranking]
        return [*names.row, *names.turn]

    def observer(self, episodes: Episodes) -> Observer | Shortlister:
        """What shows these episodes to the network."""
        if self.policy in CHANNEL_POLICIES:
            return Observer(episodes, "channel")
        if self.policy != "stock":
            return Shortlister(episodes, self.settings["recipe"]["shortlist"], self.ranking)
        if list(episodes.dimensions) != self.settings["dimensions"]:
            raise ValueError(
                "a stock policy plays only drops of its own size: (users, subchannels, seats, "
                f"holdings) = {tuple(self.settings['dimensions'])}, not {(*episodes.dimensions,)}"
            )
        return Observer(episodes, "features")

    def actor(self, dimensions: core.Dimensions) -> Any:
        """What has `logits` for cells of this size: itself, unless it reads the channel."""
        if self.policy not in CHANNEL_POLICIES:
            return self
        from d2du_agents.ppo.afterstate_network import AfterstateNetwork  # these need torch
        from d2du_agents.ppo.channel_network import ChannelNetwork

        kind = AfterstateNetwork if self.policy == "afterstate" else ChannelNetwork
        return kind.stored(self.layers, *dimensions[2:])

    def logits(self, observation: Observation) -> np.ndarray:
        """[cells, actions] for a batch of observations."""
        if self.policy.startswith("stock"):
            inputs = np.hstack([observation[name] for name in sorted(observation)])
            hidden = np.tanh(self._layer("middle", np.tanh(self._layer("first", inputs))))
            return self._layer("score", hidden)
        turn = observation["turn"]
        rows = observation["rows"].reshape(len(turn), -1, len(features.NAMES[self.ranking].row))
        hidden = self._layer("from_row", rows, has_bias=False)
        hidden += self._layer("from_turn", turn)[:, None]
        hidden = np.maximum(self._layer("middle", np.maximum(hidden, 0)), 0)
        scores = self._layer("score", hidden, has_bias=False)
        scores += rows @ self._layer("row_weights", turn)[..., None]
        return scores[..., 0] * np.exp(self._layer("log_sharpness", turn))

    def _layer(self, name: str, inputs: np.ndarray, *, has_bias: bool = True) -> np.ndarray:
        outputs = inputs @ self.layers[f"{name}.weight"].T
        return outputs + self.layers[f"{name}.bias"] if has_bias else outputs


def save_network(path: Path, network: Network) -> None:
    header = {"features": network.feature_names, **network.settings}
    write_archive(path, _FORMAT, header, network.layers)


def load_network(path: Path) -> Network:
    status = path.stat() if path.is_file() else None
    return _load(path.absolute(), status and (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _load(path: Path, _revision: object) -> Network:
    settings, layers = read_weights(path, _FORMAT)
    stored_names, network = settings.pop("features", None), Network(settings, layers)
    try:
        _try_out(network)
    except (KeyError, TypeError, ValueError, IndexError, RuntimeError):
        raise ValueError(f"{path}: the layers do not match the settings saved with them") from None
    if stored_names != network.feature_names:
        raise ValueError(f"{path}: the weights are for other features than this shortlist has")
    return network


def _try_out(network: Network) -> None:
    """Raises unless the layers turn an observation into one logit per action."""
    if network.policy == "priced":
        whole_number("network_rounds", network.settings["recipe"]["network_rounds"], 1)
        new_actor(network.layers)
    is_raw = network.policy == "stock"
    dimensions = core.Dimensions(*(network.settings["dimensions"] if is_raw else (1, 1, 1, 1)))
    observer = network.observer(Episodes(dimensions, 1, 1))
    n_actions = observer.n_rows if isinstance(observer, Shortlister) else dimensions.n_actions
    blank = {name: np.zeros_like(space.low)[None] for name, space in observer.space.items()}  # type: ignore[attr-defined]
    network.actor(dimensions).logits(blank).reshape(n_actions)
