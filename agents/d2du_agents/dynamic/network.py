"""The network that every user shares, and the file that holds one. Neither needs torch.

Each subchannel is scored from its own features, the user's, and a mean over the subchannels, so
the same weights serve any number of users and subchannels. It also sees the subchannel's place in
its band, by which users can settle on a convention, such as which part is the LTE users'.

In `D2DU-Dynamic-v1` it also sees a timetable, which it is free to ignore. Some of the licensed
subchannels are reserved for the LTE users, who take turns on them, and each pair has a home among
the others. A user works that out from its index and the frame counter.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from d2du_agents.ppo.archive import read_weights, write_archive
from d2du_agents.ppo.networks import Network
from d2du_env import SUBCHANNEL_FEATURES, USER_FEATURES, USER_FEATURES_V1
from d2du_env.dynamic.core import (
    DYNAMIC_ID,
    DYNAMIC_V1_ID,
    WorldConfig,
    simulator_for,
    split_observation,
)

_FORMAT = "d2du dynamic weights"
_OWN_FEATURES = {DYNAMIC_ID: USER_FEATURES, DYNAMIC_V1_ID: USER_FEATURES_V1}
_RESERVED_SHARE = 0.6  # of the licensed subchannels, in the timetable
_FORBIDDEN = -1e4  # a logit
_ROUNDING = 1e-5  # keeps a position off the edge between two turns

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
    "licensed_margin": (0.1, 4.0),
    "unlicensed_margin": (0.1, 4.0),
    "feedback": (0.0, 1.0),
}


def layer_shapes(env_id: str, hidden: int, n_levels: int) -> dict[str, tuple[int, int]]:
    """(inputs, outputs)."""
    shapes = {
        "from_subchannel": (len(SUBCHANNEL_FEATURES), hidden),
        "from_place": (1, hidden),
        "from_user": (len(_OWN_FEATURES[env_id]), hidden),
        "summary": (hidden, 2 * hidden),
        "from_summary": (2 * hidden, hidden),
        "middle": (hidden, hidden),
        "send": (hidden, n_levels),
        "silence": (2 * hidden, 1),
    }
    if env_id == DYNAMIC_V1_ID:
        shapes |= {"from_reserved": (1, hidden), "from_turn": (1, hidden)}
    return shapes


class Constants(NamedTuple):
    centre: Any  # of each entry of an observation
    scale: Any
    place: Any  # [S, 1] in the subchannel's band, from -2 to 2
    is_reserved: Any  # [S, 1]
    # [S, 2] each: a user has its turn on a subchannel while its position is between these.
    lte_turns: Any
    pair_turns: Any


def _constants(env_id: str, n_lte: int, n_licensed: int, n_unlicensed: int) -> Constants:
    n_subchannels = n_licensed + n_unlicensed
    names = SUBCHANNEL_FEATURES * n_subchannels + _OWN_FEATURES[env_id]
    centre, scale = np.transpose([_STANDARD.get(name, (0.5, 2.0)) for name in names])
    places = [(4 * k + 2) / n - 2 for n in (n_licensed, n_unlicensed) for k in range(n)]
    n_reserved = min(n_lte, max(1, round(n_licensed * _RESERVED_SHARE)))
    ends = np.c_[:n_subchannels, 1 : n_subchannels + 1]
    lte_turns = np.minimum(ends, n_reserved) / max(1, n_lte)
    pair_turns = (ends - n_reserved) / max(1, n_subchannels - n_reserved)
    timetable = ends[:, :1] < n_reserved, lte_turns, pair_turns
    return Constants(*map(np.float32, (centre, scale, np.c_[places], *timetable)))


def constants_for(config: WorldConfig) -> Constants:
    scenario = config.scenario
    return _constants(
        simulator_for(config).id, scenario.n_lte, scenario.n_licensed, scenario.n_unlicensed
    )


def own_turns(fixed: Constants, observations: Any) -> Any:
    """[users, S, 1]: 1 where the timetable has the user now."""
    user = split_observation(observations)[1]
    is_lte, index, counter = (
        user[:, USER_FEATURES_V1.index(name), None, None]
        for name in ("is_lte", "user_index", "frame_counter")
    )
    position = (index + is_lte * counter + _ROUNDING) % 1
    turns = is_lte * fixed.lte_turns + (1 - is_lte) * fixed.pair_turns
    is_turn = (turns[..., :1] <= position) & (position < turns[..., 1:])
    return is_turn + 0 * position  # as numbers of the observations' type, in NumPy or torch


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
    if user.shape[1] == len(USER_FEATURES_V1):
        hidden = hidden + layer("from_reserved", fixed.is_reserved)
        hidden = hidden + layer("from_turn", own_turns(fixed, observations))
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


def _features(env_id: Any) -> list[str]:
    return [*SUBCHANNEL_FEATURES, *_OWN_FEATURES.get(str(env_id), ())]


def save_network(path: Path, network: Network) -> None:
    settings = {"features": _features(network.settings["env"]), **network.settings}
    write_archive(path, _FORMAT, settings, network.layers)


def load_network(path: Path) -> Network:
    settings, layers = read_weights(path, _FORMAT)
    if settings.pop("features", None) != _features(settings.get("env")):
        raise ValueError(f"{path}: the weights are for other features than a dynamic id has")
    try:
        fixed = _constants(settings["env"], 1, 1, 0)
        _, sending = logits(layers, fixed, fixed.centre[None])
        sending.reshape(len(settings["cells"]["dynamics"]["power_levels_db"]))
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{path}: the layers do not match the settings saved with them") from None
    return Network(settings, layers)
