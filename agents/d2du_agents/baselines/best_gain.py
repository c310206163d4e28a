"""`best-gain`: each turn, the action with the largest immediate reward."""

import numpy as np

from d2du_agents.baselines.softmax import SoftmaxMethod


class BestGain(SoftmaxMethod):
    def set_noise(self, schedule: np.ndarray) -> None:
        schedule["temperature"] = 0.0
