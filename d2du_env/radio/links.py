"""Received power: path loss and shadowing, which last, and Rayleigh fading, which changes."""

from typing import Literal

import numpy as np

from d2du_env.radio.placement import distances_m
from d2du_env.radio.propagation import from_db, path_loss_db
from d2du_env.radio.scenario import Scenario

_DRAWS_AT_A_TIME = 2**16  # bounds the memory that fading takes beside the result

# From users to the distinct receivers, from Wi-Fi stations to those, or to users' transmitters.
LinkKind = Literal["cellular", "wifi", "sensing"]


class LinkBudget:
    """`mean_mw` [transmitter, receiver] is the power that arrives, before fading."""

    def __init__(
        self,
        scenario: Scenario,
        kind: LinkKind,
        from_xy_m: np.ndarray,
        to_xy_m: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.scenario = scenario
        is_wifi = kind != "cellular"
        power_dbm = scenario.wifi_power_dbm if is_wifi else user_power_dbm(scenario)[:, None]
        loss_db = path_loss_db(scenario, distances_m(from_xy_m, to_xy_m))
        shadowing_db = scenario.shadowing_db * rng.standard_normal(loss_db.shape)
        self.mean_mw = from_db(power_dbm - loss_db + shadowing_db)


class Fading:
    """Each complex gain follows h' = ρ h + sqrt(1 - ρ²) w, so its power is exponential."""

    def __init__(
        self, budget: LinkBudget, n_subchannels: int, rng: np.random.Generator, rho: float = 0.0
    ) -> None:
        self._budget, self._n_subchannels, self._rng, self._rho = budget, n_subchannels, rng, rho
        self._is_flat = budget.scenario.fading == "flat"
        if rho:
            shape = (1 if self._is_flat else n_subchannels, *budget.mean_mw.shape)
            self._gain = rng.standard_normal((2, *shape))  # √2 × real, imaginary
            self._drawn_at = np.full(len(budget.mean_mw), -1)

    def draw_mw(self, subframe: int = 0, senders: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        """[subchannel, sender, user]."""
        mean_mw, n_users = self._budget.mean_mw[senders], self._budget.scenario.n_users
        n_sharing = n_users - mean_mw.shape[1] + 1  # users whose receiver is the first
        faded_mw = np.empty((self._n_subchannels, len(mean_mw), n_users))
        at_once = self._is_flat or self._rho
        stride = max(1, len(faded_mw) if at_once else _DRAWS_AT_A_TIME // max(1, mean_mw.size))
        for first in range(0, len(faded_mw), stride):
            block = faded_mw[first : first + stride]
            shape = (1 if self._is_flat else len(block), *mean_mw.shape)
            power_mw = self._power_gain(shape, subframe, senders)
            power_mw *= mean_mw
            spread_over_users(n_sharing, power_mw, block)
        return faded_mw

    def _power_gain(
        self, shape: tuple[int, ...], subframe: int, senders: np.ndarray | slice
    ) -> np.ndarray:
        if not self._rho:
            return self._rng.standard_exponential(shape)
        # A sender's gains age while it is silent, too.
        kept = self._rho ** (subframe - self._drawn_at[senders])[:, None]
        gain = kept * self._gain[:, :, senders]
        gain += np.sqrt(1 - kept**2) * self._rng.standard_normal((2, *shape))
        self._gain[:, :, senders], self._drawn_at[senders] = gain, subframe
        return (gain[0] ** 2 + gain[1] ** 2) / 2


def spread_over_users(n_lte: int, at_receivers: np.ndarray, at_users: np.ndarray) -> None:
    """Copy a last axis of distinct receivers into a last axis of users."""
    at_users[..., :n_lte] = at_receivers[..., :1]
    at_users[..., n_lte:] = at_receivers[..., 1:]


def user_power_dbm(scenario: Scenario) -> np.ndarray:
    return per_user(scenario, scenario.lte_power_dbm, scenario.d2d_power_dbm)


def per_user(scenario: Scenario, lte_value: float, d2d_value: float) -> np.ndarray:
    return np.array([lte_value, d2d_value]).repeat([scenario.n_lte, scenario.n_d2d])
