"""Drawing an Instance from a Scenario. The order of draws is part of `D2DU-v0`."""

from typing import Any

import numpy as np

from d2du_env._checks import seeded_rng
from d2du_env.radio import propagation
from d2du_env.radio.arrays import freeze
from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import Layout, fit_to_layout, place_users, place_wifi
from d2du_env.radio.scenario import Scenario, as_scenario


def generate(scenario: Scenario | str, seed: int, *, layout: Layout | None = None) -> Instance:
    """The cell that `env.reset(seed=seed)` draws. A layout fixes the positions and counts."""
    return draw_instance(fit_to_layout(as_scenario(scenario), layout), layout, seeded_rng(seed))


def draw_instance(scenario: Scenario, layout: Layout | None, rng: np.random.Generator) -> Instance:
    """`scenario` must already fit `layout`."""
    tx_xy_m, rx_xy_m = place_users(scenario, layout, rng)
    receiver_xy_m = propagation.distinct_receivers(scenario, rx_xy_m)
    mean_mw = propagation.draw_mean_power_mw(
        scenario, user_power_dbm(scenario), tx_xy_m, receiver_xy_m, rng
    )
    received_mw = propagation.draw_faded_mw(scenario, mean_mw, scenario.n_subchannels, rng)
    # Wi-Fi comes last, so a seed gives the same cellular links whatever the Wi-Fi settings.
    access_point_xy_m, station_xy_m = place_wifi(scenario, layout, rng)
    return assemble_instance(
        scenario,
        received_mw=freeze(received_mw),
        wifi_mw=_draw_wifi_mw(scenario, station_xy_m, receiver_xy_m, rng),
        tx_xy_m=tx_xy_m,
        rx_xy_m=rx_xy_m,
        access_point_xy_m=access_point_xy_m,
        may_use_unlicensed=np.ones(scenario.n_users, dtype=bool),
    )


def user_power_dbm(scenario: Scenario) -> np.ndarray:
    return _per_user(scenario, scenario.lte_power_dbm, scenario.d2d_power_dbm)


def assemble_instance(scenario: Scenario, **drawn: Any) -> Instance:
    """An Instance from its drawn fields and those that the scenario fixes."""
    bandwidth_hz = np.full(scenario.n_subchannels, scenario.unlicensed_bandwidth_hz)
    bandwidth_hz[: scenario.n_licensed] = scenario.licensed_bandwidth_hz
    return Instance(
        n_lte=scenario.n_lte,
        n_licensed=scenario.n_licensed,
        noise_mw=propagation.noise_mw(scenario, bandwidth_hz),
        bandwidth_hz=bandwidth_hz,
        interference_radius_m=_per_user(
            scenario, scenario.lte_interference_radius_m, scenario.d2d_interference_radius_m
        ),
        wifi_sensitivity=scenario.wifi_sensitivity,
        max_users_per_subchannel=scenario.max_users_per_subchannel,
        max_subchannels_per_user=scenario.max_subchannels_per_user,
        cell_radius_m=scenario.cell_radius_m,
        **drawn,
    )


def _per_user(scenario: Scenario, lte_value: float, d2d_value: float) -> np.ndarray:
    values = np.full(scenario.n_users, d2d_value)
    values[: scenario.n_lte] = lte_value
    return values


def _draw_wifi_mw(
    scenario: Scenario,
    station_xy_m: np.ndarray,
    receiver_xy_m: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """[S, U]: one station of each access point spreads its power over the unlicensed band."""
    n_access_points, n_stations, _ = station_xy_m.shape
    holder = rng.integers(n_stations, size=n_access_points)
    holder_xy_m = station_xy_m[np.arange(n_access_points), holder]
    mean_mw = propagation.draw_mean_power_mw(
        scenario, scenario.wifi_power_dbm, holder_xy_m, receiver_xy_m, rng
    )
    faded_mw = propagation.draw_faded_mw(scenario, mean_mw, scenario.n_unlicensed, rng)
    wifi_mw = np.zeros((scenario.n_subchannels, scenario.n_users))
    wifi_mw[scenario.n_licensed :] = faded_mw.sum(axis=1) / max(1, scenario.n_unlicensed)
    return wifi_mw
