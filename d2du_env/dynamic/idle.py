"""Settings that the others leave with nothing to do, so that the environment can warn of them."""

import numpy as np

from d2du_env.dynamic.config import WorldConfig
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.dynamic.trace import TraceFile
from d2du_env.radio.mobility import checked_positions
from d2du_env.radio.placement import uniform_in_disc
from d2du_env.radio.traffic import Arrivals
from d2du_env.wifi.duty_cycle import DutyCycle
from d2du_env.wifi.idle import CARRIERS, Mode, cell_modes, reasons

_PROBED_SUBFRAMES = 256
_RATES = ("lte_packets_per_subframe", "d2d_packets_per_subframe")


def idle_settings(config: WorldConfig) -> dict[str, str]:
    """Each such setting, with the reason."""
    scenario, protocol, dynamics = config.scenario, config.protocol, config.dynamics
    stand_still = isinstance(dynamics.mobility, str) and not config.speed_mps.any()
    modes: list[Mode] = [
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
        (
            scenario.channel_model == "paper" and (stand_still or scenario.fading == "none"),
            CARRIERS,
            "under the paper's path loss a carrier sets only the Doppler shift, and there is none",
        ),
        (scenario.n_lte == 0, ("lte_weight", _RATES[0]), "there are no LTE users"),
        (scenario.n_d2d == 0, (_RATES[1],), "there are no pairs"),
        (scenario.n_unlicensed == 0, tuple(DutyCycle.model_fields), "there is no unlicensed band"),
    ]
    return reasons(modes + cell_modes(scenario, config.layout, protocol))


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
