"""Settings that the others leave with nothing to do, so that the environment can warn of them."""

import numpy as np

from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.dynamic.trace import TraceFile
from d2du_env.radio.mobility import checked_positions
from d2du_env.radio.placement import uniform_in_disc
from d2du_env.radio.traffic import Arrivals
from d2du_env.wifi.duty_cycle import DutyCycle

_PROBED_SUBFRAMES = 256
_RATES = ("lte_packets_per_subframe", "d2d_packets_per_subframe")
_OF_LTE_USERS = ("lte_power_dbm", "lte_interference_radius_m", "lte_weight", _RATES[0])
_OF_PAIRS = ("d2d_power_dbm", "d2d_interference_radius_m", "d2d_radius_m", _RATES[1])
_OF_CONTENTION = ("holder_persistence", "contention_window", "backoff_stages", "standard")
_OF_WIFI = (
    *("wifi_power_dbm", "stations_per_access_point", "access_point_radius_m"),
    *("n_channels", "switch_share", *_OF_CONTENTION),
)
_OF_THE_UNLICENSED_BAND = (
    *("unlicensed_bandwidth_hz", "unlicensed_carrier_hz", "wifi_sensitivity", "n_access_points"),
    *("lte_interference_radius_m", "d2d_interference_radius_m", *_OF_WIFI),
    *DutyCycle.model_fields,
)


def idle_settings(config: WorldConfig) -> dict[str, str]:
    """Each such setting, with the reason."""
    scenario, protocol, dynamics = config.scenario, config.protocol, config.dynamics
    stand_still = isinstance(dynamics.mobility, str) and not config.speed_mps.any()
    modes: list[tuple[bool, tuple[str, ...], str]] = [
        (dynamics.load == 0, _RATES, "load is 0"),
        (
            dynamics.traffic == "full",
            (*_RATES, "load", "packet_bits", "deadline_subframes"),
            "under full traffic there are no packets",
        ),
        (_ignores_rates(config), (*_RATES, "load"), f"the traffic is {dynamics.traffic}"),
        (_ignores_speeds(config), ("speed_mps",), f"the users follow {dynamics.mobility}"),
        (stand_still, ("mobility",), "speed_mps is 0"),
        (
            not isinstance(dynamics.mobility, TraceFile),
            ("trace_start_s", "trace_spread_s", "trace_origin_xy_m"),
            "mobility is not a trace file",
        ),
        (
            not config.adapts_links,
            ("mcs_gap_db", "target_bler", "outer_loop_step_db"),
            "it belongs to link_adaptation = 'reported'",
        ),
        (
            getattr(dynamics, "outer_loop_step_db", 1) == 0,
            ("target_bler",),
            "the outer loop is off",
        ),
        (config.layout is not None, ("d2d_radius_m",), "the layout places the receivers"),
        (scenario.path_loss is not None, ("gain_db",), "the path_loss function replaces it"),
        (
            scenario.channel_model == "paper" and (stand_still or scenario.fading == "none"),
            ("licensed_carrier_hz", "unlicensed_carrier_hz"),
            "under the paper's path loss a carrier sets only the Doppler shift, and there is none",
        ),
        (
            protocol.adaptation == "fixed",
            ("csat_low_share", "csat_high_share"),
            "it belongs to adaptation = 'csat'",
        ),
        (protocol.n_channels == 1, ("switch_share",), "there is no other channel to switch to"),
        (
            scenario.stations_per_access_point == 1,
            _OF_CONTENTION,
            "a station that is alone at its access point has nobody to contend with",
        ),
        (scenario.n_lte == 0, _OF_LTE_USERS, "there are no LTE users"),
        (scenario.n_d2d == 0, _OF_PAIRS, "there are no D2D pairs"),
        (scenario.n_access_points == 0, _OF_WIFI, "there are no access points"),
        (scenario.n_unlicensed == 0, _OF_THE_UNLICENSED_BAND, "there is no unlicensed band"),
    ]
    return {name: reason for applies, names, reason in modes if applies for name in names}


def _ignores_rates(config: WorldConfig) -> bool:
    """Whether a traffic model that is not a named one draws the same at two different rates."""
    traffic, n_steps = config.dynamics.traffic, min(config.dynamics.subframes, _PROBED_SUBFRAMES)
    if isinstance(traffic, str):
        return False
    drawn = [
        Arrivals(traffic, config.per_user(rate, rate), n_steps, np.random.default_rng(0))
        for rate in (0.3, 30.0)
    ]
    low, high = (arrivals.take(n_steps) for arrivals in drawn)
    return bool(low.any()) and np.array_equal(low, high)


def _ignores_speeds(config: WorldConfig) -> bool:
    """Whether a mobility model that is not a named one moves the same at two different speeds."""
    if isinstance(config.dynamics.mobility, str):
        return False
    times_s = np.arange(1 + min(config.dynamics.subframes, _PROBED_SUBFRAMES)) * SUBFRAME_S
    radius_m, paths = config.scenario.cell_radius_m, []
    for speed_mps in (1.0, 30.0):
        rng = np.random.default_rng(0)
        start_xy_m = uniform_in_disc(rng, radius_m, config.scenario.n_users)
        users = start_xy_m, config.per_user(speed_mps, speed_mps), radius_m
        paths.append(checked_positions(config.mobility, times_s, *users, rng, {}))
    return np.array_equal(paths[0], paths[1])
