"""Where the devices are. The base station is at the origin."""

from dataclasses import dataclass

import numpy as np

from d2du_env.radio import limits
from d2du_env.radio.arrays import FrozenArrays
from d2du_env.radio.scenario import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout(FrozenArrays):
    """Fixed positions of the devices, in metres from the base station.

    Shadowing, fading and the Wi-Fi stations around each access point are still drawn at random.

    Args:
        lte_xy_m: [LTE users, 2]. The LTE users' positions.
        d2d_tx_xy_m: [pairs, 2]. The D2D transmitters' positions.
        d2d_rx_xy_m: [pairs, 2]. Their receivers' positions, in the same order.
        access_point_xy_m: [access points, 2]. The Wi-Fi access points' positions.
    """

    lte_xy_m: np.ndarray = ()  # type: ignore[assignment]
    d2d_tx_xy_m: np.ndarray = ()  # type: ignore[assignment]
    d2d_rx_xy_m: np.ndarray = ()  # type: ignore[assignment]
    access_point_xy_m: np.ndarray = ()  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name in vars(self):
            self._array(name, (None, 2), -limits.MAX_DISTANCE_M, limits.MAX_DISTANCE_M)
        if len(self.d2d_tx_xy_m) != len(self.d2d_rx_xy_m):
            raise ValueError(
                f"d2d_tx_xy_m has {len(self.d2d_tx_xy_m)} rows but d2d_rx_xy_m has "
                f"{len(self.d2d_rx_xy_m)}; each transmitter needs one receiver"
            )


def fit_to_layout(scenario: Scenario, layout: Layout | None) -> Scenario:
    """Return the scenario with the layout's device counts. The cell must hold its transmitters."""
    if layout is None:
        return scenario
    if not isinstance(layout, Layout):
        raise TypeError(f"layout must be a Layout, got {layout!r}; read a file with load_layout")
    tx_xy_m = np.vstack([layout.lte_xy_m, layout.d2d_tx_xy_m])
    farthest_m = np.hypot(*tx_xy_m.T).max(initial=0.0)
    if farthest_m > scenario.cell_radius_m * (1 + 1e-9):
        raise ValueError(
            f"the layout has a transmitter {farthest_m:.1f} m from the base station at the "
            f"origin, outside cell_radius_m = {scenario.cell_radius_m:g}; raise cell_radius_m, "
            "or if the base station stands elsewhere, give its position in a bs row"
        )
    counts = {
        "n_lte": len(layout.lte_xy_m),
        "n_d2d": len(layout.d2d_tx_xy_m),
        "n_access_points": len(layout.access_point_xy_m),
    }
    return scenario.replace(**counts)


def place_users(
    scenario: Scenario, layout: Layout | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the users' transmitters and of their receivers, [U, 2] each."""
    rx_xy_m = np.zeros((scenario.n_users, 2))
    if layout is not None:
        rx_xy_m[scenario.n_lte :] = layout.d2d_rx_xy_m
        return np.vstack([layout.lte_xy_m, layout.d2d_tx_xy_m]), rx_xy_m
    # One draw for both kinds, so a seed fixes the positions whichever kind the users are.
    tx_xy_m = uniform_in_disc(rng, scenario.cell_radius_m, scenario.n_users)
    offset_m = uniform_in_disc(rng, scenario.d2d_radius_m, scenario.n_d2d)
    rx_xy_m[scenario.n_lte :] = tx_xy_m[scenario.n_lte :] + offset_m
    return tx_xy_m, rx_xy_m


def place_wifi(
    scenario: Scenario, layout: Layout | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of Q access points, [Q, 2], and of the F stations of each, [Q, F, 2]."""
    n_access_points, n_stations = scenario.n_access_points, scenario.stations_per_access_point
    if layout is None:
        access_point_xy_m = uniform_in_disc(rng, scenario.cell_radius_m, n_access_points)
    else:
        access_point_xy_m = layout.access_point_xy_m
    offset_m = uniform_in_disc(rng, scenario.access_point_radius_m, n_access_points * n_stations)
    return access_point_xy_m, access_point_xy_m[:, None] + offset_m.reshape(-1, n_stations, 2)


def distinct_receivers(scenario: Scenario, rx_xy_m: np.ndarray) -> np.ndarray:
    """Return [1 + pairs, 2] positions: the base station's, and then the D2D receivers'."""
    return np.concatenate([np.zeros((1, 2)), rx_xy_m[scenario.n_lte :]])


def draw_holders(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """Draw each access point's transmitting station, [Q], as an index into all the stations."""
    count, n_stations = scenario.n_access_points, scenario.stations_per_access_point
    return n_stations * np.arange(count) + rng.integers(n_stations, size=count)


def uniform_in_disc(rng: np.random.Generator, radius_m: float, count: int) -> np.ndarray:
    area_share, turn = rng.random((count, 2)).T
    points = radius_m * np.sqrt(area_share) * np.exp(2j * np.pi * turn)
    return points.view(np.float64).reshape(count, 2)


def distances_m(from_xy_m: np.ndarray, to_xy_m: np.ndarray) -> np.ndarray:
    """Return the distance from each point i of the first set to each point j of the second."""
    dx_m = from_xy_m[:, 0, None] - to_xy_m[:, 0]
    dy_m = from_xy_m[:, 1, None] - to_xy_m[:, 1]
    return np.sqrt(dx_m * dx_m + dy_m * dy_m)
