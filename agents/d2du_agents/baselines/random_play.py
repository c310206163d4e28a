"""`random`: each turn, any legal action alike."""

import numpy as np

from d2du_agents.baselines.softmax import SoftmaxMethod


class RandomPlay(SoftmaxMethod):
    def temperatures(self, n_turns: int) -> np.ndarray:
        return np.full(n_turns, np.inf)
