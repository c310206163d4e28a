"""`go`: the paper's "global optimum" search, a heat bath at one temperature."""

from typing import Annotated

import numpy as np
from pydantic import Field

from d2du_agents.baselines import heat_bath
from d2du_agents.method import Method
from d2du_env import Instance


class Go(Method):
    iterations: heat_bath.Iterations = 10**6
    """The number of feasible random moves to consider."""
    t_per_kbps: Annotated[float, Field(ge=0, le=1e9)] = 0.5
    """The paper's T, an inverse temperature, for changes of the objective in kbit/s."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        t = self.t_per_kbps * instance.bandwidth_hz[0] / 1e3
        return heat_bath.best_seen(instance, seed, self.iterations, t, t)
