"""Power control for a given allocation, by WMMSE.

Q. Shi, M. Razaviyayn, Z.-Q. Luo and C. He, IEEE Transactions on Signal Processing 59(9), 2011.
With amplitudes h[rx, tx], v = √(share of full power) and weights a, one iteration is

    u_i = h_ii v_i / (noise_i + Σ_j h_ij² v_j²)         w_i = 1 + SINR_i
    v_i = clip(a_i w_i u_i h_ii / Σ_j a_j w_j u_j² h_ji², √least_share, 1)

Power is limited on each subchannel, so each is a problem of its own.
"""

import math
from typing import Any

import numpy as np

from d2du_env import Instance
from d2du_env.core import as_allocation, inline, kernel, routine
from d2du_env.support import frozen_array, one_of, whole_number

POWER_CONTROLS = ("wmmse",)
_SETTLED = 1e-10  # smaller relative changes do not count
_SILENT_SINR = 1e-3


def control_power(
    instance: Instance,
    allocation: Any,
    method: str = "wmmse",
    *,
    weights: Any = None,
    least_share: float = 0.0,
    iterations: int = 10_000,
) -> np.ndarray:
    """Choose each link's power by WMMSE, and return it as a share of full power, [U, S].

    WMMSE climbs from full power towards a local maximum of the weighted sum-rate, and never ends
    below its value at full power. The result is exactly 0 for a silenced link, and where there is
    no link. Pass it to `score` as `power`.

    Args:
        instance: The drop.
        allocation: The boolean [U, S] allocation, which stays as it is.
        method: The algorithm, `"wmmse"`.
        weights: Each user's weight in the sum-rate, [U]. By default all are 1.
        least_share: The smallest share of full power that a link may get.
        iterations: The most iterations for one subchannel. WMMSE converges slowly at high SINR, so
            more may still gain a little.
    """
    one_of("power control", method, POWER_CONTROLS)
    allocation, n_users = as_allocation(instance, allocation), instance.n_users
    weights = np.ones(n_users) if weights is None else weights
    weights = frozen_array("weights", weights, (n_users,), 0, 1e12)
    least_share = float(frozen_array("least_share", least_share, (), 0, 1))
    iterations = whole_number("iterations", iterations, 1, 10**7)
    power = np.zeros(allocation.shape)
    for subchannel, holds in enumerate(allocation.T):
        users = np.flatnonzero(holds)
        gain_mw = instance.received_mw[subchannel][users[:, None], users]
        floor_mw = instance.noise_mw[subchannel] + instance.wifi_mw[subchannel, users]
        share, scratch = np.empty(len(users)), np.empty((2, len(users)))
        _wmmse(gain_mw, floor_mw, weights[users], least_share, iterations, share, scratch)
        power[users, subchannel] = share
    return power


@kernel
def _wmmse(
    gain_mw: np.ndarray,
    floor_mw: np.ndarray,
    weights: np.ndarray,
    least_share: float,
    iterations: int,
    share: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fills `share` for the links of one subchannel. `gain_mw` is [tx, rx], at full power."""
    links, benefit, price = range(len(share)), scratch[0], scratch[1]
    share[:] = 1.0
    at_full_power = _weighted_rate(gain_mw, floor_mw, weights, share)
    for _ in range(iterations):
        for link in links:
            unwanted_mw = _interference_noise_mw(gain_mw, floor_mw, share, link)
            signal_mw = gain_mw[link, link] * share[link]
            benefit[link] = weights[link] * gain_mw[link, link] / unwanted_mw  # a w u h / v
            price[link] = weights[link] / unwanted_mw * signal_mw / (signal_mw + unwanted_mw)
        is_settled = True
        for link in links:
            cost = 0.0  # Σ a w u² h²
            for receiver in links:
                cost += price[receiver] * gain_mw[link, receiver]
            if cost > 0 and share[link] > 0:
                better = min(max(share[link] * (benefit[link] / cost) ** 2, least_share), 1.0)
                is_settled &= abs(better - share[link]) <= _SETTLED * share[link]
                share[link] = better
        if is_settled:
            break
    _silence_faded_links(gain_mw, floor_mw, weights, least_share, share)
    if _weighted_rate(gain_mw, floor_mw, weights, share) <= at_full_power * (1 + _SETTLED):
        share[:] = 1.0  # so that not even rounding makes it worse


@routine
def _silence_faded_links(
    gain_mw: np.ndarray,
    floor_mw: np.ndarray,
    weights: np.ndarray,
    least_share: float,
    share: np.ndarray,
) -> None:
    """The iteration only approaches 0, so finish the links that it has all but turned off."""
    for link, kept in enumerate(share):
        unwanted_mw = _interference_noise_mw(gain_mw, floor_mw, share, link)
        if kept < 1 and gain_mw[link, link] * kept < _SILENT_SINR * unwanted_mw:
            before = _weighted_rate(gain_mw, floor_mw, weights, share)
            share[link] = least_share
            if _weighted_rate(gain_mw, floor_mw, weights, share) < before * (1 - _SETTLED):
                share[link] = kept


@routine
def _weighted_rate(
    gain_mw: np.ndarray, floor_mw: np.ndarray, weights: np.ndarray, share: np.ndarray
) -> float:
    total = 0.0
    for link in range(len(share)):
        unwanted_mw = _interference_noise_mw(gain_mw, floor_mw, share, link)
        total += weights[link] * math.log1p(gain_mw[link, link] * share[link] / unwanted_mw)
    return total


@inline
def _interference_noise_mw(
    gain_mw: np.ndarray, floor_mw: np.ndarray, share: np.ndarray, link: int
) -> float:
    total_mw = floor_mw[link]
    for other in range(len(share)):
        if other != link:
            total_mw += gain_mw[other, link] * share[other]
    return total_mw
