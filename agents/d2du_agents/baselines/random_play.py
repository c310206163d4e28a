"""`random`: each turn, any legal action alike."""

import numpy as np

from d2du_agents.baselines.softmax import SoftmaxMethod


class RandomPlay(SoftmaxMethod):
    def set_noise(self, schedule: np.ndarray) -> None:
        schedule["temperature"] = np.inf
