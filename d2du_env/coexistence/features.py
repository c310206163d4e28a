"""The layout of a pair's observation. docs/coexistence.md defines the features."""

import numpy as np
from gymnasium.spaces import Box

from d2du_env.coexistence.state import BUSY_THRESHOLDS_DBM

DB_UNIT = 20.0  # powers are in dB above the noise, divided by this
RATE_UNIT_MBPS = 40.0
FEATURE_LIMIT = 10.0

MEASURED = (
    *(f"wifi_busy_{-dbm}" for dbm in BUSY_THRESHOLDS_DBM),
    *(f"other_busy_{-dbm}" for dbm in BUSY_THRESHOLDS_DBM),
    "wifi_peak",
    "interference",
)
"""Of a channel in the last step. The observation also holds the running mean of each."""
SENSED = (*MEASURED, *(f"mean_{name}" for name in MEASURED), "sensed")
CHANNEL_FEATURES = (*SENSED, "is_used", "is_home")
PAIR_FEATURES = (
    "licensed_gain",
    "unlicensed_gain",
    "base_station_gain",
    "wifi_price",
    "queue",
    "mean_arrivals",
    "throughput",
    "mean_throughput",
    "airtime",
    "mean_airtime",
    "block_errors",
    "last_power",
)


def named_features(observations: np.ndarray, n_channels: int) -> dict[str, np.ndarray]:
    """Each channel's features come first, then the pair's own, then its last mode, one-hot."""
    width = len(CHANNEL_FEATURES)
    end = n_channels * width
    named = {name: observations[..., at:end:width] for at, name in enumerate(CHANNEL_FEATURES)}
    named |= {name: observations[..., at, None] for at, name in enumerate(PAIR_FEATURES, end)}
    return named | {"last_mode": observations[..., end + len(PAIR_FEATURES) :]}


def observation_space(n_channels: int, n_modes: int) -> Box:
    """`n_channels` counts the licensed one."""
    names = CHANNEL_FEATURES * n_channels + PAIR_FEATURES + ("last_mode",) * n_modes
    is_signed = np.array([name.endswith(("gain", "power")) for name in names])
    unbounded = ("peak", "interference", "sensed", "gain", "price", "arrivals", "throughput")
    is_large = np.array([name.endswith(unbounded) for name in names])
    low, high = -FEATURE_LIMIT * is_signed, np.where(is_large, FEATURE_LIMIT, 1)
    return Box(low.astype(np.float32), high.astype(np.float32))
