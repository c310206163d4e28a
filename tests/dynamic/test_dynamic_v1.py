"""Link adaptation, added features and continuous actions, beside a plain reading of the page."""

import copy
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from dynamic_play import TINY, any_actions, odd_settings, started, started_v1

import d2du_env
from d2du_env import SUBCHANNEL_FEATURES, USER_FEATURES_V1, DynamicsV1, named_features
from d2du_env.radio.mcs import cellular_table

FINGERPRINT = Path(__file__).parents[1] / "data/d2du-dynamic-v1-fingerprint.json"
EFFICIENCY = cellular_table().efficiency


@pytest.mark.parametrize("seed", range(12))
def test_a_block_takes_its_mcs_from_the_report_and_is_lost_under_its_threshold(seed):
    gap_db, target, step_db = [(3, 0.1, 1), (0, 0.3, 4), (5, 0.01, 0)][seed % 3]
    loop = {"mcs_gap_db": gap_db, "target_bler": target, "outer_loop_step_db": step_db}
    env, observation, _ = started_v1(seed, **odd_settings(seed), **loop, report_noise_db=seed % 2)
    dynamics, rng, n_users = env.dynamics, np.random.default_rng(seed), env.scenario.n_users
    needed_db = 10 * np.log10(2**EFFICIENCY - 1) + gap_db
    margin_db, feedback, blocks = np.zeros((n_users, 2)), np.zeros(n_users), []
    sent_bits = np.zeros(n_users)  # of the oldest packet
    for _ in range(dynamics.subframes):
        seen, queued = named_features(observation.reshape(n_users, -1)), env.queued_bits
        assert observation in env.observation_space
        shown = np.hstack([seen["licensed_margin"], seen["unlicensed_margin"], seen["feedback"]])
        assert shown == pytest.approx(np.c_[margin_db / 20, feedback], abs=1e-6)
        actions, symbols = any_actions(env, rng), env.instance.bandwidth_hz / 1000
        observation, *_ = env.step(actions)
        step, feedback = env.last_step, np.zeros(n_users)
        assert ((step.mcs < 0) == (step.subchannel < 0)).all()
        for user in np.flatnonzero(step.subchannel >= 0):
            subchannel, level = divmod(actions[user] - 1, len(dynamics.power_levels_db))
            band = int(subchannel >= env.scenario.n_licensed)
            expected_db = 20 * (seen["gain"] - seen["interference"])[user, subchannel]
            expected_db += dynamics.power_levels_db[level] - margin_db[user, band]
            mcs = max(0, np.sum(needed_db <= expected_db) - 1)
            is_lost = 10 * np.log10(step.sinr[user]) < needed_db[mcs]
            assert (step.mcs[user], step.block_lost[user]) == (mcs, is_lost)
            bits = min(queued[user], 0 if is_lost else symbols[subchannel] * EFFICIENCY[mcs])
            if dynamics.traffic != "full":
                packets, sent_bits[user] = divmod(
                    sent_bits[user] + bits + 1e-6, dynamics.packet_bits
                )
                bits = packets * dynamics.packet_bits
            assert step.delivered_bits[user] == pytest.approx(bits)
            change_db = step_db if is_lost else -step_db * target / (1 - target)
            margin_db[user, band] = np.clip(margin_db[user, band] + change_db, -20, 20)
            feedback[user] = -1 if is_lost else 1
            blocks.append(is_lost)
        sent_bits[step.lost_packets > 0] = 0
    assert env.episode.summary()["block_error_rate"] == pytest.approx(np.mean(blocks))


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_the_outer_loop_reaches_its_target(target):
    cell = {"n_lte": 0, "n_d2d": 8, "n_licensed": 1, "cell_radius_m": 100, "speed_mps": 3}
    env, *_ = started_v1(**cell, traffic="full", subframes=1500, target_bler=target)
    lost, margins = [], []
    for _ in range(1500):
        observation, *_ = env.step(np.ones(8, dtype=int))
        lost.append(env.last_step.block_lost)
        margins.append(named_features(observation.reshape(8, -1))["licensed_margin"][:, 0])
    is_free = np.abs(margins).max(axis=0) < 1  # a link may be too weak even for the slowest MCS
    assert is_free.any()
    assert np.mean(lost, axis=0)[is_free] == pytest.approx(target, abs=0.015)


def test_a_user_learns_nothing_of_the_present_sinr_but_the_acknowledgement():
    """Another subframe's fading differs, yet whoever gets the same feedback sees the same."""
    env, *_ = started_v1(load=3)
    rng = np.random.default_rng(0)
    for _ in range(10):
        env.step(any_actions(env, rng))
    changed, actions = copy.deepcopy(env), any_actions(env, rng)
    changed.world.span.cellular.seed[:] += 1
    first, second = (one.step(actions)[0].reshape(20, -1) for one in (env, changed))
    is_same = env.last_step.block_lost == changed.last_step.block_lost
    sent = env.last_step.sinr > 0
    assert (env.last_step.sinr != changed.last_step.sinr)[sent].all()
    assert (is_same & sent & ~env.last_step.block_lost).any()
    assert np.array_equal((first == second).all(axis=1), is_same)


def test_an_lte_users_report_leaves_out_the_other_lte_users_alone():
    settings = TINY | {"traffic": "full", "report_delay": 1}
    seen = []
    for actions, adaptation in (
        ([1] * 5, "reported"),
        ([1] * 5, "ideal"),
        ([0, 0, 1, 1, 1], "ideal"),
    ):
        env, *_ = started_v1(**settings, link_adaptation=adaptation)
        seen.append(named_features(env.step(actions)[0].reshape(5, -1))["interference"])
    reported, of_all, of_pairs = seen
    assert reported == pytest.approx(np.vstack([of_pairs[:2], of_all[2:]]), abs=1e-5)
    assert (reported[:2, 0] < of_all[:2, 0]).all()


def test_a_user_sees_its_index_and_the_frame_counter():
    env, observation, _ = started_v1(**TINY)
    for now in range(8):
        seen = named_features(observation.reshape(5, -1))
        assert list(seen) == [*SUBCHANNEL_FEATURES, *USER_FEATURES_V1]
        assert seen["user_index"].ravel() == pytest.approx([0, 1 / 2, 0, 1 / 3, 2 / 3])
        assert seen["frame_counter"].ravel() == pytest.approx([now % 2 / 2] * 2 + [now % 3 / 3] * 3)
        observation, *_ = env.step(np.zeros(5, dtype=int))
    names = d2du_env.parallel_env(env="D2DU-Dynamic-v1", **TINY).possible_agents
    assert names == ["lte_0", "lte_1", "pair_0", "pair_1", "pair_2"]


def test_ideal_link_adaptation_pays_as_v0_does():
    loads = {"lte_packets_per_subframe": 0.6, "d2d_packets_per_subframe": 1.5}
    new, *_ = started_v1(scenario="dense", link_adaptation="ideal", **loads)
    (old, *_), rng = started(), np.random.default_rng(0)
    for _ in range(50):
        actions = any_actions(old, rng)
        (seen, *rest), (more, *same) = old.step(actions), new.step(actions)
        np.testing.assert_equal(rest, same)
        assert np.array_equal(seen.reshape(20, -1), more.reshape(20, -1)[:, :64])


@pytest.mark.parametrize("seed", range(3))
def test_the_difference_reward_and_the_action_values_are_counterfactuals(seed):
    """With packets of one bit and no discs that overlap, the values' shortcuts change nothing."""
    settings = {"packet_bits": 1, "load": 900, "cell_radius_m": 3000, "duty_cycle": 0.9}
    env, *_ = started_v1(seed, **TINY | settings, reward="difference")
    rng = np.random.default_rng(seed)
    for _ in range(5 + seed):
        env.step(any_actions(env, rng))
    actions = any_actions(env, rng)
    values = copy.deepcopy(env.world).step_in_hindsight(actions, np.array([3.0, 3, 1, 1, 1]))
    for user in range(5):
        tried = [np.where(np.arange(5) == user, action, actions) for action in range(17)]
        steps = [copy.deepcopy(env).step(own) for own in tried]
        gains = [step[1] - steps[0][1] for step in steps]
        assert [step[4]["user_reward"][user] for step in steps] == pytest.approx(gains)
        assert values[user] == pytest.approx(gains, abs=0.05)


def test_a_continuous_action_is_its_best_allowed_score_at_any_power_in_the_range():
    levels_db = tuple(np.linspace(-18, 0, 37))
    discrete, *_ = started_v1(**TINY, power_levels_db=levels_db)
    continuous, _, info = started_v1(**TINY, action="continuous")
    assert continuous.user_action_space == gym.spaces.Box(-1, 1, (6,))
    rng = np.random.default_rng(0)
    for _ in range(40):
        scores, level = rng.uniform(-1, 1, (5, 5)), rng.integers(37, size=5)
        choice = np.where(info["action_mask"], scores, -np.inf).argmax(axis=1)
        expected = discrete.step(np.where(choice, 1 + (choice - 1) * 37 + level, 0))
        observation, reward, *_, info = continuous.step(np.c_[scores, level / 18 - 1].ravel())
        assert reward == pytest.approx(expected[1]) and not info["illegal_action"].any()
        assert observation == pytest.approx(expected[0], abs=1e-6)
    assert info["mean_penalty_m"] > 0
    assert info["energy_mj"] == pytest.approx(expected[4]["energy_mj"])


def test_each_id_refuses_what_is_the_others():
    with pytest.raises(ValueError, match="a DynamicsV1 is for D2DU-Dynamic-v1"):
        started(dynamics=DynamicsV1())
    with pytest.raises(ValueError, match="unknown setting 'link_adaptation'"):
        started(link_adaptation="ideal")
    with pytest.raises(ValueError, match="no user's observation has 66 features"):
        named_features(np.zeros(66))


def fingerprint(**settings):
    env, observation, _ = started_v1(2016, **settings)
    rng, observed = np.random.default_rng(0), observation.astype(float)
    for _ in range(env.dynamics.subframes):
        actions = rng.uniform(-1, 1, (20, 10)) if "action" in settings else any_actions(env, rng)
        observation, *_, info = env.step(actions)
        observed += observation
    seen = named_features(observed.reshape(20, -1) * np.c_[1:21])
    return {name: float(np.sum(value)) for name, value in (info | seen).items()}


CASES = {
    "default": {},
    "parts": {"action": "continuous", "mobility": "waypoint", "traffic": "bursty", "speed_mps": 9},
}


@pytest.mark.parametrize("case", CASES)
def test_draws_and_rewards_are_as_stored(case):
    """If this fails, the change needs a new id. The tolerance is for processors' cosines."""
    stored = json.loads(FINGERPRINT.read_text("utf-8"))[case]
    assert fingerprint(**CASES[case]) == pytest.approx(stored, rel=1e-2)
