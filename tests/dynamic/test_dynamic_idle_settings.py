"""In every mode, each setting changes the episode or is named in a warning."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from d2du_env import D2DUDynamicEnv, Layout
from d2du_env.dynamic.simulator import DynamicV1Simulator
from d2du_env.envs.keywords import setting_names

# A crowded little cell, so that every setting has something to act on in 40 subframes.
CELL = {
    **{"n_lte": 2, "n_d2d": 5, "n_licensed": 2, "n_unlicensed": 2, "cell_radius_m": 60},
    **{"n_access_points": 4, "subframes": 40, "cycle_subframes": 5, "duty_cycle": 0.4},
    "sensing_threshold_dbm": -45,
}
LAYOUT = Layout(
    lte_xy_m=[[20, 5], [-30, 10]],
    d2d_tx_xy_m=[[10, 30], [-10, -40], [35, -20], [0, 15], [-45, 0]],
    d2d_rx_xy_m=[[15, 35], [-18, -35], [30, -10], [4, 20], [-40, 9]],
    access_point_xy_m=[[25, 10], [-30, -30], [0, 40], [-20, 10]],
)
TRACE = Path(__file__).parents[1] / "data/seven-walkers.csv"
COUNTS = ("n_lte", "n_d2d", "n_access_points")
MODES = {
    "usual": {},
    "full": {"traffic": "full"},
    "given arrivals": {"traffic": np.ones((40, 7))},
    "trace": {"mobility": TRACE},
    "waypoint": {"mobility": "waypoint"},
    "layout": {"layout": LAYOUT},
    "ideal, as in v0": {"link_adaptation": "ideal"},
    "no outer loop": {"outer_loop_step_db": 0},
    "csat": {"adaptation": "csat"},
    "no LTE users": {"n_lte": 0},
    "no pairs": {"n_d2d": 0},
    "no access points": {"n_access_points": 0},
    "no unlicensed band": {"n_unlicensed": 0},
    "one channel": {"n_channels": 1},
    "one station": {"stations_per_access_point": 1},
    "standing": {"speed_mps": 0},
    "no fading": {"fading": "none"},
    "umi": {"channel_model": "umi"},
    "own path loss": {"path_loss": lambda distance_m: 35 + 21 * np.log10(distance_m)},
}
CHANGES = {
    **{"n_lte": 3, "n_d2d": 4, "n_licensed": 3, "n_unlicensed": 3, "n_access_points": 9},
    **{"wifi_sensitivity": 0.3, "cell_radius_m": 70, "d2d_radius_m": 9, "lte_power_dbm": 5},
    **{"d2d_power_dbm": 0, "wifi_power_dbm": 35, "licensed_bandwidth_hz": 3e5, "gain_db": -50},
    **{"unlicensed_bandwidth_hz": 3e5, "path_loss_exponent": 3, "shadowing_db": 9},
    **{"noise_figure_db": 20, "lte_interference_radius_m": 9, "d2d_interference_radius_m": 9},
    **{"stations_per_access_point": 3, "access_point_radius_m": 5, "min_distance_m": 30},
    **{"fading": "flat", "channel_model": "uma", "path_loss": lambda distance_m: 50 + distance_m},
    **{"licensed_carrier_hz": 9e9, "unlicensed_carrier_hz": 9e9, "cycle_subframes": 7},
    **{"sensing_subframes": 2, "duty_cycle": 0.2, "adaptation": "csat", "csat_low_share": 0.0},
    **{"csat_high_share": 1.0, "n_channels": 2, "sensing_threshold_dbm": -150, "switch_share": 1},
    **{"holder_persistence": 0.9, "contention_window": 4, "backoff_stages": 0},
    **{"standard": "802.11a", "subframes": 30, "power_levels_db": (0, -3, -9, -20)},
    **{"speed_mps": 9, "report_delay": 1, "report_noise_db": 3, "traffic": "full"},
    **{"packet_bits": 300, "deadline_subframes": 2, "load": 2, "lte_weight": 7},
    **{"mobility": "waypoint", "trace_start_s": 0.5, "trace_spread_s": 0.5},
    **{"trace_origin_xy_m": (3, 3), "link_adaptation": "ideal", "mcs_gap_db": 6},
    **{"target_bler": 0.3, "outer_loop_step_db": 2, "action": "continuous"},
    **{"lte_packets_per_subframe": 2, "d2d_packets_per_subframe": 0.2},
}


def played(settings, seed):
    """What the users earned, all that they saw, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        env = D2DUDynamicEnv(simulator=DynamicV1Simulator, **settings)
    env.reset(seed=seed)
    env.action_space.seed(0)
    seen, truncated = [], False
    while not truncated:
        observation, _, _, truncated, info = env.step(env.action_space.sample())
        seen += [observation, env.episode.hidden_state()]
    earned = [value for value in info.values() if np.isscalar(value)]
    return earned, np.concatenate(seen).tobytes(), [str(one.message) for one in caught]


@pytest.mark.parametrize("mode", MODES)
def test_a_setting_changes_the_episode_or_a_warning_names_it(mode):
    base = CELL | MODES[mode]
    if mode == "layout":
        base = {name: value for name, value in base.items() if name not in COUNTS}
    before = [played(base, seed) for seed in range(6)]
    for name in setting_names(DynamicV1Simulator):
        if name in MODES[mode]:
            continue
        changed = base | {name: CHANGES[name]}
        try:
            earned, _, messages = played(changed, 0)
        except ValueError as refusal:
            assert any(str(word) in str(refusal) for word in (name, CHANGES[name], "users"))
            continue
        if any(message.startswith(f"{name} = ") for message in messages):
            assert earned == before[0][0], f"{name} is said to do nothing"
        else:
            differs = (played(changed, seed)[:2] != before[seed][:2] for seed in range(6))
            assert any(differs), f"{name} silently does nothing"


def test_the_defaults_are_silent_in_every_mode():
    for changes in MODES.values():
        assert played({"n_lte": 2, "n_d2d": 5, "subframes": 1} | changes, 0)[2] == []
