"""The layout of a user's observation. docs/dynamic.md defines the features."""

import numpy as np
from gymnasium.spaces import Box

from d2du_env.dynamic.config import WorldConfig

SUBCHANNEL_FEATURES = (
    "gain",
    "gain_correlation",
    "interference",
    "mean_interference",
    "sent_last",
    "unlicensed",
    "allowed",
)
"""What a user of the dynamic ids observes of each subchannel in turn."""
USER_FEATURES = (
    "queue",
    "urgency",
    "is_lte",
    "mean_gain",
    "base_station_gain",
    "wifi_price",
    "cycle_place",
    "transmission_subframe",
)
"""What a user of `D2DU-Dynamic-v0` observes of itself, after the subchannels."""
USER_FEATURES_V1 = (
    *USER_FEATURES,
    "user_index",
    "frame_counter",
    "licensed_margin",
    "unlicensed_margin",
    "feedback",
)
"""What a user of `D2DU-Dynamic-v1` observes of itself, after the subchannels."""

DB_UNIT = 20.0  # powers are in dB above the noise, divided by this
RATE_UNIT = 20.0  # bit/s/Hz of one subframe; the scale of queue and wifi_price
FEATURE_LIMIT = 10.0
_IN_DECIBELS = ("gain", "interference", "mean_interference", "mean_gain", "base_station_gain")
_BOUNDS = {  # the others lie between 0 and 1
    **dict.fromkeys(_IN_DECIBELS, (-FEATURE_LIMIT, FEATURE_LIMIT)),
    **dict.fromkeys(("licensed_margin", "unlicensed_margin", "feedback"), (-1.0, 1.0)),
    "wifi_price": (0.0, FEATURE_LIMIT),
}


def feature_names(config: WorldConfig) -> tuple[str, ...]:
    """The name of each entry of a user's observation."""
    own = USER_FEATURES_V1 if config.is_v1 else USER_FEATURES
    return SUBCHANNEL_FEATURES * config.scenario.n_subchannels + own


def space(config: WorldConfig) -> Box:
    """The observation space of one user."""
    bounds = [_BOUNDS.get(name, (0.0, 1.0)) for name in feature_names(config)]
    return Box(*np.array(bounds, dtype=np.float32).T)


def user_features(length: int) -> tuple[str, ...]:
    """The names with which an observation of this length ends. No length fits both ids."""
    for names in (USER_FEATURES, USER_FEATURES_V1):
        if length > len(names) and (length - len(names)) % len(SUBCHANNEL_FEATURES) == 0:
            return names
    raise ValueError(
        f"no user's observation has {length} features; give a row for each user, without any "
        "extra_features"
    )


def split_observation(observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[..., S, subchannel features] and [..., user features] of users' observations, or tensors."""
    n_own = len(user_features(observation.shape[-1]))
    shape = (*observation.shape[:-1], -1, len(SUBCHANNEL_FEATURES))
    return observation[..., :-n_own].reshape(shape), observation[..., -n_own:]


def named_features(observation: np.ndarray) -> dict[str, np.ndarray]:
    """Views of users' observations: [..., S] for a subchannel's feature, [..., 1] for a user's.

    If the environment has `extra_features`, cut those off the end first.
    """
    (subchannels, user), own = split_observation(observation), user_features(observation.shape[-1])
    named = {name: subchannels[..., index] for index, name in enumerate(SUBCHANNEL_FEATURES)}
    return named | {name: user[..., index, None] for index, name in enumerate(own)}
