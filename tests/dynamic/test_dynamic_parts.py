"""Traffic and mobility models, trace files, and speeds and rates that differ by user."""

import copy
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from dynamic_play import TINY, any_actions, instances, silence, started
from scipy.special import j0

import d2du_agents
from d2du_env import D2DUDynamicEnv, Dynamics, named_features
from d2du_env.radio.mobility import Mobility, Waypoint
from d2du_env.radio.traffic import Bursty, Traffic

SUMO = Path(__file__).parents[1] / "files/samples/sumo-fcd.xml"
THREE = {"n_lte": 1, "n_d2d": 2}


class Circling(Mobility):
    """Round the base station, at the speeds that the settings ask for."""

    def positions(self, times_s, start_xy_m, speed_mps, cell_radius_m, rng, memory):
        start = start_xy_m @ [1, 1j]
        points = start * np.exp(1j * times_s[:, None] * speed_mps / abs(start))
        return np.stack([points.real, points.imag], axis=-1)


class EveryFourth(Traffic):
    def arrivals(self, steps, mean_packets, rng, memory):
        return np.outer(steps % 4 == 0, np.ones(len(mean_packets)))


def write_trace(path, *, shift_m=0):
    """b stands, a goes east at 20 m/s, and c stands for 0.1 s and then goes north at 50 m/s."""
    rows = [
        *((100, "b", 50, 0), (100, "a", -20, 10), (100, "c", 0, 30), (100.1, "c", 0, 30)),
        *((101, "b", 50, 0), (101, "a", 0, 10), (101, "c", 0, 75)),
    ]
    lines = [f"{time},{device},{x + shift_m},{y}" for time, device, x, y in rows]
    path.write_text("\n".join(["time_s,id,x_m,y_m", *lines]))
    return path


def recorded(env, name):
    """[steps, users] of a field of the record, over an episode in which nobody sends."""
    rows = []
    while not env.episode.is_over:
        env.step(silence(env))
        rows.append(getattr(env.last_step, name))
    return np.array(rows)


def test_given_arrivals_and_a_users_model_arrive_as_given():
    packets = np.random.default_rng(0).integers(3, size=(300, 5))
    env, *_ = started(**TINY, traffic=packets, subframes=300, speed_mps=30)
    assert np.array_equal(recorded(env, "arrived_packets"), packets)
    env, *_ = started(**TINY, traffic=EveryFourth, subframes=300)
    assert np.array_equal(recorded(env, "arrived_packets").T, [[1, 0, 0, 0] * 75] * 5)


@pytest.mark.parametrize(
    ("traffic", "dispersion"),
    [("periodic", (0, 0.1)), ("poisson", (0.7, 1.4)), ("bursty", (4, 50))],
)
def test_each_user_gets_its_own_rate_and_the_model_sets_the_burstiness(traffic, dispersion):
    rates = {
        "lte_packets_per_subframe": [0.5, 1],
        "d2d_packets_per_subframe": np.array([1, 2, 0.0]),
    }
    env, *_ = started(**TINY, **rates, load=(1, 1, 1.5, 1, 1), traffic=traffic, subframes=6000)
    arrived = recorded(env, "arrived_packets")
    assert arrived.mean(axis=0) == pytest.approx([0.5, 1, 1.5, 2, 0], rel=0.25)
    in_20_ms = arrived[:, :4].reshape(-1, 20, 4).sum(axis=1)
    assert dispersion[0] <= (in_20_ms.var(axis=0) / in_20_ms.mean(axis=0)).mean() < dispersion[1]


def test_a_trace_moves_the_transmitters_and_path_loss_follows(tmp_path):
    trace = write_trace(tmp_path / "walk.csv")
    env, *_ = started(**THREE, mobility=trace, fading="none", shadowing_db=0, subframes=600)
    seen, time_s = instances(env), np.arange(600) / 1000
    tx_xy_m, rx_xy_m = np.array([[one.tx_xy_m, one.rx_xy_m] for one in seen]).swapaxes(0, 1)
    assert (tx_xy_m[:, 0] == [50, 0]).all()
    assert tx_xy_m[:, 1, 0] == pytest.approx(-20 + 20 * time_s)
    assert tx_xy_m[:, 2, 1] == pytest.approx(30 + 50 * (time_s - 0.1).clip(0))
    assert np.ptp((rx_xy_m - tx_xy_m)[:, 1:], axis=0).max() < 1e-9
    for one in seen[::7]:
        distance_m = np.linalg.norm(one.tx_xy_m[:, None] - one.rx_xy_m, axis=2)
        expected_dbm = np.c_[[17, 10, 10]] - 33.58 - 22 * np.log10(distance_m.clip(1))
        np.testing.assert_allclose(10 * np.log10(one.received_mw[0]), expected_dbm, atol=0.1)


def test_fading_stops_and_starts_with_a_device(tmp_path):
    env, observation, _ = started(**THREE, mobility=write_trace(tmp_path / "walk.csv"))
    correlation = named_features(observation.reshape(3, -1))["gain_correlation"][:, 0]
    assert correlation == pytest.approx(
        [1, j0(2 * np.pi * 20 * 2e9 / 2.998e8 * 0.004) ** 4, 1], abs=1e-4
    )
    to_base_station = np.array([one.received_mw[0, :, 0] for one in instances(env)])
    spread_db = [10 * np.log10(part).std(axis=0) for part in np.split(to_base_station, 2)]
    assert np.array_equal(np.array(spread_db) > 2, [[False, True, False], [False, True, True]])
    assert spread_db[0][[0, 2]].max() < 0.05


def test_doppler_follows_the_speed_of_each_end():
    speeds, lags = np.repeat([1.0, 6.0], 20), np.array([1, 2, 4, 8, 15])
    settings = {"n_lte": 0, "n_d2d": 40, "n_unlicensed": 0, "n_licensed": 12, "subframes": 90}
    settings |= {"speed_mps": speeds, "mobility": Circling(), "n_access_points": 0}
    faded, plain = (
        np.array([one.received_mw for one in instances(started(**settings | own)[0])])
        for own in ({}, {"fading": "none"})
    )
    for senders, receivers in ((0, 0), (0, 20), (20, 0), (20, 20)):
        power = (faded / plain)[..., senders : senders + 20, receivers : receivers + 20]
        wavelengths = speeds[[senders, receivers], None] * lags / 1000 * 2e9 / 3e8
        measured = [np.corrcoef(power[lag:].ravel(), power[:-lag].ravel())[0, 1] for lag in lags]
        assert measured == pytest.approx(j0(2 * np.pi * wavelengths).prod(axis=0) ** 2, abs=0.03)


def test_one_speed_for_each_user_gives_the_channel_of_that_speed_for_all():
    one, each = (
        np.array([seen.received_mw for seen in instances(started(**TINY, speed_mps=speed)[0])])
        for speed in (0.5, [0.5] * 5)
    )
    assert np.median(abs(10 * np.log10(one / each))) < 0.3  # shadowing's spans end elsewhere


def test_random_waypoint_keeps_its_speed_pauses_and_stays_in_the_cell():
    settings = TINY | {"cell_radius_m": 10, "speed_mps": [0, 50, 100, 100, 200], "subframes": 700}
    for pause_s, moving_share in ((0, 0.95), (0.1, 0.2)):
        xy_m = recorded(started(**settings, mobility=Waypoint(pause_s=pause_s))[0], "xy_m")
        speeds = np.linalg.norm(np.diff(xy_m, axis=0), axis=2) * 1000
        assert speeds.max(axis=0) == pytest.approx(settings["speed_mps"])
        assert np.isclose(speeds, settings["speed_mps"]).mean(axis=0).min() > moving_share
        assert ((speeds[:, 1:] == 0).sum(axis=0) >= 99).all() == bool(pause_s)
        assert np.linalg.norm(xy_m, axis=2).max() <= 10


def test_a_window_and_an_origin_choose_a_part_of_the_trace(tmp_path):
    trace = write_trace(tmp_path / "walk.csv", shift_m=900)
    with pytest.raises(ValueError, match=r"walk\.csv: 'b' gets 950\.0 m .* trace_origin_xy_m"):
        D2DUDynamicEnv(**THREE, mobility=trace)
    window = {"trace_origin_xy_m": (900, 0), "trace_start_s": 0.5, "trace_spread_s": 0.25}
    env = D2DUDynamicEnv(**THREE, mobility=trace, **window)
    starts_s = [
        (env.reset(seed=seed), env.instance.tx_xy_m[1, 0])[1] / 20 + 1 for seed in range(30)
    ]
    assert 0.5 <= min(starts_s) < 0.55 and 0.7 < max(starts_s) <= 0.75


def test_a_trace_that_does_not_fit_the_users_says_so(tmp_path):
    trace = write_trace(tmp_path / "walk.csv")
    with pytest.raises(ValueError, match=r"has 3 devices, but there are 20 users; set n_lte"):
        D2DUDynamicEnv(mobility=trace)
    with pytest.warns(UserWarning, match="only the first 2 of its 3 devices"):
        D2DUDynamicEnv(mobility=trace, n_lte=1, n_d2d=1)
    with pytest.warns(UserWarning, match="seconds 0 to 2, and 3 of the users"):
        D2DUDynamicEnv(mobility=trace, **THREE, subframes=2000)
    with pytest.warns(UserWarning, match=r"speed_mps = 3\.0 does nothing: .* follow walk\.csv"):
        D2DUDynamicEnv(mobility=trace, **THREE, speed_mps=3)


def test_sumos_own_output_moves_the_users():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its vehicles enter one by one
        env = D2DUDynamicEnv(n_lte=1, n_d2d=1, mobility=SUMO, trace_start_s=1.5, cell_radius_m=900)
    env.reset(seed=0)
    assert np.ptp(recorded(env, "xy_m")[:, 0, 1]) == pytest.approx(0.199 * (39.21 - 24.93))


def test_stored_settings_give_the_trace_back_and_notice_a_changed_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dynamics = Dynamics(mobility=write_trace(Path("walk.csv")), speed_mps=[1, 2, 3])
    stored = dynamics.model_dump(mode="json")
    monkeypatch.chdir(tmp_path.parent)
    assert Dynamics(**stored) == dynamics
    write_trace(tmp_path / "walk.csv", shift_m=1)
    with pytest.raises(ValueError, match=r"walk\.csv has changed since"):
        Dynamics(**stored)
    assert Dynamics(mobility=tmp_path / "walk.csv").model_dump()["mobility"] != stored["mobility"]


def test_stored_settings_notice_edited_code(monkeypatch):
    def stored():
        return Dynamics(mobility=Circling(), traffic=EveryFourth()).model_dump(mode="json")

    before = stored()
    assert stored() == before and before["mobility"].endswith(" Circling()")
    monkeypatch.setattr(Circling, "positions", Waypoint().positions)
    monkeypatch.setattr(EveryFourth, "arrivals", Bursty().arrivals)
    assert {name for name, value in stored().items() if value != before[name]} == {
        "mobility",
        "traffic",
    }


@pytest.mark.parametrize("answer", [lambda ok: ok[1:], lambda ok: ok * np.nan, lambda ok: None])
@pytest.mark.parametrize("keyword", ["mobility", "traffic"])
def test_a_part_that_answers_wrongly_is_named(keyword, answer):
    class BadPaths(Circling):
        def positions(self, *arguments):
            return answer(super().positions(*arguments))

    class BadPackets(EveryFourth):
        def arrivals(self, *arguments):
            return answer(super().arrivals(*arguments))

    with pytest.raises(ValueError, match=r"BadPaths\.positions|BadPackets\.arrivals"):
        D2DUDynamicEnv(**{keyword: {"mobility": BadPaths, "traffic": BadPackets}[keyword]()})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"speed_mps": [1, 2]}, "speed_mps has 2 values, but there are 20 users"),
        ({"speed_mps": [1, -2]}, "speed_mps: input should be greater than or equal to 0"),
        ({"speed_mps": [[1, 2]]}, "speed_mps: input should be a valid number"),
        ({"speed_mps": True}, "speed_mps: input should be a number"),
        ({"lte_packets_per_subframe": [1]}, "has 1 values, but there are 4 LTE users"),
        ({"mobility": "waypont"}, "did you mean 'waypoint'"),
        ({"mobility": 3}, "mobility: input should be a model's name"),
        (
            {"traffic": "burst"},
            "traffic: input should be 'poisson', 'periodic', 'bursty' or 'full'",
        ),
        ({"traffic": np.ones((10, 20))}, "a row for each of 200 steps"),
        ({"traffic": np.full((200, 20), 0.5)}, "whole numbers of packets"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        D2DUDynamicEnv(**settings)


def test_an_episode_with_parts_copies_and_pickles_and_every_method_plays_it(tmp_path):
    trace = write_trace(tmp_path / "walk.csv")
    for parts in (
        {"mobility": trace, "traffic": "periodic"},
        {"mobility": Circling(), "traffic": EveryFourth()},
        {"mobility": "waypoint", "traffic": Bursty(pause_steps=2)},
    ):
        env, observation, _ = started(**THREE, **parts, subframes=320, report_noise_db=1)
        rng = np.random.default_rng(0)
        for name in d2du_agents.DYNAMIC_METHODS:
            policy, before = d2du_agents.make_policy(name, env), env.episode.totals()
            for _ in range(20):
                observation, *_, info = env.step(policy.predict(observation)[0])
            assert info["packets_delivered"] > before["packets_delivered"]
        twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
        while not env.episode.is_over:
            actions = any_actions(env, rng)
            stepped = env.step(actions)
            np.testing.assert_equal([twin.step(actions) for twin in twins], [stepped] * 2)
