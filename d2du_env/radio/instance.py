"""One drop in one subframe: everything that scoring an allocation needs."""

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
    """The sizes that determine an environment's observation and action spaces."""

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
    """One drop in one subframe: everything that scoring an allocation needs. It is immutable.

    It has U users, of which the LTE users come first, and S subchannels, of which the licensed ones
    come first.

    Args:
        n_lte: The number of LTE users.
        n_licensed: The number of licensed subchannels.
        received_mw: [S, U, U]. Entry [k, i, j] is the power from user i's transmitter at user j's
            receiver on subchannel k.
        wifi_mw: [S, U]. The Wi-Fi interference at each receiver, which is 0 in the licensed band.
        noise_mw: [S]. The noise power on each subchannel.
        bandwidth_hz: [S]. The width of each subchannel. Rates are in bit/s/Hz of subchannel 0.
        tx_xy_m: [U, 2]. The transmitters' positions, with the base station at the origin.
        interference_radius_m: [U]. Wi-Fi defers within this distance of a user on the unlicensed
            band.
        may_use_unlicensed: [U]. Whether each user may use the unlicensed band.
        wifi_sensitivity: λ, the price of a metre of Wi-Fi penalty, in bit/s/Hz.
        max_users_per_subchannel: The number of seats on a subchannel.
        max_subchannels_per_user: The most subchannels that one user may hold.
        cell_radius_m: The radius of the cell, for the share of it in which Wi-Fi is blocked. By
            default it is 500, or more if that is needed to hold every transmitter.
        rx_xy_m: [U, 2]. The receivers' positions, which only pictures need.
        access_point_xy_m: [Q, 2]. The access points' positions, which only pictures need.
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
        """The number of LTE users and D2D pairs together, U."""
        return int(self.received_mw.shape[1])

    @property
    def n_subchannels(self) -> int:
        """The number of subchannels in both bands, S."""
        return int(self.received_mw.shape[0])

    @property
    def n_d2d(self) -> int:
        """The number of D2D pairs."""
        return self.n_users - self.n_lte

    @property
    def n_unlicensed(self) -> int:
        """The number of unlicensed subchannels."""
        return self.n_subchannels - self.n_licensed

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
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
