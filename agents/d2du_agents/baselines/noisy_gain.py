"""`noisy-gain`: the control for learned policies, with the same turns and actions."""

from typing import Annotated

import numpy as np
from pydantic import Field

from d2du_agents.baselines.softmax import SoftmaxMethod

_Temperature = Annotated[float, Field(ge=0, le=1e9)]


class NoisyGain(SoftmaxMethod):
    start_temperature: _Temperature = 1.0
    """At the first turn, in bit/s/Hz."""
    end_temperature: _Temperature = 0.2
    """At the last noisy turn. It falls in a straight line."""
    settling_share: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The share of the turns, at the end, that take the largest gain."""

    def temperatures(self, n_turns: int) -> np.ndarray:
        n_settling = round(self.settling_share * n_turns)
        noisy = np.linspace(self.start_temperature, self.end_temperature, n_turns - n_settling)
        return np.concatenate([noisy, np.zeros(n_settling)])
