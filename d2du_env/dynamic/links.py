"""The mean power of links whose ends move: path loss follows them, and shadowing changes.

Shadowing keeps a correlation of exp(-distance that both ends have moved / decorrelation distance).
"""

import numpy as np

from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.fading import Links, draw_sinusoids
from d2du_env.dynamic.movement import NM_PER_M, Leg
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.radio.links import LinkBudget
from d2du_env.radio.propagation import LinkKind


class MovingLinks:
    """`budget` holds links of this `kind`. Wi-Fi stations and the base station stand still."""

    def __init__(
        self, config: WorldConfig, kind: LinkKind, budget: LinkBudget, seeds: np.ndarray
    ) -> None:
        scenario, is_cellular = config.scenario, kind == "cellular"
        self._budget, self._shadowing, self._mean_mw = budget, budget.shadowing, budget.mean_mw
        self._rng, fading_rng = map(np.random.default_rng, seeds)
        users = np.arange(1, 1 + scenario.n_users)  # as a leg numbers its devices
        self._tx = users if is_cellular else np.zeros(len(self._shadowing), dtype=np.int64)
        self._rx = users if kind == "sensing" else np.append(0, users[scenario.n_lte :])
        counts, turns = [scenario.n_licensed, scenario.n_unlicensed], config.wavelengths_per_m
        if not is_cellular:
            counts, turns = [max(1, scenario.n_unlicensed)], turns[1:]
        band = np.repeat(np.arange(len(counts)), counts)
        self._sinusoids = draw_sinusoids(
            scenario.fading,
            band,
            turns * (config.speed_mps[0] * SUBFRAME_S if config.has_one_speed else 1 / NM_PER_M),
            np.sign(self._tx)[:, None] + np.sign(self._rx),
            config.has_one_speed,
            fading_rng,
        )

    def move(self, from_xy_m: np.ndarray, to_xy_m: np.ndarray, leg: Leg) -> Links:
        """The links over a leg, at whose end the devices are at these points."""
        moved_m = leg.length_m[self._tx, None] + leg.length_m[self._rx]
        kept = np.exp(-moved_m / self._budget.decorrelation_m)
        fresh = self._rng.standard_normal(kept.shape)
        self._shadowing = kept * self._shadowing + np.sqrt(1 - kept**2) * fresh
        ends_mw = np.empty((*self._mean_mw.shape, 2))
        ends_mw[..., 0] = self._mean_mw
        self._mean_mw = self._budget.mean_power_mw(from_xy_m, to_xy_m, self._shadowing)
        ends_mw[..., 1] = self._mean_mw
        devices, subframes = np.concatenate([self._tx, self._rx]), leg.subframes
        return Links(
            *self._sinusoids, ends_mw, devices, leg.odometer_nm, subframes.start, len(subframes)
        )
