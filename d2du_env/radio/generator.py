"""Drawing a drop from a Scenario. The order of the random draws is part of `D2DU-v0`."""

from typing import Any

import numpy as np

from d2du_env._checks import seeded_rng
from d2du_env.radio import placement
from d2du_env.radio.arrays import freeze
from d2du_env.radio.instance import Instance
from d2du_env.radio.links import Fading, LinkBudget, bandwidths_hz, interference_radii_m
from d2du_env.radio.placement import Layout, distinct_receivers, fit_to_layout
from d2du_env.radio.propagation import noise_mw
from d2du_env.radio.scenario import Scenario, as_scenario


def generate(scenario: Scenario | str, seed: int, *, layout: Layout | None = None) -> Instance:
    """Draw one drop: the positions and channels that `env.reset(seed=seed)` would draw.

    Args:
        scenario: A `Scenario`, or the name of a preset.
        seed: The seed of all the random draws.
        layout: Fixed positions. Its numbers of devices replace the scenario's.
    """
    return draw_instance(fit_to_layout(as_scenario(scenario), layout), layout, seeded_rng(seed))


def draw_instance(scenario: Scenario, layout: Layout | None, rng: np.random.Generator) -> Instance:
    """Draw one drop from `rng`. The scenario must already have the layout's device counts."""
    tx_xy_m, rx_xy_m, cellular = draw_users(scenario, layout, rng)
    received_mw = Fading(cellular, scenario.n_subchannels, rng).draw_mw()
    # Wi-Fi comes last, so a seed gives the same cellular links whatever the Wi-Fi settings.
    access_point_xy_m, station_xy_m = placement.place_wifi(scenario, layout, rng)
    holder_xy_m = station_xy_m.reshape(-1, 2)[placement.draw_holders(scenario, rng)]
    wifi = LinkBudget(scenario, "wifi", holder_xy_m, distinct_receivers(scenario, rx_xy_m), rng)
    return assemble_instance(
        scenario,
        received_mw,
        Fading(wifi, scenario.n_unlicensed, rng).draw_mw(),
        tx_xy_m=tx_xy_m,
        rx_xy_m=rx_xy_m,
        access_point_xy_m=access_point_xy_m,
        may_use_unlicensed=np.ones(scenario.n_users, dtype=bool),
    )


def draw_users(
    scenario: Scenario, layout: Layout | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, LinkBudget]:
    """Draw the users' positions and shadowing.

    Every environment makes these draws first, so that a seed gives them all the same users.
    """
    tx_xy_m, rx_xy_m = placement.place_users(scenario, layout, rng)
    receiver_xy_m = distinct_receivers(scenario, rx_xy_m)
    return tx_xy_m, rx_xy_m, LinkBudget(scenario, "cellular", tx_xy_m, receiver_xy_m, rng)


def assemble_instance(
    scenario: Scenario, received_mw: np.ndarray, holder_mw: np.ndarray, **drawn: Any
) -> Instance:
    """Build an Instance from received powers, with the scenario's noise, bandwidths and limits.

    `holder_mw` [unlicensed subchannel, station, user] is the power that would arrive from each
    transmitting Wi-Fi station if it used only that subchannel. It spreads its power over the band.
    """
    wifi_mw = np.zeros((scenario.n_subchannels, scenario.n_users))
    wifi_mw[scenario.n_licensed :] = holder_mw.sum(axis=1) / max(1, scenario.n_unlicensed)
    bandwidth_hz = bandwidths_hz(scenario)
    return Instance(
        n_lte=scenario.n_lte,
        n_licensed=scenario.n_licensed,
        received_mw=freeze(received_mw),
        wifi_mw=freeze(wifi_mw),
        noise_mw=noise_mw(scenario, bandwidth_hz),
        bandwidth_hz=bandwidth_hz,
        interference_radius_m=interference_radii_m(scenario),
        wifi_sensitivity=scenario.wifi_sensitivity,
        max_users_per_subchannel=scenario.max_users_per_subchannel,
        max_subchannels_per_user=scenario.max_subchannels_per_user,
        cell_radius_m=scenario.cell_radius_m,
        **drawn,
    )
