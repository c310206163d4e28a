"""Rewards, draws and settings of `D2DU-DutyCycle-v0`."""

import copy
import pickle
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from duty_cycle_play import best_gain, built, column, passing, play
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from scipy import stats

from d2du_agents import METHODS, make_policy
from d2du_env import D2DUDutyCycleEnv, D2DUEnv, DutyCycle, Shortlist, generate, score, violations

SHORT = {"cycles": 2, "cycle_subframes": 4, "rounds": 3}


def wandering(seed):
    rng = np.random.default_rng(seed)
    return lambda _, info: rng.choice(np.flatnonzero(info["action_mask"]))


@pytest.mark.parametrize("reward", ["dense", "terminal"])
@pytest.mark.parametrize(
    "cell",
    [
        {},
        {"n_lte": 0},
        {"n_d2d": 0},
        {"n_unlicensed": 0},
        {"n_access_points": 0},
        {"n_lte": 5, "n_d2d": 14},
        {"fading": "flat", "fading_correlation": 0.5, "adaptation": "csat"},
    ],
)
def test_each_subframe_ends_feasible_and_pays_its_own_objective(cell, reward):
    env = D2DUDutyCycleEnv("small", reward=reward, **SHORT, **cell)
    subframes, info = play(env, choose=wandering(0))
    for subframe in subframes:
        assert violations(subframe["instance"], subframe["allocation"]) == []
        fresh = score(subframe["instance"], subframe["allocation"])
        assert sum(subframe["rewards"]) == pytest.approx(fresh.objective)
        assert {name: subframe[name] for name in fresh.summary()} == fresh.summary()
        assert reward == "dense" or not any(subframe["rewards"][:-1])
    assert info["objective"] == pytest.approx(sum(column(subframes, "objective")))
    assert info["mean_sum_rate_mbps"] == pytest.approx(np.mean(column(subframes, "sum_rate_mbps")))


def test_a_subframe_inherits_the_last_allocation_less_what_is_forbidden():
    subframes, _ = play(D2DUDutyCycleEnv("small", **SHORT))
    assert not subframes[0]["start"].any()
    n_dropped = 0
    for last, subframe in pairwise(subframes):
        forbidden = np.outer(~subframe["instance"].may_use_unlicensed, np.arange(8) >= 3)
        assert np.array_equal(subframe["start"], last["allocation"] & ~forbidden)
        n_dropped += (last["allocation"] & forbidden).sum()
    assert n_dropped > 0


def test_every_step_describes_the_current_subframe_and_pays_gain_plus_inheritance():
    env, choose, done = D2DUDutyCycleEnv("small", **SHORT), wandering(1), False
    observation, info = env.reset(seed=0)
    owed = 0.0
    while not done:
        allowed = env.instance.may_use_unlicensed
        assert (
            info["subframe_kind"]
            == ("sensing", "reserved", *["transmission"] * 2)[info["subframe"] % 4]
        )
        assert allowed.all() == (info["subframe_kind"] == "transmission")
        assert np.array_equal(observation["may_use_unlicensed"], allowed)
        assert np.array_equal(observation["allocation"], env.allocation.ravel())
        assert np.array_equal(info["action_mask"], env.action_masks())
        action, instance = choose(observation, info), env.instance
        gain = observation["gain"][action]
        observation, reward, done, _, info = env.step(action)
        assert info["inherited_objective"] == pytest.approx(owed)
        assert reward == pytest.approx(gain + owed, abs=1e-4)
        moved_on = "finished_subframe" in info and not done
        assert (env.instance is not instance) == moved_on
        owed = score(env.instance, env.allocation).objective if moved_on else 0.0
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_an_illegal_action_is_reported_on_a_subframes_last_step_too():
    env, done = D2DUDutyCycleEnv("small", **SHORT), False
    _, info = env.reset(seed=0)
    while not done:
        *_, done, _, info = env.step(info["action_mask"].argmin())
        assert info["illegal_action"]


@pytest.mark.parametrize("observation", ["features", "channel"])
def test_the_spaces_are_those_of_one_subframe(observation):
    env, single = (kind("small", observation=observation) for kind in (D2DUDutyCycleEnv, D2DUEnv))
    assert (env.observation_space, env.action_space) == (
        single.observation_space,
        single.action_space,
    )


def test_v1_is_v0_with_a_clock():
    settings = {"scenario": "small", "rounds": 2, "cycles": 2, "cycle_subframes": 4}
    old, new = (gym.make(f"D2DU-DutyCycle-v{n}", adaptation="csat", **settings) for n in (0, 1))
    expected, outcome, done = old.reset(seed=3), new.reset(seed=3), False
    while not done:
        observation, *_, info = outcome
        clock = dict(zip(D2DUDutyCycleEnv.CLOCK_FEATURES, observation.pop("clock"), strict=True))
        assert data_equivalence(outcome, expected, exact=True)
        index, kind = info["subframe"], info["subframe_kind"]
        assert clock == pytest.approx(
            {"sensing": 0, "reserved": 0, "transmission": 0}
            | {"duty_cycle": info["duty_cycle"], "cycle_done": index % 4 / 4}
            | {"episode_done": index / 8, "log10_subframes_left": np.log10(8 - index)}
            | {kind: 1}
        )
        action = best_gain(observation, info)
        expected, outcome = old.step(action), new.step(action)
        done = outcome[2]
    assert index == 7


@pytest.mark.parametrize("wrapper", [gym.Wrapper, Shortlist])
def test_v1_shows_the_episodes_length_from_the_first_step_in_one_space(wrapper):
    short, long = (wrapper(gym.make("D2DU-DutyCycle-v1", cycles=count)) for count in (1, 3))
    assert short.observation_space == long.observation_space
    assert short.reset(seed=0)[0]["clock"][-1] < long.reset(seed=0)[0]["clock"][-1]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_plays_v1_as_it_plays_v0(method):
    objectives, options = [], {"iterations": 200} if method in ("go", "anneal") else {}
    for version in (0, 1):
        env = gym.make(
            f"D2DU-DutyCycle-v{version}", scenario="small", cycles=1, cycle_subframes=4, strict=True
        ).unwrapped
        predict = make_policy(method, env, **options).predict
        info = play(env, choose=lambda observation, _, predict=predict: predict(observation)[0])[1]
        objectives.append(info["objective"])
    assert objectives[0] == objectives[1] > 0


def test_draws_depend_on_neither_actions_nor_prices_nor_the_duty_cycle():
    def draws(choose, **settings):
        env = D2DUDutyCycleEnv("small", fading_correlation=0.5, **SHORT, **settings)
        return [
            (s["instance"].received_mw, s["instance"].wifi_mw, s["sensed_busy"], s["channel"])
            for s in play(env, 3, choose)[0]
        ]

    reference = draws(best_gain)
    assert data_equivalence(reference, draws(wandering(0)), exact=True)
    assert data_equivalence(reference, draws(passing, wifi_sensitivity=1, duty_cycle=0), exact=True)


def test_the_next_episode_does_not_depend_on_how_far_this_one_went():
    played, abandoned = (D2DUDutyCycleEnv("small", **SHORT) for _ in range(2))
    play(played, seed=5)
    abandoned.reset(seed=5)
    played.reset(), abandoned.reset()
    assert played.instance == abandoned.instance
    assert not np.array_equal(played.instance.tx_xy_m, generate("small", 5).tx_xy_m)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_plays_the_same_future(clone):
    env = D2DUDutyCycleEnv("small", fading_correlation=0.9, holder_persistence=0.5, **SHORT)
    observation, info = env.reset(seed=2)
    while info["subframe"] < 2:  # stops with an inherited objective still to pay
        observation, *_, info = env.step(best_gain(observation, info))
    twin, done = clone(env), False
    while not done:
        action = best_gain(observation, info)
        observation, _, done, _, info = outcome = env.step(action)
        assert data_equivalence(outcome, twin.step(action), exact=True)


def long_run(**settings):
    env = built(d2d=[(0, 100)], cycles=100, n_channels=1, n_unlicensed=50, **settings)
    return column(play(env, choose=passing)[0], "instance")


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_fading_is_rayleigh_with_the_given_correlation(correlation):
    instances = long_run(fading_correlation=correlation, access_points=[(0, 0)])
    signal_mw = np.array([instance.received_mw[:, 0, 0] for instance in instances])
    gain = signal_mw / (10 ** ((10 - 33.58) / 10) * np.hypot(3, 3) ** -2.2)
    assert stats.kstest(gain[::20].ravel(), "expon").pvalue > 0.01
    for lag in (1, 2):
        measured = np.corrcoef(gain[lag:].ravel(), gain[:-lag].ravel())[0, 1]
        assert measured == pytest.approx(correlation ** (2 * lag), abs=0.04)
    wifi_mw = np.array([instance.wifi_mw[2:, 0] for instance in instances])
    gain = 50 * wifi_mw / (10 ** ((23 - 33.58) / 10) * np.hypot(3, 103) ** -2.2)
    assert stats.kstest(gain[::20].ravel(), "expon").pvalue > 0.01


@pytest.mark.parametrize("persistence", [0, 0.75, 1])
def test_holders_change_as_often_as_asked_over_fixed_shadowing(persistence):
    instances = long_run(
        access_points=[(0, 0)], shadowing_db=4, fading_correlation=1, holder_persistence=persistence
    )
    assert all(np.array_equal(i.received_mw, instances[0].received_mw) for i in instances)
    wifi_mw = np.array([instance.wifi_mw.sum() for instance in instances])
    assert len(set(wifi_mw)) == (1 if persistence == 1 else 5)
    changes = np.mean(wifi_mw[1:] != wifi_mw[:-1])
    assert changes == pytest.approx((1 - persistence) * 4 / 5, abs=0.06)


def test_positions_are_those_of_the_single_subframe_and_last_for_the_episode():
    cell = generate("small", 4)
    for instance in column(play(D2DUDutyCycleEnv("small", **SHORT), seed=4)[0], "instance"):
        assert np.array_equal(instance.tx_xy_m, cell.tx_xy_m)
        assert np.array_equal(instance.rx_xy_m, cell.rx_xy_m)


def test_keywords_override_a_given_protocol_and_scenario():
    made = gym.make("D2DU-DutyCycle-v0", protocol=DutyCycle(cycles=7), n_channels=2, n_d2d=4)
    assert made.unwrapped.protocol == DutyCycle(cycles=7, n_channels=2)
    assert made.unwrapped.scenario.n_d2d == 4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"duty_cycel": 0.5}, "did you mean 'duty_cycle'"),
        ({"n_d2ds": 3}, "did you mean 'n_d2d'"),
        ({"duty_cycle": 1}, "at most 0.9"),
        ({"duty_cycle": float("nan")}, "duty_cycle"),
        ({"cycles": 0}, "cycles"),
        ({"sensing_subframes": 10}, "cycle_subframes must be at least 11"),
        ({"cycle_subframes": 2, "adaptation": "csat"}, "cycle_subframes must be at least 3"),
        ({"csat_low_share": 0.5}, "above csat_high_share"),
        ({"adaptation": "lbt"}, "adaptation"),
        ({"n_access_points": 1000, "stations_per_access_point": 1000}, "size limit"),
        ({"instances": [None]}, "give a scenario or a layout"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        D2DUDutyCycleEnv(**settings)


def test_misuse_is_named():
    env = D2DUDutyCycleEnv("small")
    with pytest.raises(ResetNeeded):
        env.step(0)
    with pytest.raises(ValueError, match="cannot start from an instance"):
        env.reset(options={"instance": generate("small", 0)})
    with pytest.raises(TypeError, match="must be a DutyCycle"):
        D2DUDutyCycleEnv(protocol="csat")


def test_a_seed_gives_the_episode_that_it_always_gave():
    """These are pinned, not derived: a change to the draws or the rules needs a new id."""
    env = D2DUDutyCycleEnv("small", cell_radius_m=150, fading_correlation=0.5, **SHORT)
    pinned = {"objective": 692.62151, "wifi_kept_worst": 0.75, "channel_switches": 1}
    info = play(env, seed=1)[1]
    assert {name: info[name] for name in pinned} == pytest.approx(pinned)
