"""A rollout buffer that keeps each episode's received powers once, and not at every step."""

from typing import Any

import numpy as np
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer

ONCE_AN_EPISODE = "received"  # 96% of an observation of the paper's scenario


class ChannelBuffer(MaskableDictRolloutBuffer):
    """For rollouts in which each row plays exactly one episode."""

    def reset(self) -> None:
        shapes: Any = self.obs_shape
        self.obs_shape = {name: shapes[name] for name in shapes if name != ONCE_AN_EPISODE}
        super().reset()

    def add(self, *arguments: Any, **options: Any) -> None:
        observation = arguments[0]
        if self.pos == 0:
            self._received = observation[ONCE_AN_EPISODE].copy()
        super().add(*arguments, **options)

    def _get_samples(self, indices: np.ndarray, env: Any = None) -> Any:
        samples = super()._get_samples(indices, env)
        rows = indices // self.buffer_size  # a row's steps lie together once they are flattened
        samples.observations[ONCE_AN_EPISODE] = self.to_torch(self._received[rows])
        return samples
