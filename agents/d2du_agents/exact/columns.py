"""Every group of users that could share a subchannel, with its rate on each subchannel.

A column is one group on one subchannel, numbered subchannel × G + group for G groups.
"""

import math
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from d2du_env import Instance
from d2du_env.core import NOBODY, Cell, cell_of, inline, kernel, link_rate

MAX_USERS, MAX_LINKS = 256, 2**14  # these set the size of the linear programs
MAX_TABLE_ENTRIES = 2**26  # 512 MiB of float64; the `large` preset needs under half of it


class CellTooLarge(ValueError):
    """The cell is past a size limit of `upper_bound` and `milp`."""


class Columns(NamedTuple):
    groups: np.ndarray  # [S, G, seats] users, then U for an empty seat; or [1, G, seats]
    rates: np.ndarray  # [S, G]; -inf where a member may not use the subchannel


class Pricing(NamedTuple):
    """The pricing problem, [S, U] each: the links' prices, and which a group must and may use."""

    prices: np.ndarray
    required: np.ndarray
    allowed: np.ndarray


def all_columns(instance: Instance) -> Columns:
    if instance.n_users > MAX_USERS or instance.n_users * instance.n_subchannels > MAX_LINKS:
        raise CellTooLarge(
            f"the drop is too large for the upper bound and milp: it has {instance.n_users:,} "
            f"users and {instance.n_subchannels:,} subchannels, and the limits are {MAX_USERS} "
            f"users and {MAX_LINKS:,} for users × subchannels"
        )
    groups = _groups(instance)
    rates = np.empty((instance.n_subchannels, len(groups)))
    _fill_rates(cell_of(instance), groups, (groups < instance.n_users).sum(axis=1), rates)
    return Columns(groups[None], rates)


def most_profitable(
    columns: Columns, pricing: Pricing, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each subchannel's best few columns and their profits, best first and padded with -inf."""
    n_subchannels, n_groups = columns.rates.shape
    best, profits = np.zeros((n_subchannels, count), int), np.full((n_subchannels, count), -np.inf)
    _rank(columns, pricing._replace(prices=_with_free_empty_seat(pricing.prices)), best, profits)
    return best + n_groups * np.arange(n_subchannels)[:, None], profits


def narrowed(columns: Columns, prices: np.ndarray, count: int) -> tuple[Columns, float]:
    """Each subchannel's `count` best of all columns, and the least profit lost by using another."""
    if columns.rates.shape[1] <= count:
        return columns, math.inf
    groups, kept, least_loss = columns.groups[0], [], math.inf
    for rates, price in zip(columns.rates, _with_free_empty_seat(prices), strict=True):
        profits = rates - sum(price[users] for users in groups.T)
        order = np.argpartition(-profits, count)
        kept.append(np.sort(order[:count]))
        least_loss = min(least_loss, float(profits.max() - profits[order[count]]))
    rates = np.take_along_axis(columns.rates, np.array(kept), axis=1)
    return Columns(groups[np.array(kept)], rates), least_loss


def links_of(columns: Columns, chosen: np.ndarray, n_users: int) -> sparse.csr_array:
    """[chosen, S × U]: which users each chosen column puts on which subchannel."""
    subchannels, groups = np.divmod(chosen, columns.rates.shape[1])
    users = columns.groups[subchannels % len(columns.groups), groups]
    rows, seats = np.nonzero(users < n_users)
    links = subchannels[rows] * n_users + users[rows, seats]
    shape = (len(chosen), len(columns.rates) * n_users)
    starts = np.searchsorted(rows, np.arange(len(chosen) + 1))
    return sparse.csr_array((np.ones(len(rows)), links, starts), shape=shape)


def _with_free_empty_seat(prices: np.ndarray) -> np.ndarray:
    return np.column_stack([prices, np.zeros(len(prices))])


def _groups(instance: Instance) -> np.ndarray:
    """Up to Vs users, at most one of them LTE."""
    n_lte, n_d2d, n_users = instance.n_lte, instance.n_d2d, instance.n_users
    n_seats = min(instance.max_users_per_subchannel, n_d2d + 1)
    n_groups = sum(
        math.comb(n_d2d, n_pairs) * (1 + n_lte * (n_pairs < n_seats))
        for n_pairs in range(n_seats + 1)
    )
    if n_groups * (instance.n_subchannels + n_seats) > MAX_TABLE_ENTRIES:
        raise CellTooLarge(
            f"the drop is too large for the upper bound and milp: {n_groups:,} groups of users "
            f"could share each of {instance.n_subchannels} subchannels, and groups × "
            f"(subchannels + seats) may be at most {MAX_TABLE_ENTRIES:,}"
        )
    groups, filled = np.full((n_groups, n_seats), n_users, dtype=np.uint16), 0
    for n_pairs in range(n_seats + 1):
        subsets = chain.from_iterable(combinations(range(n_lte, n_users), n_pairs))
        pairs = np.fromiter(subsets, np.uint16).reshape(math.comb(n_d2d, n_pairs), n_pairs)
        for lte_user in [n_users, *range(n_lte if n_pairs < n_seats else 0)]:
            block = groups[filled : filled + len(pairs)]
            block[:, :n_pairs], block[:, n_pairs : n_pairs + 1] = pairs, lte_user
            filled += len(pairs)
    return groups


@kernel
def _fill_rates(cell: Cell, groups: np.ndarray, sizes: np.ndarray, rates: np.ndarray) -> None:
    for subchannel in range(len(rates)):
        for index in range(len(groups)):
            group, rate = groups[index, : sizes[index]], 0.0
            for user in group:
                rate += link_rate(cell, subchannel, group, user, NOBODY)
                if subchannel >= cell.n_licensed and not cell.may_use_unlicensed[user]:
                    rate = -np.inf
            rates[subchannel, index] = rate


@kernel
def _rank(columns: Columns, pricing: Pricing, best: np.ndarray, profits: np.ndarray) -> None:
    last = best.shape[1] - 1
    for subchannel in range(len(best)):
        groups = columns.groups[subchannel % len(columns.groups)]
        n_required, to_beat = pricing.required[subchannel].sum(), -np.inf
        rates, prices = columns.rates[subchannel], pricing.prices[subchannel]
        for index in range(len(groups)):
            profit = rates[index]
            for seat in range(groups.shape[1]):
                profit -= prices[groups[index, seat]]
            if profit > to_beat and _fits(pricing, subchannel, groups[index], n_required):
                place = last
                while place > 0 and profit > profits[subchannel, place - 1]:
                    best[subchannel, place] = best[subchannel, place - 1]
                    profits[subchannel, place] = profits[subchannel, place - 1]
                    place -= 1
                best[subchannel, place], profits[subchannel, place] = index, profit
                to_beat = profits[subchannel, last]


@inline
def _fits(pricing: Pricing, subchannel: int, group: np.ndarray, n_required: int) -> bool:
    for user in group:
        if user < pricing.allowed.shape[1]:
            if not pricing.allowed[subchannel, user]:
                return False
            n_required -= pricing.required[subchannel, user]
    return n_required == 0
