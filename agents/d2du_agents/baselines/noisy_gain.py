"""`noisy-gain`: the control for learned policies, with the same turns and actions."""

from typing import Annotated

import numpy as np
from pydantic import Field

from d2du_agents.baselines.softmax import SoftmaxMethod

_Rate = Annotated[float, Field(ge=0, le=1e9)]


class NoisyGain(SoftmaxMethod):
    start_temperature: _Rate = 0.35
    """The temperature at the first turn, in bit/s/Hz."""
    end_temperature: _Rate = 0.1
    """The temperature at the last noisy turn, to which it falls linearly."""
    pass_cost: _Rate = 4.0
    """On noisy turns, passing counts as a loss of this many bit/s/Hz."""
    settling_share: Annotated[float, Field(ge=0, le=1)] = 0.17
    """The share of the turns, at the end, that take the largest gain."""

    def set_noise(self, schedule: np.ndarray) -> None:
        noisy = schedule[: round((1 - self.settling_share) * len(schedule))]
        noisy["temperature"] = np.linspace(self.start_temperature, self.end_temperature, len(noisy))
        noisy["pass_cost"] = self.pass_cost
