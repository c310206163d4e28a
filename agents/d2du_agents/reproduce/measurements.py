"""Running every case on a cell, and the numbers that come of it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from d2du_agents.methods import solve
from d2du_agents.reproduce.cases import CASES, Case
from d2du_env import generate, score


class Outcome(NamedTuple):
    """Of one case on one cell. The last four count links, each one user on one subchannel."""

    objective: float
    sum_rate: float
    penalty_m: float
    wifi_blocked_share: float
    lte_licensed: int
    lte_unlicensed: int
    d2d_licensed: int
    d2d_unlicensed: int


def measure_cell(cell_seed: int, seed: int) -> list[Outcome]:
    """An outcome for each of `CASES`."""
    return [measure(case, cell_seed, seed) for case in CASES]


def measure(case: Case, cell_seed: int, seed: int) -> Outcome:
    instance = generate(case.scenario(), cell_seed)
    allocation = solve(case.solver, instance, seed)
    scored = score(instance, allocation)
    links = [
        int(band.sum())
        for kind in np.split(allocation, [instance.n_lte])
        for band in np.split(kind, [instance.n_licensed], axis=1)
    ]
    return Outcome(
        scored.objective, scored.sum_rate, scored.penalty_m, scored.wifi_blocked_share, *links
    )


class Measurements:
    """Every case on the same cells."""

    def __init__(self, outcomes: Mapping[int, list[Outcome]]) -> None:
        self.cell_seeds = sorted(outcomes)
        self._outcomes = outcomes
        self._values = np.array([outcomes[cell] for cell in self.cell_seeds], dtype=float)

    def of(self, case: Case, quantity: str = "sum_rate") -> np.ndarray:
        """[cells] one field of `Outcome`."""
        return self._values[:, CASES.index(case), Outcome._fields.index(quantity)]

    def frame(self) -> pd.DataFrame:
        rows = [
            (*case, cell, *self._outcomes[cell][index])
            for index, case in enumerate(CASES)
            for cell in self.cell_seeds
        ]
        return pd.DataFrame(rows, columns=[*Case._fields, "cell_seed", *Outcome._fields])
