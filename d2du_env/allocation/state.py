"""The arrays that compiled code works on. U users, S subchannels, Vs seats, Vu holdings."""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.compiler import inline, kernel
from d2du_env.radio.arrays import freeze
from d2du_env.radio.instance import Dimensions, Instance

# As an index, NOBODY picks the extra last column of the tables that have one per user.
# Numba would compile each function again for a plain int constant.
NOBODY: Any = np.int64(-1)
NOTHING: Any = np.int64(-1)
ILLEGAL = -np.inf
TOLERANCE = 1e-9  # smaller gains are rounding error


class Cell(NamedTuple):
    """An Instance in the form that kernels read. In a batch, each field has a leading axis."""

    n_lte: Any
    n_licensed: Any
    wifi_sensitivity: Any
    received_mw: np.ndarray  # [S, U, U]
    signal_mw: np.ndarray  # [S, U] its diagonal
    floor_mw: np.ndarray  # [S, U] noise plus Wi-Fi
    width: np.ndarray  # [S] bandwidth, in licensed subchannels
    may_use_unlicensed: np.ndarray  # [U]
    weight_m: np.ndarray  # [U, U] the paper's f(i|j); on the diagonal, i's weight alone
    neighbours: np.ndarray  # [U, U] users whose discs overlap i's, by weight, then NOBODY


class State(NamedTuple):
    """An allocation and the tables that follow from it."""

    allocation: np.ndarray  # [U, S] bool
    seats: np.ndarray  # [S, Vs] occupants in ascending order, then NOBODY
    load: np.ndarray  # [S] seats taken
    held: np.ndarray  # [U, Vu] subchannels in ascending order, then NOTHING
    n_held: np.ndarray  # [U]
    n_unlicensed: np.ndarray  # [U] how many of those are unlicensed
    link_rate: np.ndarray  # [S, Vs] each occupant's rate
    # [S, Vs, U + 1] change in the subchannel's rate if that user, or NOBODY, had that seat
    seat_gain: np.ndarray
    marginal_penalty_m: np.ndarray  # [U] total penalty with the user unlicensed, less that without
    scratch: np.ndarray  # [2, Vs + 2, U + 1] working space: nothing in it lasts


class Move(NamedTuple):
    """`user` leaves subchannel `give` for `partner`'s seat on `take`, and they trade places."""

    user: int
    give: int  # or NOTHING
    take: int  # or NOTHING
    partner: int  # or NOBODY


def cell_of(instance: Instance) -> Cell:
    """Convert an Instance into the form that kernels read."""
    weight_m = np.empty((instance.n_users, instance.n_users))
    neighbours = np.empty(weight_m.shape, dtype=np.int64)
    weigh_discs(instance.tx_xy_m, instance.interference_radius_m, weight_m, neighbours)
    return Cell(
        n_lte=instance.n_lte,
        n_licensed=instance.n_licensed,
        wifi_sensitivity=instance.wifi_sensitivity,
        received_mw=instance.received_mw,
        signal_mw=freeze(instance.received_mw.diagonal(axis1=1, axis2=2).copy()),
        floor_mw=freeze(instance.wifi_mw + instance.noise_mw[:, None]),
        width=freeze(instance.bandwidth_hz / instance.bandwidth_hz[0]),
        may_use_unlicensed=instance.may_use_unlicensed,
        weight_m=freeze(weight_m),
        neighbours=freeze(neighbours),
    )


@kernel
def weigh_discs(
    xy_m: np.ndarray, radius_m: np.ndarray, weight_m: np.ndarray, neighbours: np.ndarray
) -> None:
    """Fill a Cell's `weight_m` and `neighbours`, for as many discs as there are radii."""
    for user, own_m in enumerate(radius_m):
        count = 0
        for other, other_m in enumerate(radius_m):
            dx_m, dy_m = xy_m[user, 0] - xy_m[other, 0], xy_m[user, 1] - xy_m[other, 1]
            distance_m = np.inf if other == user else np.sqrt(dx_m * dx_m + dy_m * dy_m)
            larger_by_m = own_m - other_m
            weight = min(max(distance_m + larger_by_m, 2 * max(larger_by_m, 0.0)), 2 * own_m)
            weight_m[user, other] = weight
            if distance_m < own_m + other_m:
                place = count
                while place > 0 and weight_m[user, neighbours[user, place - 1]] > weight:
                    neighbours[user, place] = neighbours[user, place - 1]
                    place -= 1
                neighbours[user, place] = other
                count += 1
        neighbours[user, count:] = NOBODY


def new_state(dimensions: Dimensions, *batch: int) -> State:
    """Return arrays with nobody seated. `moves.rebuild` must fill the tables before any use."""
    n_users, n_subchannels, n_seats, max_held = dimensions
    return State(
        allocation=np.zeros((*batch, n_users, n_subchannels), dtype=bool),
        seats=np.zeros((*batch, n_subchannels, n_seats), dtype=np.int64),
        load=np.zeros((*batch, n_subchannels), dtype=np.int64),
        held=np.zeros((*batch, n_users, max_held), dtype=np.int64),
        n_held=np.zeros((*batch, n_users), dtype=np.int64),
        n_unlicensed=np.zeros((*batch, n_users), dtype=np.int64),
        link_rate=np.zeros((*batch, n_subchannels, n_seats)),
        seat_gain=np.zeros((*batch, n_subchannels, n_seats, n_users + 1)),
        marginal_penalty_m=np.zeros((*batch, n_users)),
        scratch=np.zeros((*batch, 2, n_seats + 2, n_users + 1)),
    )


@inline
def seat_of(state: State, subchannel: int, user: int) -> int:
    """Return the user's seat on the subchannel, or the first empty seat for NOBODY."""
    seat = 0
    while state.seats[subchannel, seat] != user:
        seat += 1
    return seat
