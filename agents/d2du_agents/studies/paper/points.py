"""The methods and settings that the paper's figures and claims need, and their outcomes."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from d2du_agents.methods import solve
from d2du_env import Scenario, generate, score

NO_D2D = "no D2D"
MATCHINGS = ("swap", "greedy")
ALGORITHMS = ("go", *MATCHINGS)

# The paper's text gives the fixed values but not the axes' ticks, so the ranges are ours.
PAIRS = (10, 14, 18, 22, 26, 30, 34)
CURVE_SENSITIVITIES = (0.0, 0.1, 0.3, 1.0)
SENSITIVITIES = tuple(tenths / 10 for tenths in range(11))
RADII_M = (10.0, 20.0, 30.0, 40.0, 50.0)
SUBCHANNEL_PAIRS, RADIUS_PAIRS = 15, 20
SATURATED_PAIRS = (26, 30)

_DEFAULTS = Scenario()
ASSUMPTIONS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "flat fading": {"fading": "flat"},
    "no access points": {"n_access_points": 0},
    "15 access points": {"n_access_points": 15},
    # The noise figure cannot be negative. Raising every gain changes each SINR in the same way.
    "noise 10 dB lower": {"gain_db": _DEFAULTS.gain_db + 10},
    "noise 10 dB higher": {"noise_figure_db": _DEFAULTS.noise_figure_db + 10},
}


class Outcome(NamedTuple):
    """Of one point on one cell. The last four count links, each one user on one subchannel."""

    objective: float
    sum_rate: float
    penalty_m: float
    wifi_blocked_share: float
    lte_licensed: int
    lte_unlicensed: int
    d2d_licensed: int
    d2d_unlicensed: int


class Point(NamedTuple):
    """One method at one setting. The defaults are the paper's headline point."""

    method: str
    n_d2d: int = _DEFAULTS.n_d2d
    wifi_sensitivity: float = _DEFAULTS.wifi_sensitivity
    d2d_radius_m: float = _DEFAULTS.d2d_radius_m
    assumption: str = "defaults"

    def scenario(self, base: Scenario = _DEFAULTS) -> Scenario:
        scenario = base.replace(
            n_d2d=self.n_d2d,
            wifi_sensitivity=self.wifi_sensitivity,
            d2d_radius_m=self.d2d_radius_m,
            **ASSUMPTIONS[self.assumption],
        )
        # A seed puts the transmitters in the same places, whichever kind they are.
        without_d2d = {"n_lte": scenario.n_users, "n_d2d": 0}
        return scenario.replace(**without_d2d) if self.method == NO_D2D else scenario

    def outcome(self, base: Scenario, cell_seed: int, seed: int) -> Outcome:
        instance = generate(self.scenario(base), cell_seed)
        allocation = solve("swap" if self.method == NO_D2D else self.method, instance, seed)
        scored = score(instance, allocation)
        links = [
            int(band.sum())
            for kind in np.split(allocation, [instance.n_lte])
            for band in np.split(kind, [instance.n_licensed], axis=1)
        ]
        return Outcome(
            scored.objective, scored.sum_rate, scored.penalty_m, scored.wifi_blocked_share, *links
        )


def _points() -> Iterator[Point]:
    for method, n_d2d in product((*ALGORITHMS, NO_D2D), PAIRS):
        yield Point(method, n_d2d)
    for method, n_d2d, sensitivity in product(MATCHINGS, PAIRS, CURVE_SENSITIVITIES):
        yield Point(method, n_d2d, sensitivity)
    for sensitivity in SENSITIVITIES:
        yield Point("swap", SUBCHANNEL_PAIRS, sensitivity)
    for method, radius_m in product(ALGORITHMS, RADII_M):
        yield Point(method, RADIUS_PAIRS, d2d_radius_m=radius_m)
    for name in ASSUMPTIONS:
        yield from (Point(method, assumption=name) for method in (*ALGORITHMS, NO_D2D))
        yield from (Point(method, wifi_sensitivity=1.0, assumption=name) for method in MATCHINGS)
        yield from (Point("swap", n_d2d, assumption=name) for n_d2d in SATURATED_PAIRS)


POINTS = tuple(dict.fromkeys(_points()))


class Measurements:
    """Every point on the same cells."""

    def __init__(self, cell_seeds: Sequence[int], outcomes: Sequence[Sequence[Outcome]]) -> None:
        self.cell_seeds = cell_seeds
        self._values = np.array(outcomes, dtype=float)

    def of(self, point: Point, quantity: str = "sum_rate") -> np.ndarray:
        """[cells] one field of `Outcome`."""
        return self._values[:, POINTS.index(point), Outcome._fields.index(quantity)]
