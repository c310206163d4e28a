"""Every group of users that could share a subchannel, with its rate on each subchannel.

A column is one group on one subchannel, numbered subchannel × n_groups + group.
"""

import math
from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np
from scipy import sparse

from d2du_env.allocation.compiler import kernel
from d2du_env.allocation.rates import link_rate
from d2du_env.allocation.state import NOBODY, Cell, cell_of
from d2du_env.radio.instance import Instance

MAX_TABLE_ENTRIES = 2**26  # 512 MiB of float64; the `large` preset needs under half of it


class CellTooLarge(ValueError):
    """The cell has too many possible groups for `upper_bound` and `milp`."""


class Columns:
    """members [G, U] is sparse, with the empty group first. rates [S, G] is -inf where barred."""

    def __init__(self, instance: Instance) -> None:
        _check_size(instance)
        self.members = _groups(instance)
        self.rates = np.empty((instance.n_subchannels, self.members.shape[0]))
        _fill_rates(cell_of(instance), self.members.indptr, self.members.indices, self.rates)

    def best(self, prices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each subchannel's `count` most profitable columns and their profits, both [S, count]."""
        n_subchannels, n_groups = self.rates.shape
        count = min(count, n_groups)
        groups, profits = np.empty((n_subchannels, count), int), np.empty((n_subchannels, count))
        for subchannel, profit in enumerate(self.profits(prices)):
            groups[subchannel] = np.sort(np.argpartition(profit, -count)[-count:])
            profits[subchannel] = profit[groups[subchannel]]
        return groups + n_groups * np.arange(n_subchannels)[:, None], profits

    def profits(self, prices: np.ndarray) -> Iterator[np.ndarray]:
        """For each subchannel, every group's rate less its members' prices [S, U]."""
        for rates, price in zip(self.rates, prices, strict=True):
            yield rates - self.members @ price

    def subchannels(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns // self.rates.shape[1])

    def links(self, columns: np.ndarray) -> sparse.csr_array:
        """[columns, S × U]: which user each column puts on which subchannel."""
        subchannels, groups = np.divmod(columns, self.rates.shape[1])
        members, n_users = self.members[groups], self.members.shape[1]
        links = members.indices + n_users * np.repeat(subchannels, np.diff(members.indptr))
        shape = (len(columns), len(self.rates) * n_users)
        return sparse.csr_array((members.data, links, members.indptr), shape=shape)

    def of_allocation(self, allocation: np.ndarray) -> np.ndarray:
        """The column on each subchannel of a feasible allocation."""
        # A group scores its size only if it holds all the users and no others. Ties cannot occur.
        groups = [np.argmax(self.members @ np.where(users, 1.0, -1.0)) for users in allocation.T]
        return np.asarray(groups + self.rates.shape[1] * np.arange(len(self.rates)))


def _sizes(instance: Instance) -> range:
    return range(1, min(instance.max_users_per_subchannel, instance.n_d2d + 1) + 1)


def _check_size(instance: Instance) -> None:
    n_groups = 1 + sum(
        math.comb(instance.n_d2d, size) + instance.n_lte * math.comb(instance.n_d2d, size - 1)
        for size in _sizes(instance)
    )
    if n_groups * (instance.n_subchannels + 2 * len(_sizes(instance))) > MAX_TABLE_ENTRIES:
        raise CellTooLarge(
            f"the cell is too large for the upper bound and milp: {n_groups:,} groups of users "
            f"could share each of {instance.n_subchannels} subchannels, and groups × "
            f"(subchannels + 2 × seats) may be at most {MAX_TABLE_ENTRIES:,}"
        )


def _groups(instance: Instance) -> sparse.csr_array:
    pairs = range(instance.n_lte, instance.n_users)
    blocks = [np.empty((1, 0), np.int32)]
    for size in _sizes(instance):
        beside_lte = _subsets(pairs, size - 1)
        blocks.append(_subsets(pairs, size))
        blocks += [np.insert(beside_lte, 0, lte, axis=1) for lte in range(instance.n_lte)]
    sizes = np.repeat([block.shape[1] for block in blocks], [len(block) for block in blocks])
    users = np.concatenate([block.ravel() for block in blocks])
    starts = np.append(0, sizes.cumsum()).astype(np.int32)
    shape = (len(sizes), instance.n_users)
    return sparse.csr_array((np.ones(len(users)), users, starts), shape=shape)


def _subsets(users: range, size: int) -> np.ndarray:
    flat = np.fromiter(chain.from_iterable(combinations(users, size)), np.int32)
    return flat.reshape(math.comb(len(users), size), size)


@kernel
def _fill_rates(cell: Cell, starts: np.ndarray, users: np.ndarray, rates: np.ndarray) -> None:
    for subchannel in range(len(rates)):
        for index in range(len(starts) - 1):
            group, rate = users[starts[index] : starts[index + 1]], 0.0
            for user in group:
                rate += link_rate(cell, subchannel, group, user, NOBODY)
                if subchannel >= cell.n_licensed and not cell.may_use_unlicensed[user]:
                    rate = -np.inf
            rates[subchannel, index] = rate
