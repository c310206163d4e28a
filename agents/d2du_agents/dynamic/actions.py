"""From the values of a user's choices to its action."""

import numpy as np

from d2du_agents.multi_agent.method import Rule
from d2du_env.dynamic.core import WorldConfig, as_continuous


def best_actions(silence: np.ndarray, sending: np.ndarray) -> np.ndarray:
    """From the values of silence [users] and of sending [users, subchannel, level]."""
    return np.column_stack([silence, sending.reshape(len(sending), -1)]).argmax(axis=1)


def nearest_levels(config: WorldConfig, wanted_db: np.ndarray) -> np.ndarray:
    """The index of the power level that is nearest to each of these."""
    return abs(wanted_db[:, None] - config.dynamics.power_levels_db).argmin(axis=1)


def in_action_space(rule: Rule, config: WorldConfig) -> Rule:
    """A rule that chooses discrete actions, made to play continuous ones where those are needed."""
    if config.is_continuous:
        return lambda observations: as_continuous(config, rule(observations))
    return rule
