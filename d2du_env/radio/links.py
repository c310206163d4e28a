"""Received power: path loss and shadowing, which last, and Rayleigh fading, which changes."""

import numpy as np

from d2du_env.radio.channel_model import PathLoss
from d2du_env.radio.propagation import LinkKind, from_db, path_loss_by_band
from d2du_env.radio.scenario import Scenario

_DRAWS_AT_A_TIME = 2**16  # bounds the memory that fading takes beside the result


class LinkBudget:
    """The links from T transmitters to R receivers, before fading.

    mean_mw          [B, T, R]  the power that arrives; B is 2, licensed first, where bands differ
    shadowing        [T, R]     in standard deviations, the same on both bands
    decorrelation_m  [T, R]     of that shadowing, or one number for all
    """

    def __init__(
        self,
        scenario: Scenario,
        kind: LinkKind,
        from_xy_m: np.ndarray,
        to_xy_m: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.scenario, self._kind = scenario, kind
        is_wifi = kind != "cellular"
        self._power_dbm = scenario.wifi_power_dbm if is_wifi else user_power_dbm(scenario)[:, None]
        self.shadowing = rng.standard_normal((len(from_xy_m), len(to_xy_m)))
        # The model is seeded by bits already drawn, so that every model leaves `rng` in one state
        # and a seed gives them all the same positions and fading.
        self._seed = self.shadowing.flat[:2].view(np.uint64)
        loss = path_loss_by_band(scenario, kind, from_xy_m, to_xy_m, self._seed)
        self.mean_mw = self._arriving_mw(loss, self.shadowing)
        by_band_m = loss.decorrelation_m
        self.decorrelation_m = by_band_m[0] if isinstance(by_band_m, np.ndarray) else by_band_m

    def mean_power_mw(
        self, from_xy_m: np.ndarray, to_xy_m: np.ndarray, shadowing: np.ndarray
    ) -> np.ndarray:
        """Return `mean_mw` for the same devices at new positions, keeping the model's own draws."""
        loss = path_loss_by_band(self.scenario, self._kind, from_xy_m, to_xy_m, self._seed)
        return self._arriving_mw(loss, shadowing)

    def _arriving_mw(self, loss: PathLoss, shadowing: np.ndarray) -> np.ndarray:
        return from_db(self._power_dbm - loss.loss_db + loss.shadowing_db * shadowing)


class Fading:
    """Rayleigh fading, whose complex gains follow h' = ρ h + sqrt(1 - ρ²) w between subframes."""

    def __init__(
        self, budget: LinkBudget, n_subchannels: int, rng: np.random.Generator, rho: float = 0.0
    ) -> None:
        self._budget, self._n_subchannels, self._rng = budget, n_subchannels, rng
        self._fades = budget.scenario.fading != "none"
        self._is_flat = budget.scenario.fading != "per_subchannel"
        self._rho = rho if self._fades else 0.0
        if self._rho:
            n_bands, *links = budget.mean_mw.shape
            shape = (n_bands if self._is_flat else n_subchannels, *links)
            self._gain = rng.standard_normal((2, *shape))  # √2 × real, imaginary
            self._drawn_at = np.full(links[0], -1)

    def draw_mw(self, subframe: int = 0, senders: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        """Draw the faded power at each user's receiver, as [subchannel, sender, user]."""
        mean_mw, scenario = self._budget.mean_mw[:, senders], self._budget.scenario
        n_bands, n_senders, n_receivers = mean_mw.shape
        n_sharing = scenario.n_users - n_receivers + 1  # users whose receiver is the first
        faded_mw = np.empty((self._n_subchannels, n_senders, scenario.n_users))
        at_once = self._is_flat or self._rho
        stride = max(1, len(faded_mw) if at_once else _DRAWS_AT_A_TIME // max(1, mean_mw[0].size))
        for first in range(0, len(faded_mw), stride):
            block = faded_mw[first : first + stride]
            bands: np.ndarray | slice = np.s_[:]
            if n_bands > 1:
                bands = (np.arange(first, first + len(block)) >= scenario.n_licensed).astype(int)
            if self._is_flat:
                power_mw = (self._power_gain(mean_mw.shape, subframe, senders) * mean_mw)[bands]
            else:
                power_mw = self._power_gain((len(block), n_senders, n_receivers), subframe, senders)
                power_mw *= mean_mw[bands]
            spread_over_users(n_sharing, power_mw, block)
        return faded_mw

    def _power_gain(
        self, shape: tuple[int, ...], subframe: int, senders: np.ndarray | slice
    ) -> np.ndarray:
        if not self._fades:
            return np.ones(shape)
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


def interference_radii_m(scenario: Scenario) -> np.ndarray:
    radii_m = scenario.lte_interference_radius_m, scenario.d2d_interference_radius_m
    return per_user(scenario, *radii_m)


def bandwidths_hz(scenario: Scenario) -> np.ndarray:
    by_band_hz = scenario.licensed_bandwidth_hz, scenario.unlicensed_bandwidth_hz
    return np.array(by_band_hz).repeat([scenario.n_licensed, scenario.n_unlicensed])


def per_user(scenario: Scenario, lte_value: float, d2d_value: float) -> np.ndarray:
    return np.array([lte_value, d2d_value]).repeat([scenario.n_lte, scenario.n_d2d])
