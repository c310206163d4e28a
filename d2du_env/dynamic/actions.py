"""A user's action: one number, or a Box of scores for silence and each subchannel, and a power."""

import numpy as np
from gymnasium import spaces

from d2du_env.dynamic.config import WorldConfig
from d2du_env.radio.propagation import from_db


def space(config: WorldConfig) -> spaces.Discrete | spaces.Box:
    if config.is_continuous:
        return spaces.Box(-1, 1, (config.scenario.n_subchannels + 2,))
    return spaces.Discrete(config.n_actions)


def decoded(
    config: WorldConfig, actions: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Discrete actions [..., U], and the shares of full power that replace their levels, if any.

    A continuous action takes the highest score among the choices that are allowed. Its last entry
    runs, linearly in dB, from the lowest power level at -1 to the highest at 1.
    """
    if actions.ndim == allowed.ndim:
        return actions, np.empty((*actions.shape[:-1], 0))
    scores, levels_db = actions[..., :-1], config.dynamics.power_levels_db
    licensed = scores[..., : 1 + config.scenario.n_licensed].argmax(axis=-1)
    choice = np.where(allowed, scores.argmax(axis=-1), licensed)
    power_db = np.interp(actions[..., -1], (-1, 1), (min(levels_db), max(levels_db)))
    return choice * len(levels_db), from_db(power_db)


def as_continuous(config: WorldConfig, actions: np.ndarray) -> np.ndarray:
    """The continuous actions [..., S + 2] that do the same as these discrete ones."""
    levels_db = np.array(config.dynamics.power_levels_db)
    subchannel, level = np.divmod(actions[..., None] - 1, len(levels_db))
    scores = np.where(subchannel == np.arange(-1, config.scenario.n_subchannels), 1.0, -1.0)
    power = np.interp(levels_db[level], (levels_db.min(), levels_db.max()), (-1, 1))
    return np.concatenate([scores, power], axis=-1, dtype=np.float32)
