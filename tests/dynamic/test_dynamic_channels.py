"""Fading, movement and what the users are told of them."""

import json
from pathlib import Path

import numba
import numpy as np
import pytest
from dynamic_play import TINY, any_actions, instances, odd_settings, silence, started
from scipy.special import j0
from scipy.stats import kstest

from d2du_env import SUBCHANNEL_FEATURES, USER_FEATURES, Layout, generate, named_features

FINGERPRINT = Path(__file__).parents[1] / "data/d2du-dynamic-v0-fingerprint.json"


@pytest.fixture(scope="module")
def fading():
    """[subframe, subchannel, transmitter, receiver] at 3 m/s. Receiver 0 is the base station."""
    cells = []
    for seed in range(4):
        settings = {"n_lte": 1, "n_d2d": 39, "n_access_points": 0, "subframes": 45, "speed_mps": 3}
        faded, plain = (
            np.array([one.received_mw for one in instances(started(seed, **settings | own)[0])])
            for own in ({}, {"fading": "none"})
        )
        cells.append(faded / plain)
    return np.concatenate(cells, axis=2)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize(("band", "carrier_hz"), [(np.s_[:4], 2e9), (np.s_[4:], 5e9)])
@pytest.mark.parametrize(("receivers", "moving_ends"), [(np.s_[:1], 1), (np.s_[1:], 2)])
def test_fading_has_jakes_correlation_at_every_lag(
    fading, band, carrier_hz, receivers, moving_ends
):
    power, lags = fading[:, band, :, receivers], np.array([1, 2, 4, 8, 12, 19, 30])
    amplitude = j0(2 * np.pi * 3 * carrier_hz / 3e8 * lags / 1000) ** moving_ends
    measured = [correlation(power[lag:], power[:-lag]) for lag in lags]
    # A sum of N sinusoids has a power correlation of exactly the amplitude's, squared.
    assert measured == pytest.approx(amplitude**2, abs=0.05 if moving_ends == 1 else 0.015)


def test_fading_is_rayleigh_and_independent_across_links_and_subchannels(fading):
    power = fading[0]
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert kstest(power.ravel(), "expon").statistic < 0.02
    assert (power < 0.01).mean() == pytest.approx(0.01, rel=0.2)
    for axis in range(3):
        assert abs(correlation(power, np.roll(power, 1, axis))) < 0.02


def test_flat_fading_is_one_draw_a_band_and_standing_users_do_not_fade():
    first, *_, last = instances(started(**TINY, fading="flat", speed_mps=0, subframes=300)[0])
    assert (first.received_mw == last.received_mw).all()
    licensed, other, unlicensed, _ = first.received_mw
    assert (licensed == other).all() and (licensed != unlicensed).all()


@pytest.mark.parametrize("model", ["paper", "uma"])
def test_an_episode_starts_from_the_cell_that_generate_draws(model):
    env, *_ = started(7, fading="none", channel_model=model)
    drawn = generate(env.scenario, 7)
    np.testing.assert_allclose(env.instance.tx_xy_m, drawn.tx_xy_m)
    np.testing.assert_allclose(env.instance.received_mw, drawn.received_mw)


def test_users_go_straight_turn_at_the_edge_and_path_loss_follows():
    settings = {"cell_radius_m": 60, "speed_mps": 200, "fading": "none", "shadowing_db": 0}
    seen = instances(started(**TINY | settings, subframes=700, n_access_points=0)[0])
    tx_xy_m, rx_xy_m = np.array([[one.tx_xy_m, one.rx_xy_m] for one in seen]).swapaxes(0, 1)
    steps_m, radius_m = np.diff(tx_xy_m, axis=0), np.linalg.norm(tx_xy_m, axis=2)
    along = (steps_m * steps_m[0]).sum(axis=2) / 0.2**2
    assert np.isclose(abs(along), 1).mean() > 0.98 and (along.min(axis=0) < -0.99).all()
    assert radius_m.max(axis=0) == pytest.approx(59.9, abs=0.1)
    assert np.ptp((rx_xy_m - tx_xy_m)[:, 2:], axis=0).max() < 1e-9 and not rx_xy_m[:, :2].any()
    for one in seen[::33]:
        distance_m = np.linalg.norm(one.tx_xy_m[:, None] - one.rx_xy_m, axis=2)
        expected_dbm = np.c_[[17, 17, 10, 10, 10]] - 33.58 - 22 * np.log10(distance_m.clip(1))
        np.testing.assert_allclose(10 * np.log10(one.received_mw[0]), expected_dbm, atol=0.1)


def test_shadowing_keeps_its_spread_and_decorrelates_with_distance():
    settings = {"n_lte": 1, "n_d2d": 59, "n_licensed": 1, "n_unlicensed": 0, "fading": "none"}
    settings |= {"n_access_points": 0, "speed_mps": 100, "subframes": 101}
    shadowed, plain = (
        np.log10([one.received_mw[0] for one in instances(started(**settings | own)[0])])
        for own in ({}, {"shadowing_db": 0})
    )
    shadowing_db = 10 * (shadowed - plain)[:, :, 1:]
    assert shadowing_db[100].std() == pytest.approx(4, rel=0.05)
    for lag in (20, 100):  # both ends move 0.1 m a subframe, and it decorrelates over 10 m
        expected = np.exp(-0.2 * lag / 10)
        assert correlation(shadowing_db[0], shadowing_db[lag]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_each_feature_is_as_documented(seed):
    env, observation, _ = started(seed, **odd_settings(seed))
    plain, *_ = started(seed, **odd_settings(seed) | {"fading": "none"})
    dynamics, rng, users = env.dynamics, np.random.default_rng(seed), env.scenario.n_users
    delay, levels_db = dynamics.report_delay, np.array(dynamics.power_levels_db)
    gains, interferences, mean, sent_last = [], [], 0, np.full(users, -1)
    for now in range(dynamics.subframes):
        instance, seen = env.instance, named_features(observation.reshape(users, -1))
        assert list(seen) == [*SUBCHANNEL_FEATURES, *USER_FEATURES]
        assert observation in env.observation_space
        gains.append(np.einsum("kjj->jk", instance.received_mw) / instance.noise_mw)
        mean += (seen["interference"] - mean) / min(now + 1, 8)
        queued = env.queued_bits[:, None] / 180
        mean_mw = plain.instance.received_mw[0] / instance.noise_mw[0]
        expected = {
            "mean_interference": mean,
            "sent_last": sent_last[:, None] == np.arange(instance.n_subchannels),
            "unlicensed": np.arange(instance.n_subchannels) >= instance.n_licensed,
            "queue": 1 - 20 / (queued + 20),
            "is_lte": np.c_[np.arange(users) < instance.n_lte],
            "mean_gain": np.log10(np.c_[mean_mw.diagonal()]) / 2,
            "wifi_price": np.c_[instance.wifi_sensitivity * instance.interference_radius_m] / 10,
        }
        if instance.n_lte:
            expected["base_station_gain"] = np.log10(mean_mw[:, :1]) / 2
        if now >= max(1, delay):
            expected["gain"] = np.log10(gains[now - delay]) / 2
            expected["interference"] = np.log10(interferences[now - max(1, delay)]) / 2
        for name, value in expected.items():
            assert abs(seen[name] - value).max() < 1e-5, name
        assert ((seen["urgency"] > 0) == (queued > 0)).all()

        actions = any_actions(env, rng)
        observation, *_, info = env.step(actions)
        plain.step(actions)
        subchannel, level = np.divmod(np.where(info["sinr"] > 0, actions, 0) - 1, len(levels_db))
        sent_last = np.where(subchannel < 0, sent_last, subchannel)
        share = (subchannel == np.c_[: instance.n_subchannels]) * 10 ** (levels_db[level] / 10)
        others_mw = np.einsum("ki,ij,kij->jk", share, 1 - np.eye(users), instance.received_mw)
        interferences.append(1 + (others_mw + instance.wifi_mw.T) / instance.noise_mw)


def test_urgency_is_the_oldest_packets_share_of_its_deadline_and_correlation_is_jakes():
    env, observation, _ = started(**TINY, load=100, deadline_subframes=4)
    for urgency in (0.25, 0.5, 0.75, 1, 1):
        seen = named_features(observation.reshape(5, -1))
        assert (seen["urgency"] == urgency).all()
        observation, *_ = env.step(silence(env))
    one_end = j0(2 * np.pi * 1.5 * np.array([2e9, 2e9, 5e9, 5e9]) / 3e8 * 0.004) ** 2
    expected = np.array([one_end] * 2 + [one_end**2] * 3)
    assert seen["gain_correlation"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("delay", [1, 4, 9])
def test_no_observation_depends_on_fading_newer_than_the_delay(delay):
    settings = TINY | {"report_delay": delay, "traffic": "full"}  # queues show what got through
    (env, *_), (changed, *_) = started(**settings), started(**settings)
    rng, differs = np.random.default_rng(0), []
    for now in range(30):
        if now == 10:  # the step that plays subframe 10 also measures the gains of subframe 11
            span = changed.world.cell.span_at(now)
            span.cellular.seed[:] += 1
            span.wifi.seed[:] += 1
        actions = any_actions(env, rng)
        differs.append((env.step(actions)[0] != changed.step(actions)[0]).any())
    assert 1 + differs.index(True) == 10 + delay


@pytest.mark.parametrize("speed_mps", [1.5, 100])
def test_a_central_scheduler_is_told_the_channel_as_it_was(speed_mps):
    env, *_ = started(**TINY, speed_mps=speed_mps, report_delay=9)
    true = []
    for now in range(30):
        true.append(env.instance)
        told, then = env.reported_instance, true[max(0, now - 9)]
        assert (told.received_mw == then.received_mw).all() == (now >= 9)
        assert (told.wifi_mw == then.wifi_mw).all() == (now >= 9)
        assert (told.may_use_unlicensed == true[-1].may_use_unlicensed).all()
        env.step(silence(env))


def test_report_noise_has_its_deviation_and_changes_nothing_else():
    (exact, *_), (noisy, *_) = started(), started(report_noise_db=3)
    rng, errors_db = np.random.default_rng(0), []
    for _ in range(20):
        actions = any_actions(exact, rng)
        (true, reward, *_), (told, same, *_) = exact.step(actions), noisy.step(actions)
        error = named_features((told - true).reshape(20, -1))
        errors_db.append([20 * error["gain"], 20 * error["interference"]])
        assert reward == same
    assert np.std(errors_db, axis=(0, 2, 3)) == pytest.approx([3, 3], rel=0.05)
    central = noisy.reported_instance.received_mw / exact.reported_instance.received_mw
    assert 10 * np.log10(central).std() == pytest.approx(3, rel=0.05)


def test_actions_change_no_draw():
    settings = {"speed_mps": 30, "report_noise_db": 2, "adaptation": "csat", "subframes": 40}
    (busy, *_), (quiet, *_) = started(**settings), started(**settings)
    rng = np.random.default_rng(0)
    for _ in range(40):
        assert busy.reported_instance.n_users == 20  # asking draws nothing either
        steps = busy.step(any_actions(busy, rng)), quiet.step(silence(quiet))
        assert busy.instance == quiet.instance
        np.testing.assert_equal(*(step[4]["packets_arrived"] for step in steps))
        np.testing.assert_equal(*(named_features(s[0].reshape(20, -1))["gain"] for s in steps))
    np.testing.assert_equal(busy.reset(), quiet.reset())


def test_every_world_gives_the_kernels_the_same_types():
    """`typed_once` relies on it, and would read another layout's memory wrongly."""
    points = np.asfortranarray([[1, 20], [30, 4]], dtype=np.float32)
    layout = Layout(d2d_tx_xy_m=points, d2d_rx_xy_m=points + 5, access_point_xy_m=points[::-1])
    types = set()
    for settings in [
        {"layout": layout},
        {"mobility": "waypoint", "traffic": "bursty"},
        *map(odd_settings, range(40)),
    ]:
        env, *_ = started(**settings)
        for _ in range(3):
            world = env.world
            types.add(tuple(map(numba.typeof, (world.radio, world.span, world.state))))
            env.step(silence(env))
    assert len(types) == 1


def fingerprint(**settings):
    env, observation, _ = started(2016, **settings)
    rng, observed = np.random.default_rng(0), observation.astype(float)
    for _ in range(env.dynamics.subframes):
        observation, *_, info = env.step(any_actions(env, rng))
        observed += observation
    seen = named_features(observed.reshape(20, -1) * np.c_[1:21])
    found = {name: float(np.sum(value)) for name, value in (info | seen).items()}
    return found | {"next cell": float(env.reset()[0].sum())}


CASES = {"default": {}, "fast": {"speed_mps": 30, "report_noise_db": 2, "channel_model": "umi"}}


@pytest.mark.parametrize("case", CASES)
def test_draws_and_rewards_are_as_stored(case):
    """If this fails, the change needs a new id. The tolerance is for processors' cosines."""
    stored = json.loads(FINGERPRINT.read_text("utf-8"))[case]
    assert fingerprint(**CASES[case]) == pytest.approx(stored, rel=1e-3)
