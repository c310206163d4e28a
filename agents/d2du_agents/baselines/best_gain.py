"""`best-gain`: each turn, the action with the largest immediate reward."""

import numpy as np

from d2du_agents.baselines.softmax import SoftmaxMethod


class BestGain(SoftmaxMethod):
    def temperatures(self, n_turns: int) -> np.ndarray:
        return np.zeros(n_turns)
