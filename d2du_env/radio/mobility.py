"""Mobility models: where each user's transmitter is over time."""

from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from d2du_env.radio import limits
from d2du_env.radio.arrays import as_array
from d2du_env.radio.placement import uniform_in_disc
from d2du_env.radio.user_model import UserModel

_SHORTEST_LEG_S = 1e-3


class Mobility(UserModel):
    """A mobility model. Subclass it, and pass an instance as `mobility`. Fields are its options."""

    @abstractmethod
    def positions(
        self,
        times_s: np.ndarray,
        start_xy_m: np.ndarray,
        speed_mps: np.ndarray,
        cell_radius_m: float,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> np.ndarray:
        """The transmitters' positions in metres from the base station, [times, users, 2].

        An episode asks for a block of times at once, in order. A pair's receiver keeps its offset
        from the transmitter, and each device's Doppler shift follows from its movement.

        times_s        from 0 at the episode's start
        start_xy_m     [users, 2]: where the drop, or a layout, has put them
        speed_mps      [users]: the speeds that the settings ask for
        cell_radius_m  of the cell around the base station
        rng            the source of every random number
        memory         empty at the episode's start; keep in it what the next block needs
        """

    def stored_name(self) -> str:
        """The class, its options and a digest of its paths, so stored work notices edited code."""
        rng = np.random.default_rng(0)
        users = uniform_in_disc(rng, 100.0, 3), np.array([0.5, 3.0, 30.0])
        return self._name_with_digest(
            lambda: self.positions(np.arange(256) / 10, *users, 100.0, rng, {})
        )


class Straight(Mobility):
    """Each user goes to and fro on a chord of the cell, in a random direction."""

    def positions(
        self,
        times_s: np.ndarray,
        start_xy_m: np.ndarray,
        speed_mps: np.ndarray,
        cell_radius_m: float,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> np.ndarray:
        if "heading" not in memory:
            angle = rng.uniform(0, 2 * np.pi, len(start_xy_m))
            memory["heading"] = np.column_stack([np.cos(angle), np.sin(angle)])
        along_m = (start_xy_m * memory["heading"]).sum(axis=1)  # from the chord's middle
        half_squared = cell_radius_m**2 - (start_xy_m**2).sum(axis=1) + along_m**2
        half_m = np.sqrt(np.maximum(half_squared, 1e-18))
        moved_m = times_s[:, None] * speed_mps
        if (moved_m[-1] > half_m - along_m).any():  # someone has reached the edge
            unfolded_m = (half_m + along_m + moved_m) % (4 * half_m)
            moved_m = np.minimum(unfolded_m, 4 * half_m - unfolded_m) - (half_m + along_m)
        by_axis = zip(start_xy_m.T, memory["heading"].T, strict=True)
        return np.stack([start_m + moved_m * heading for start_m, heading in by_axis], axis=-1)


class Waypoint(Mobility):
    """Random waypoint: each user goes straight to a random point of the cell, and then the next."""

    pause_s: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    """How long a user stands at each point."""

    def positions(
        self,
        times_s: np.ndarray,
        start_xy_m: np.ndarray,
        speed_mps: np.ndarray,
        cell_radius_m: float,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> np.ndarray:
        n_users = len(start_xy_m)
        if "legs" not in memory:
            first_xy_m = uniform_in_disc(rng, cell_radius_m, n_users)
            memory["legs"] = start_xy_m.copy(), first_xy_m, np.zeros(n_users)
        from_xy_m, to_xy_m, left_s = memory["legs"]
        xy_m = np.empty((len(times_s), n_users, 2))
        while True:
            with np.errstate(divide="ignore"):  # a user who stands still never arrives
                length_m = np.maximum(np.hypot(*(to_xy_m - from_xy_m).T), 1e-9)
                leg_s = np.maximum(length_m / speed_mps, _SHORTEST_LEG_S)
            share = (times_s[:, None] - left_s) / leg_s
            on_leg_xy_m = from_xy_m + np.minimum(share, 1)[..., None] * (to_xy_m - from_xy_m)
            has_left = times_s[:, None] >= left_s
            xy_m[has_left] = on_leg_xy_m[has_left]
            goes_on = left_s + leg_s + self.pause_s < times_s[-1]
            if not goes_on.any():
                return xy_m
            left_s[goes_on] += leg_s[goes_on] + self.pause_s
            from_xy_m[goes_on] = to_xy_m[goes_on]
            to_xy_m[goes_on] = uniform_in_disc(rng, cell_radius_m, goes_on.sum())


MOBILITY_MODELS: dict[str, Mobility] = {"straight": Straight(), "waypoint": Waypoint()}


def checked_positions(
    model: Mobility,
    times_s: np.ndarray,
    start_xy_m: np.ndarray,
    speed_mps: np.ndarray,
    cell_radius_m: float,
    rng: np.random.Generator,
    memory: dict[str, Any],
) -> np.ndarray:
    """`model.positions` as a new float64 array, or an error that names the model."""
    who, shape = f"{type(model).__name__}.positions", (len(times_s), *start_xy_m.shape)
    given = times_s.copy(), start_xy_m.copy(), speed_mps.copy()  # the model may write to them
    xy_m = as_array(f"what {who} returned", model.positions(*given, cell_radius_m, rng, memory))
    if xy_m.shape != shape or xy_m.dtype.kind not in "iuf":
        raise ValueError(
            f"{who} must return real numbers of shape [times, users, 2] = {shape}, got "
            f"{xy_m.dtype} of shape {xy_m.shape}"
        )
    if not (is_near := np.abs(xy_m) <= 2 * limits.MAX_DISTANCE_M).all():
        time, user, _ = np.argwhere(~is_near)[0]
        raise ValueError(
            f"{who} put user {user} at {xy_m[time, user].tolist()} at {times_s[time]:g} s; a "
            f"position must be finite, and within {2 * limits.MAX_DISTANCE_M:,.0f} m"
        )
    return xy_m.astype(float, order="C")
