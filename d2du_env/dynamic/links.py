"""The mean power of links whose ends move: path loss follows them, and shadowing changes.

Shadowing keeps a correlation of exp(-distance that both ends have moved / decorrelation distance).
"""

import numpy as np

from d2du_env.dynamic.fading import Links, draw_sinusoids
from d2du_env.dynamic.settings import WorldConfig
from d2du_env.radio.links import LinkBudget
from d2du_env.radio.propagation import LinkKind


class MovingLinks:
    """`budget` holds links of this `kind`. Wi-Fi stations and the base station stand still."""

    def __init__(
        self, config: WorldConfig, kind: LinkKind, budget: LinkBudget, rng: np.random.Generator
    ) -> None:
        scenario, is_cellular = config.scenario, kind == "cellular"
        self._budget, self._shadowing, self._mean_mw = budget, budget.shadowing, budget.mean_mw
        self._rng, fading_rng = map(np.random.default_rng, rng.integers(2**63, size=2))
        moving_ends = np.full(self._shadowing.shape, 1 + is_cellular)
        moving_ends[:, 0] -= kind != "sensing"  # receiver 0 is the base station
        self._decay = moving_ends * config.step_m / budget.decorrelation_m  # a subframe
        counts, turns = [scenario.n_licensed, scenario.n_unlicensed], config.doppler_turns
        if not is_cellular:
            counts, turns = [max(1, scenario.n_unlicensed)], turns[1:]
        band = np.repeat(np.arange(len(counts)), counts)
        self._sinusoids = draw_sinusoids(scenario.fading, band, turns, moving_ends, fading_rng)

    def move(self, from_xy_m: np.ndarray, to_xy_m: np.ndarray, span: range) -> Links:
        """The links over a span of subframes, at whose end the devices are at these points."""
        kept = np.exp(-self._decay * len(span))
        fresh = self._rng.standard_normal(kept.shape)
        self._shadowing = kept * self._shadowing + np.sqrt(1 - kept**2) * fresh
        ends_mw = np.empty((*self._mean_mw.shape, 2))
        ends_mw[..., 0] = self._mean_mw
        self._mean_mw = self._budget.mean_power_mw(from_xy_m, to_xy_m, self._shadowing)
        ends_mw[..., 1] = self._mean_mw
        return Links(*self._sinusoids, ends_mw, span.start, len(span))
