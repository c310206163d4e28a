"""The network that every user shares, and the file that holds one. Neither needs torch.

Each subchannel is scored from its own features, the user's, and a mean over the subchannels, so
the same weights serve any number of users and subchannels. It also sees the subchannel's place in
its band, by which users can settle on a convention, such as which part is the LTE users'.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from d2du_agents.ppo.archive import read_weights, write_archive
from d2du_agents.ppo.networks import Network
from d2du_env import SUBCHANNEL_FEATURES, USER_FEATURES
from d2du_env.dynamic.core import split_observation

_FORMAT = "d2du dynamic weights"
_FEATURES = [*SUBCHANNEL_FEATURES, *USER_FEATURES]
_FORBIDDEN = -1e4  # a logit

# Each feature enters as (value - centre) × scale, which is about ±1 in the default cell.
_STANDARD = {
    "gain": (3.3, 2.0),
    "interference": (2.2, 2.0),
    "mean_interference": (2.2, 2.0),
    "mean_gain": (3.4, 2.0),
    "base_station_gain": (2.3, 4.0),
    "queue": (0.4, 4.0),
    "urgency": (0.4, 3.0),
    "wifi_price": (0.25, 3.0),
    "gain_correlation": (0.7, 2.0),
}


def layer_shapes(hidden: int, n_levels: int) -> dict[str, tuple[int, int]]:
    """(inputs, outputs)."""
    return {
        "from_subchannel": (len(SUBCHANNEL_FEATURES), hidden),
        "from_place": (1, hidden),
        "from_user": (len(USER_FEATURES), hidden),
        "summary": (hidden, 2 * hidden),
        "from_summary": (2 * hidden, hidden),
        "middle": (hidden, hidden),
        "send": (hidden, n_levels),
        "silence": (2 * hidden, 1),
    }


class Constants(NamedTuple):
    centre: Any  # of each entry of an observation
    scale: Any
    place: Any  # [S, 1] in the subchannel's band, from -2 to 2


def constants(n_licensed: int, n_unlicensed: int) -> Constants:
    names = SUBCHANNEL_FEATURES * (n_licensed + n_unlicensed) + USER_FEATURES
    centre, scale = np.transpose([_STANDARD.get(name, (0.5, 2.0)) for name in names])
    places = [(4 * k + 2) / n - 2 for n in (n_licensed, n_unlicensed) for k in range(n)]
    return Constants(*map(np.float32, (centre, scale, np.c_[places])))


def forward(
    layer: Callable[[str, Any], Any],
    relu: Callable[[Any], Any],
    fixed: Constants,
    observations: Any,
) -> tuple[Any, Any]:
    """The logits of silence [users, 1] and of sending [users, S, L].

    It takes NumPy's arrays or torch's tensors.
    """
    subchannels, user = split_observation((observations - fixed.centre) * fixed.scale)
    hidden = layer("from_subchannel", subchannels) + layer("from_place", fixed.place)
    hidden = relu(hidden + layer("from_user", user)[:, None])
    summary = relu(layer("summary", hidden.mean(1)))
    hidden = relu(layer("middle", hidden) + layer("from_summary", summary)[:, None])
    allowed = split_observation(observations)[0][..., SUBCHANNEL_FEATURES.index("allowed"), None]
    sending = layer("send", hidden) + _FORBIDDEN * (1 - allowed)
    return layer("silence", summary), sending


def logits(
    layers: Mapping[str, np.ndarray], fixed: Constants, observations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def layer(name: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ layers[f"{name}.weight"].T + layers[f"{name}.bias"]

    return forward(layer, lambda values: np.maximum(values, 0), fixed, observations)


def save_network(path: Path, network: Network) -> None:
    write_archive(path, _FORMAT, {"features": _FEATURES, **network.settings}, network.layers)


def load_network(path: Path) -> Network:
    settings, layers = read_weights(path, _FORMAT)
    if settings.pop("features", None) != _FEATURES:
        raise ValueError(f"{path}: the weights are for other features than D2DU-Dynamic-v0 has")
    try:
        fixed = constants(1, 0)
        _, sending = logits(layers, fixed, fixed.centre[None])
        sending.reshape(len(settings["cells"]["dynamics"]["power_levels_db"]))
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path}: the layers do not match the settings saved with them") from None
    return Network(settings, layers)
