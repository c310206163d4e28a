"""In every id and mode, a setting changes the episode, is refused, or is named in a warning.

Each multi-agent simulator has further modes of its own in its folder's tests.
"""

import pickle
import warnings
from typing import Literal, get_args, get_origin

import gymnasium as gym
import numpy as np
import pytest
from playing import ENV_IDS, play

from d2du_agents import evaluate, train
from d2du_agents.problems import PROBLEMS
from d2du_env import DutyCycle, Dynamics, Layout, Scenario, parallel_env

# Crowded and short, so that every setting has something to act on. An id takes those that it has.
BUSY = {"n_lte": 2, "n_d2d": 4, "n_licensed": 2, "n_unlicensed": 2, "cell_radius_m": 60}
BUSY |= {"n_access_points": 4, "sensing_threshold_dbm": -45, "cycle_subframes": 5, "cycles": 2}
BUSY |= {"duty_cycle": 0.4}
BUSY |= {"subframes": 30, "frames": 8, "hall_length_m": 50, "hall_width_m": 30}
LAYOUT = Layout(
    lte_xy_m=[[20, 5], [-10, 10]],
    d2d_tx_xy_m=[[10, 12], [-10, -12], [15, -10], [0, 12]],
    d2d_rx_xy_m=[[15, 14], [-18, -9], [20, -5], [4, 6]],
    access_point_xy_m=[[15, 10], [-20, -10], [0, 4], [-20, 10]],
)
COUNTS = ("n_lte", "n_d2d", "n_access_points")
ALLOCATION_MODES = {
    "layout": {"layout": LAYOUT},
    "no LTE users": {"n_lte": 0},
    "no pairs": {"n_d2d": 0},
    "no access points": {"n_access_points": 0},
    "no unlicensed band": {"n_unlicensed": 0},
    "one station": {"stations_per_access_point": 1},
    "no fading": {"fading": "none"},
    "umi": {"channel_model": "umi"},
    "own path loss": {"path_loss": lambda distance_m: 35 + 21 * np.log10(distance_m)},
    "csat": {"adaptation": "csat"},
    "one channel": {"n_channels": 1},
}
CASES = [(env_id, "usual") for env_id in ENV_IDS]
CASES += [
    (env_id, mode) for env_id in ("D2DU-v0", "D2DU-DutyCycle-v1") for mode in ALLOCATION_MODES
]
BY_HAND = {
    "path_loss": [lambda distance_m: 50 + distance_m],
    "access_modes": [["wifi", "lbt", "duty"]],
    "mobility": ["waypoint"],
    "min_distance_m": [30],
}


def groups_of(env_id):
    problem = PROBLEMS[env_id]
    if problem.is_multi_agent:
        return list(problem.simulator.groups.values())
    return [Scenario, DutyCycle] if problem.flags == "duty cycle" else [Scenario]


def other_values(name, field, value):
    """Far apart, so that a threshold is crossed by one of them."""
    if name in BY_HAND:
        return BY_HAND[name]
    if get_origin(field.annotation) is Literal:
        return [other for other in get_args(field.annotation) if other != value]
    if isinstance(value, tuple):
        return [tuple(entry - 3 for entry in value)]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1, 3 * value, value // 8, 1]
    return [value / 2, 3 * value, value + 0.9, value - 40, 0.0, 1.0]


def played(env_id, settings, seed):
    """All that an episode shows, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        env = gym.make(env_id, disable_env_checker=True, **settings)
    steps = play(env, seed)
    shown = [(step.observation, step.reward) for step in steps], steps[-1].info
    earned = sum(step.reward for step in steps)
    return pickle.dumps(shown), earned, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(("env_id", "mode"), CASES)
def test_no_setting_silently_does_nothing(env_id, mode):
    groups, changes = groups_of(env_id), ALLOCATION_MODES.get(mode, {})
    is_multi_agent = PROBLEMS[env_id].is_multi_agent
    refused = PROBLEMS[env_id].simulator.refused if is_multi_agent else {}
    fields = {n: f for group in groups for n, f in group.model_fields.items() if n not in refused}
    if not changes.keys() <= {"layout", *fields}:
        pytest.skip("this id has no such mode")
    base = {name: value for name, value in BUSY.items() if name in fields} | changes
    base = {name: v for name, v in base.items() if not (mode == "layout" and name in COUNTS)}
    base |= {} if is_multi_agent else {"rounds": 2}
    before = [played(env_id, base, seed) for seed in range(4)]

    def counts(name, value):
        try:
            for seed, (shown, earned, _) in enumerate(before):
                now, now_earned, messages = played(env_id, base | {name: value}, seed)
                if any(message.startswith(f"{name} = ") for message in messages):
                    assert now_earned == earned, f"{name} is said to do nothing"
                    return True
                if now != shown:
                    return True
        except ValueError as refusal:
            return name in str(refusal) and "input should" not in str(refusal)
        return False

    silent = []
    for name in fields.keys() - changes.keys():
        values = other_values(name, fields[name], base.get(name, fields[name].default))
        if not any(counts(name, value) for value in values):
            silent.append(name)
    assert silent == []


@pytest.mark.parametrize(
    "given",
    [
        {"traffic": "full", "load": 5},
        {"dynamics": Dynamics(traffic="full", load=5)},
        {"dynamics": {"traffic": "full"}, "load": 5},
        {"scenario": "settings.toml"},
    ],
    ids=["keywords", "object", "dict", "file"],
)
def test_an_idle_setting_is_named_however_it_was_passed(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "settings.toml").write_text('[dynamics]\ntraffic = "full"\nload = 5')
    for make in (parallel_env, lambda **given: gym.make_vec("D2DU-Dynamic-v0", 2, **given)):
        with pytest.warns(UserWarning, match="load = 5.0 does nothing"):
            make(**given)


def test_a_refused_keyword_inside_a_group_is_named_and_raises_nothing():
    with pytest.warns(UserWarning, match="cycles = 9 does nothing: set the episode's length"):
        parallel_env(protocol=DutyCycle(cycles=9))


def test_a_reset_option_that_pettingzoo_must_accept_is_named():
    with pytest.warns(UserWarning, match="the reset option 'load' does nothing"):
        parallel_env().reset(options={"load": 0})


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"traffic": "full", "sweep": {"load": [0, 1, 5]}}, "load = 5.0 does nothing"),
        ({"trade_off_cells": 9}, "trade_off_cells does nothing"),
        ({"deterministic": False}, "deterministic=False does nothing"),
        ({"methods": ["max-weight:oracle=true,margin_db=5"]}, "margin_db = 5.0 does nothing"),
    ],
    ids=["sweep", "trade-off", "sampling", "option"],
)
def test_a_report_names_what_it_was_asked_in_vain(request_, named):
    with pytest.warns(UserWarning) as caught:
        evaluate(**{"methods": ["random"]} | request_, env="D2DU-Dynamic-v0", cells=1, subframes=2)
    assert any(named in str(warning.message) for warning in caught)


def test_training_names_an_option_that_its_policy_lacks(tmp_path):
    brief = {"scenario": "small", "steps": 1, "rounds": 1, "validation_cells": 1, "epochs": 1}
    with pytest.warns(UserWarning, match="shortlist = 3 does nothing"):
        train(out=tmp_path / "run", policy="stock", shortlist=3, **brief)
