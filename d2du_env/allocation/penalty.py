"""The paper's Wi-Fi penalty, in metres.

A user on the unlicensed band pays its least weight beside any other such user, or its disc's
diameter if none overlaps it. `n_unlicensed` [U] counts each user's unlicensed subchannels, and
`switched` is a user to count as having entered the band or left it since.
"""

from typing import Protocol

import numpy as np

from d2du_env.allocation.state import NOBODY
from d2du_env.compiler import inline, routine


class Overlaps(Protocol):
    """The tables of overlapping interference discs that `weigh_discs` fills."""

    @property
    def weight_m(self) -> np.ndarray: ...
    @property
    def neighbours(self) -> np.ndarray: ...


@inline
def own_penalty_m(
    cell: Overlaps, n_unlicensed: np.ndarray, user: int, ignoring: int, switched: int = NOBODY
) -> float:
    """Return the penalty that the user pays, or would pay, on the unlicensed band."""
    for neighbour in cell.neighbours[user]:
        if neighbour == NOBODY:
            break
        if (n_unlicensed[neighbour] > 0) != (neighbour == switched) and neighbour != ignoring:
            return cell.weight_m[user, neighbour]
    return cell.weight_m[user, user]


@inline
def marginal_penalty_m(
    cell: Overlaps, n_unlicensed: np.ndarray, user: int, switched: int = NOBODY
) -> float:
    """Return the total penalty with the user on the unlicensed band, less the total without it."""
    added_m = own_penalty_m(cell, n_unlicensed, user, NOBODY, switched)
    for neighbour in cell.neighbours[user]:
        if neighbour == NOBODY:
            break
        if (n_unlicensed[neighbour] > 0) != (neighbour == switched):
            without_m = own_penalty_m(cell, n_unlicensed, neighbour, user, switched)
            added_m += min(0.0, cell.weight_m[neighbour, user] - without_m)
    return added_m


@routine
def total_penalty_m(cell: Overlaps, n_unlicensed: np.ndarray) -> float:
    """Return the sum of the penalties of all users on the unlicensed band."""
    total_m = 0.0
    for user in range(len(n_unlicensed)):
        if n_unlicensed[user] > 0:
            total_m += own_penalty_m(cell, n_unlicensed, user, NOBODY)
    return total_m
