"""`anneal`: the chain of `go`, cooled as it runs."""

from typing import Annotated

import numpy as np
from pydantic import Field

from d2du_agents.baselines import heat_bath
from d2du_agents.method import Method
from d2du_env import Instance

_Temperature = Annotated[float, Field(ge=1e-9, le=1e9)]


class Anneal(Method):
    """Simulated annealing over feasible allocations, with a geometrically falling temperature."""

    iterations: heat_bath.Iterations = 10**6
    """The number of feasible random moves to consider."""
    start_temperature: _Temperature = 1.4
    """The temperature 1 / T at the first iteration, in bit/s/Hz."""
    end_temperature: _Temperature = 0.17
    """The temperature at the last iteration."""

    def solve(self, instance: Instance, seed: int) -> np.ndarray:
        return heat_bath.best_seen(
            instance, seed, self.iterations, 1 / self.start_temperature, 1 / self.end_temperature
        )
