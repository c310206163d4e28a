"""The settings, through the public views."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hall_play import ID, MODES, random_actions, start
from pettingzoo.test import parallel_api_test

import d2du_env
from d2du_env import Access, Bursty, Hall, Layout
from d2du_env.coexistence.simulator import CoexistenceSimulator

CHANGES = {
    "n_d2d": 5,
    "n_lte": 2,
    "n_access_points": 3,
    "stations_per_access_point": 2,
    "hall_length_m": 80,
    "hall_width_m": 30,
    "d2d_radius_m": 9,
    "access_point_radius_m": 9,
    "min_distance_m": 15,
    "channel_model": "umi",
    "fading": "none",
    "fading_diversity": 1,
    "n_channels": 1,
    "licensed_bandwidth_hz": 10e6,
    "unlicensed_bandwidth_hz": 40e6,
    "licensed_carrier_hz": 3.5e9,
    "unlicensed_carrier_hz": 6e9,
    "d2d_power_dbm": 10,
    "lte_power_dbm": 5,
    "wifi_power_dbm": 10,
    "power_levels_db": (0, -3, -6),
    "noise_figure_db": 12,
    "mcs_gap_db": 6,
    "slot_ms": 1,
    "access_modes": ("lbt", "wifi", "duty:duty_cycle=0.2"),
    "early_start_slots": 1,
    "wifi_frame_ms": 0.5,
    "traffic": "periodic",
    "wifi_traffic": "periodic",
    "d2d_load_mbps": 5,
    "wifi_load_mbps": 5,
    "load": 0.3,
    "load_spread": 0,
    "uplink_share": 0.5,
    "file_bytes": 10_000,
    "buffer_bytes": 25_000,
    "frames": 7,
    "wifi_sensitivity": 1,
    "reference_backoff": "independent",
}
GIVEN = np.ones((20, 12), dtype=int)
LAYOUT = Layout(
    lte_xy_m=[[9, 30]],
    d2d_tx_xy_m=[[0, 9], [20, 9], [30, -9], [-9, 9]],
    d2d_rx_xy_m=[[5, 19], [25, 19], [45, -9], [-20, 9]],
    access_point_xy_m=[[10, 0], [-5, 0]],
)
MODES_OF_USE = {
    "default": {},
    "no channel": {"n_channels": 0},
    "no Wi-Fi": {"n_access_points": 0},
    "no LTE": {"n_lte": 0},
    "no fading": {"fading": "none"},
    "duty": {"access_modes": "duty"},
    "paper": {"channel_model": "paper"},
    "given": {"traffic": GIVEN, "wifi_traffic": GIVEN[:, :4]},
    "layout": {"layout": LAYOUT},
}


def outcome(**settings):
    episode = start(**{"frames": 20} | settings)
    for actions in random_actions(episode.hall, 0):
        episode.step(actions)
    return episode.summary(), episode.observations.tolist()


@pytest.mark.parametrize("mode", MODES_OF_USE.values(), ids=MODES_OF_USE)
def test_every_setting_changes_the_episode_or_is_named_as_idle(mode):
    assert CHANGES.keys() == Hall.model_fields.keys()
    usual, has_fixed_counts = outcome(**mode), "layout" in mode or "traffic" in mode
    for name, value in CHANGES.items():
        if name in mode or (has_fixed_counts and name in ("n_d2d", "n_lte", "n_access_points")):
            continue
        settings = {"frames": 20} | mode | {name: value}
        hall = Hall(**{key: one for key, one in settings.items() if key != "layout"})
        is_idle = name in CoexistenceSimulator(mode.get("layout"), scenario=hall).idle_settings()
        assert (outcome(**settings) == usual) == is_idle, name


def test_an_idle_setting_warns_and_the_defaults_are_silent():
    with pytest.warns(UserWarning, match="fading_diversity = 2 does nothing"):
        gym.make(ID, fading="none", fading_diversity=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for settings in ({"n_channels": 0}, {"layout": LAYOUT}, {"scenario": "3gpp-indoor"}):
            env = gym.make(ID, **settings)
            env.reset(seed=0)
            env.step(env.action_space.sample())


def test_settings_survive_json():
    hall = Hall(**CHANGES | {"access_modes": MODES})
    assert Hall(**json.loads(hall.model_dump_json())) == hall
    as_fields = [mode.model_dump() for mode in hall.access_modes]
    assert Hall(access_modes=as_fields).access_modes == hall.access_modes
    assert Hall(access_modes="LBT:threshold_dbm=-80").access_modes == (Access(threshold_dbm=-80),)
    assert "Bursty(burst_steps=2.0)" in Hall(traffic=Bursty(burst_steps=2)).model_dump_json()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"mobility": "waypoint"}, "stand still"),
        ({"n_d2d": 0}, "n_d2d"),
        ({"slot_ms": 0.3}, "0.25, 0.5 or 1"),
        ({"buffer_bytes": 100}, "must hold from 1 to"),
        ({"access_modes": []}, "access_modes"),
        ({"access_modes": ["csma"]}, "'lbt', 'duty' or 'wifi'"),
        ({"access_modes": [3]}, "should be an Access"),
        ({"access_modes": "lbt:treshold_dbm=-80"}, "did you mean 'threshold_dbm'"),
        ({"access_modes": "lbt:duty_cycle=0.3"}, "duty_cycle would do nothing"),
        ({"access_modes": "duty:duty_cycle=1"}, "0.9"),
        ({"duty_cycle": 0.3}, "belongs to an access mode"),
        ({"channel_model": "rma"}, "paper, uma, umi, inh"),
        ({"traffic": np.ones((100, 3), dtype=int)}, "each of 12 users"),
        ({"wifi_traffic": np.ones((100, 3), dtype=int)}, "users are access points"),
        ({"load": 1000, "d2d_load_mbps": 10_000, "file_bytes": 10}, "files a step"),
        ({"n_d2d": 2000}, "size limit"),
        ({"n_access_points": 1000, "stations_per_access_point": 1000}, "size limit"),
        ({"layout": Layout(lte_xy_m=[[1, 1]])}, "no D2D pair"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ID, **settings)


@pytest.mark.parametrize("action", [[22] * 12, [-1] * 12, [0] * 11, [0.5] * 12])
def test_bad_actions_are_refused(action):
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)


def test_actions_are_numbered_as_documented():
    episode = start(n_d2d=1, n_channels=3, frames=30)
    for channel, mode, level in np.ndindex(3, 3, 3):
        action = 1 + 3 + (channel * 3 + mode) * 3 + level
        assert episode.hall.action(1 + channel, mode, level) == action
        episode.step(np.array([action]))
        shown = episode.hall.features(episode.observations[0])
        assert (shown["is_used"].argmax(), shown["last_mode"].argmax()) == (1 + channel, mode)
        assert 20 * shown["last_power"] == pytest.approx(-8 * level)


def test_all_views_play_the_same_episode():
    parallel_api_test(d2du_env.parallel_env(env=ID, frames=5), num_cycles=10)
    single, vector = gym.make(ID, frames=5), gym.make_vec(ID, 2, frames=5)
    parallel = d2du_env.parallel_env(env=ID, frames=5)
    for env in (single, vector, parallel):
        env.reset(seed=4)
    for actions in random_actions(single.unwrapped.hall, 0):
        observation, reward, _, _, info = single.step(actions)
        observations, rewards, *_ = vector.step(np.stack([actions, actions]))
        by_pair, paid, *_, infos = parallel.step({f"pair_{m}": a for m, a in enumerate(actions)})
        assert np.array_equal(observation, observations[0]) and reward == rewards[0]
        assert np.array_equal(observation, np.concatenate(list(by_pair.values())))
        assert (reward, info["cost"]) == (paid["pair_3"], infos["pair_3"]["cost"])
    assert parallel.state_space.contains(parallel.state())


@pytest.mark.parametrize(
    "settings", [{}, {"n_channels": 0, "n_lte": 0}, {"layout": LAYOUT, "uplink_share": 0.5}]
)
def test_a_picture_depends_on_its_step_alone(settings):
    def frames(mode, draws_all):
        env = gym.make(ID, render_mode=mode, frames=3, **settings)
        env.reset(seed=0)
        drawn = [env.render()] if draws_all else []
        for actions in random_actions(env.unwrapped.hall, 0):
            env.step(actions)
            drawn += [env.render()] if draws_all else []
        return drawn or [env.render()]

    every, last = frames("rgb_array", True), frames("rgb_array", False)
    assert np.array_equal(every[-1], last[0]) and not np.array_equal(every[1], every[2])
    assert "Step 2" in frames("ansi", False)[0]
