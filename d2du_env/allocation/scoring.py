"""Scoring a finished allocation."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from d2du_env.allocation import penalty, rates
from d2du_env.allocation.coverage import covered_share
from d2du_env.allocation.feasibility import as_allocation
from d2du_env.allocation.state import NOBODY, Cell, cell_of
from d2du_env.compiler import kernel
from d2du_env.radio.arrays import freeze, frozen_array
from d2du_env.radio.instance import Instance


@dataclass(frozen=True, kw_only=True)
class Score:
    """The objective of an allocation, and its parts.

    Rates are in bit/s/Hz of one licensed subchannel, unless the name gives another unit.
    """

    objective: float
    """The sum-rate, less λ × `penalty_m`."""
    sum_rate: float
    """The total rate of all links."""
    sum_rate_mbps: float
    """The same total in Mbit/s."""
    penalty_m: float
    """The paper's Wi-Fi penalty, summed over the users on the unlicensed band."""
    wifi_blocked_share: float
    """The share of the cell's area that lies inside those users' interference discs."""
    lte_rate: float
    """The LTE users' part of the sum-rate."""
    d2d_rate: float
    """The D2D pairs' part of the sum-rate."""
    licensed_links: int
    """The number of seats taken in the licensed band."""
    unlicensed_links: int
    """The number of seats taken in the unlicensed band."""
    lte_served: int
    """The number of LTE users that hold a subchannel."""
    d2d_served: int
    """The number of D2D pairs that hold a subchannel."""
    sinr: np.ndarray = field(repr=False, compare=False)
    """Each link's linear SINR, [U, S], which is 0 where there is no link."""
    link_rate: np.ndarray = field(repr=False, compare=False)
    """Each link's rate, [U, S], which is 0 where there is no link."""
    user_rate: np.ndarray = field(repr=False, compare=False)
    """Each user's total rate, [U]."""

    def summary(self) -> dict[str, float]:
        """Return the fields that are single numbers, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def score(instance: Instance, allocation: Any, *, power: Any = None) -> Score:
    """Compute the objective and the rates of an allocation.

    Args:
        instance: The drop.
        allocation: Any boolean [U, S] array. `violations` checks whether it is feasible.
        power: Each link's share of full power, [U, S], from 0 to 1. It changes only SINRs and
            rates. The penalty and the counts of links and users stay those of full power.
    """
    allocation, cell = as_allocation(instance, allocation), cell_of(instance)
    if power is not None:
        share = frozen_array("power", power, allocation.shape, 0, 1).T
        cell = cell._replace(
            received_mw=freeze(np.multiply(cell.received_mw, share[:, :, None], order="C")),
            signal_mw=freeze(np.multiply(cell.signal_mw, share, order="C")),
        )
    return score_cell(instance, cell, allocation)


def score_cell(instance: Instance, cell: Cell, allocation: np.ndarray) -> Score:
    """Compute `score` for a caller that already has the Cell and a validated allocation."""
    n_lte, n_licensed = instance.n_lte, instance.n_licensed
    n_unlicensed = allocation[:, n_licensed:].sum(axis=1, dtype=np.int64)
    sinr = np.zeros(allocation.shape)
    penalty_m = _fill_sinr(cell, allocation, n_unlicensed, sinr, np.empty_like(n_unlicensed))
    link_rate = cell.width * np.log2(1.0 + sinr)
    user_rate = link_rate.sum(axis=1)
    sum_rate = float(user_rate.sum())
    unlicensed = n_unlicensed > 0
    return Score(
        objective=sum_rate - instance.wifi_sensitivity * penalty_m,
        sum_rate=sum_rate,
        sum_rate_mbps=sum_rate * float(instance.bandwidth_hz[0]) / 1e6,
        penalty_m=penalty_m,
        wifi_blocked_share=covered_share(
            instance.tx_xy_m[unlicensed],
            instance.interference_radius_m[unlicensed],
            instance.cell_radius_m,
        ),
        lte_rate=float(user_rate[:n_lte].sum()),
        d2d_rate=float(user_rate[n_lte:].sum()),
        licensed_links=int(np.count_nonzero(allocation[:, :n_licensed])),
        unlicensed_links=int(n_unlicensed.sum()),
        lte_served=int(np.count_nonzero(allocation[:n_lte].any(axis=1))),
        d2d_served=int(np.count_nonzero(allocation[n_lte:].any(axis=1))),
        sinr=sinr,
        link_rate=link_rate,
        user_rate=user_rate,
    )


@kernel
def _fill_sinr(
    cell: Cell,
    allocation: np.ndarray,
    n_unlicensed: np.ndarray,
    sinr: np.ndarray,
    members: np.ndarray,
) -> float:
    """Returns the penalty. `members` is room for one subchannel's group."""
    for subchannel in range(allocation.shape[1]):
        load = 0
        for user in range(len(allocation)):
            if allocation[user, subchannel]:
                members[load] = user
                load += 1
        group = members[:load]
        for user in group:
            unwanted_mw = rates.interference_noise_mw(cell, subchannel, group, user, NOBODY)
            sinr[user, subchannel] = cell.signal_mw[subchannel, user] / unwanted_mw
    return penalty.total_penalty_m(cell, n_unlicensed)
