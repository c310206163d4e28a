"""The methods and settings that the paper's figures and claims need."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from d2du_env import Scenario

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


class Case(NamedTuple):
    """One method at one setting. The defaults are the paper's headline point."""

    method: str
    n_d2d: int = _DEFAULTS.n_d2d
    wifi_sensitivity: float = _DEFAULTS.wifi_sensitivity
    d2d_radius_m: float = _DEFAULTS.d2d_radius_m
    assumption: str = "defaults"

    @property
    def solver(self) -> str:
        return "swap" if self.method == NO_D2D else self.method

    def scenario(self) -> Scenario:
        scenario = Scenario(
            n_d2d=self.n_d2d,
            wifi_sensitivity=self.wifi_sensitivity,
            d2d_radius_m=self.d2d_radius_m,
            **ASSUMPTIONS[self.assumption],
        )
        # A seed puts the transmitters in the same places, whichever kind they are.
        without_d2d = {"n_lte": scenario.n_users, "n_d2d": 0}
        return scenario.replace(**without_d2d) if self.method == NO_D2D else scenario


def _cases() -> Iterator[Case]:
    for method, n_d2d in product((*ALGORITHMS, NO_D2D), PAIRS):
        yield Case(method, n_d2d)
    for method, n_d2d, sensitivity in product(MATCHINGS, PAIRS, CURVE_SENSITIVITIES):
        yield Case(method, n_d2d, sensitivity)
    for sensitivity in SENSITIVITIES:
        yield Case("swap", SUBCHANNEL_PAIRS, sensitivity)
    for method, radius_m in product(ALGORITHMS, RADII_M):
        yield Case(method, RADIUS_PAIRS, d2d_radius_m=radius_m)
    for name in ASSUMPTIONS:
        yield from (Case(method, assumption=name) for method in (*ALGORITHMS, NO_D2D))
        yield from (Case(method, wifi_sensitivity=1.0, assumption=name) for method in MATCHINGS)
        yield from (Case("swap", n_d2d, assumption=name) for n_d2d in SATURATED_PAIRS)


CASES = tuple(dict.fromkeys(_cases()))
