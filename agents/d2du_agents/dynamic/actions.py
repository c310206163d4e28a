"""From the values of a user's choices to its action."""

import numpy as np


def best_actions(silence: np.ndarray, sending: np.ndarray) -> np.ndarray:
    """From the values of silence [users] and of sending [users, subchannel, level]."""
    return np.column_stack([silence, sending.reshape(len(sending), -1)]).argmax(axis=1)
