"""One subframe of one cell: everything that scoring an allocation needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from d2du_env._checks import whole_number
from d2du_env.radio import limits
from d2du_env.radio.arrays import FrozenArrays, as_array, freeze
from d2du_env.radio.scenario import Scenario

# Far outside physics, and close enough together that no SINR overflows.
_MIN_NOISE_MW = 1e-100
_MAX_POWER_MW = 1e100
_PAPER_RADIUS_M = 500.0


class Dimensions(NamedTuple):
    """What fixes an environment's spaces."""

    n_users: int
    n_subchannels: int
    max_users_per_subchannel: int
    max_subchannels_per_user: int

    @property
    def n_takes(self) -> int:
        return self.n_subchannels * self.max_users_per_subchannel + 1

    @property
    def n_actions(self) -> int:
        return (self.max_subchannels_per_user + 1) * self.n_takes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instance(FrozenArrays):
    """A cell with U users, LTE first, and S subchannels, licensed first. Immutable.

    received_mw            [S, U, U]  [k, i, j]: user i's transmitter at user j's receiver on k
    wifi_mw                [S, U]     Wi-Fi at each user's receiver; 0 on licensed subchannels
    noise_mw               [S]
    bandwidth_hz           [S]        rates are in bit/s/Hz of subchannel 0
    tx_xy_m                [U, 2]     the base station is at the origin
    interference_radius_m  [U]        Wi-Fi defers inside it while the user is unlicensed
    may_use_unlicensed     [U]        bool
    wifi_sensitivity                  λ, in bit/s/Hz per metre of penalty
    cell_radius_m                     for the blocked share; by default 500, or more if needed
                                      to hold every transmitter
    rx_xy_m                [U, 2]     optional, for pictures
    access_point_xy_m      [Q, 2]     optional, for pictures
    """

    n_lte: int
    n_licensed: int
    received_mw: np.ndarray
    wifi_mw: np.ndarray
    noise_mw: np.ndarray
    bandwidth_hz: np.ndarray
    tx_xy_m: np.ndarray
    interference_radius_m: np.ndarray
    may_use_unlicensed: np.ndarray
    wifi_sensitivity: float
    max_users_per_subchannel: int
    max_subchannels_per_user: int
    cell_radius_m: float = None  # type: ignore[assignment]
    rx_xy_m: np.ndarray | None = None
    access_point_xy_m: np.ndarray | None = None

    def __post_init__(self) -> None:
        shape = as_array("received_mw", self.received_mw).shape
        if len(shape) != 3 or shape[1] != shape[2] or 0 in shape:
            raise ValueError(
                f"received_mw must have shape (subchannels, users, users), got {shape}"
            )
        n_subchannels, n_users, _ = shape
        limits.check_cell_size(n_users, n_subchannels)
        far_m = 10 * limits.MAX_DISTANCE_M
        self._count("n_lte", 0, n_users)
        self._count("n_licensed", 1, n_subchannels)
        self._count("max_users_per_subchannel", 1, limits.MAX_SHARING)
        self._count("max_subchannels_per_user", 1, limits.MAX_SHARING)
        self._array("received_mw", shape, 0, _MAX_POWER_MW)
        self._array("wifi_mw", (n_subchannels, n_users), 0, _MAX_POWER_MW)
        self._array("noise_mw", (n_subchannels,), _MIN_NOISE_MW, _MAX_POWER_MW)
        self._array("bandwidth_hz", (n_subchannels,), 1, 1e12)
        self._array("tx_xy_m", (n_users, 2), -far_m, far_m)
        self._array("interference_radius_m", (n_users,), 0, far_m)
        self._array("may_use_unlicensed", (n_users,), 0, 1)
        self._array("wifi_sensitivity", (), 0, limits.MAX_WIFI_SENSITIVITY)
        if self.cell_radius_m is None:
            vars(self)["cell_radius_m"] = np.hypot(*self.tx_xy_m.T).max(initial=_PAPER_RADIUS_M)
        self._array("cell_radius_m", (), 1e-9, 2 * far_m)
        if self.rx_xy_m is not None:
            self._array("rx_xy_m", (n_users, 2), -far_m, far_m)
        if self.access_point_xy_m is not None:
            self._array("access_point_xy_m", (None, 2), -far_m, far_m)
        if (self.may_use_unlicensed % 1).any():
            raise ValueError("may_use_unlicensed must hold only true and false")
        vars(self)["may_use_unlicensed"] = freeze(self.may_use_unlicensed.astype(bool))
        if self.wifi_mw[: self.n_licensed].any():
            raise ValueError(f"wifi_mw must be 0 on the {self.n_licensed} licensed subchannels")

    @property
    def n_users(self) -> int:
        return int(self.received_mw.shape[1])

    @property
    def n_subchannels(self) -> int:
        return int(self.received_mw.shape[0])

    @property
    def n_d2d(self) -> int:
        return self.n_users - self.n_lte

    @property
    def n_unlicensed(self) -> int:
        return self.n_subchannels - self.n_licensed

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**vars(self), **changes})

    def __hash__(self) -> int:
        return hash((self.n_lte, self.n_licensed, self.received_mw.shape, self.tx_xy_m.sum()))

    def __repr__(self) -> str:
        return (
            f"<Instance: {self.n_lte} LTE users, {self.n_d2d} D2D pairs, "
            f"{self.n_licensed} licensed and {self.n_unlicensed} unlicensed subchannels>"
        )

    def _count(self, name: str, low: int, high: int) -> None:
        vars(self)[name] = whole_number(name, getattr(self, name), low, high)


def dimensions_of(cell: Instance | Scenario) -> Dimensions:
    return Dimensions(*(getattr(cell, name) for name in Dimensions._fields))


def require_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise TypeError(
            f"expected an Instance, got {type(instance).__name__}; "
            "draw one with generate(scenario, seed=...)"
        )
    return instance
