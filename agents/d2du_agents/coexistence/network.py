"""The pairs' network. It looks at each unlicensed channel in turn, so it serves any number.

A view is the licensed channel's features, one unlicensed channel's, the mean of the others', and
the pair's own. An MLP scores that channel's actions from it. It also scores silence and the
licensed actions, and those scores are averaged over the views.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from d2du_env.coexistence.core import CHANNEL_FEATURES, SENSED

_WIDTH = len(CHANNEL_FEATURES)
LAYERS = ("first", "middle", "score")


def view_matrix(n_features: int, n_channels: int) -> np.ndarray:
    """[features, views, inputs], which takes an observation to its views.

    A lone channel is its own "others". With no unlicensed channel, the licensed stands in for it.
    """
    identity = np.eye(n_features, dtype=np.float32)
    *channels, own = np.split(identity, _WIDTH * np.arange(1, n_channels + 2), axis=1)
    unlicensed = channels[1:] or channels
    views = []
    for index, channel in enumerate(unlicensed):
        others = unlicensed[:index] + unlicensed[index + 1 :] or [channel]
        views.append(np.hstack([channels[0], channel, np.mean(others, axis=0), own]))
    return np.stack(views, axis=1)


def views_of(observations: Any, matrix: Any) -> Any:
    """[pairs, views, inputs], for arrays or tensors."""
    return (observations @ matrix.reshape(len(matrix), -1)).reshape(-1, *matrix.shape[1:])


def is_measured(n_inputs: int) -> np.ndarray:
    """[inputs]: those that hold what a pair senses of a channel."""
    of_a_channel = [name in SENSED for name in CHANNEL_FEATURES]
    return np.pad(3 * of_a_channel, (0, n_inputs - 3 * _WIDTH))


def joined(scores: Any, n_levels: int, n_channels: int, concatenate: Callable[..., Any]) -> Any:
    """From the MLP's [pairs, views, scores] to [pairs, actions], for arrays or tensors."""
    shared, own = scores[:, :, : 1 + n_levels], scores[:, :n_channels, 1 + n_levels :]
    return concatenate([shared.mean(1), own.reshape(len(scores), -1)], 1)


def mlp(layers: dict[str, np.ndarray], inputs: np.ndarray) -> np.ndarray:
    for name in LAYERS:
        outputs = inputs @ layers[f"{name}.weight"].T + layers[f"{name}.bias"]
        inputs = np.maximum(outputs, 0)
    return outputs
