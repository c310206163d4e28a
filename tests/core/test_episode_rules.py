"""The rules of `D2DU-v0`: masks, gains, rewards and endings, against brute force."""

import collections
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from playing import make_small, play, play_on, random_legal

import reference
from d2du_env import (
    D2DUEnv,
    Instance,
    Layout,
    Scenario,
    describe_action,
    encode_action,
    generate,
    score,
    violations,
)


def checked_random_step(env, observation, rng, *, admitting):
    """Check every action of the acting user, then play one. Returns what `step` does."""
    instance, before, user = env.instance, env.allocation, env.acting_user
    outcomes = reference.legal_outcomes(instance, before, user, admitting=admitting)
    assert np.flatnonzero(env.action_masks()).tolist() == list(outcomes)
    gains = np.zeros(env.action_space.n)
    gains[list(outcomes)] = [reference.objective(instance, after) for after in outcomes.values()]
    gains[list(outcomes)] -= reference.objective(instance, before)
    np.testing.assert_allclose(observation["gain"], gains, rtol=1e-6, atol=1e-9)

    action = random_legal(env.action_masks(), rng)
    result = env.step(action)
    assert result[1] == pytest.approx(gains[action], abs=1e-9)
    assert (env.allocation == outcomes[action]).all()
    assert env.last_action == describe_action(instance, before, user, action)
    assert encode_action(instance, before, **dataclasses.asdict(env.last_action)) == action
    return result


def test_masks_gains_and_moves_equal_brute_force_on_random_cells():
    kinds = collections.Counter()
    for seed in range(80):
        instance, rng = reference.random_instance(seed), np.random.default_rng(seed)
        env = D2DUEnv(instances=[instance], rounds=4, strict=True)
        observation, info = env.reset(seed=0)
        rewards, terminated = [], False
        while not terminated:
            observation, reward, terminated, _, info = checked_random_step(
                env, observation, rng, admitting=len(rewards) < instance.n_users
            )
            rewards.append(reward)
            kinds[env.last_action.kind] += 1
        assert reference.feasible(instance, env.allocation)
        assert sum(rewards) == pytest.approx(reference.objective(instance, env.allocation))
        assert sum(rewards) == pytest.approx(info["objective"])
    assert len(kinds) == 6 and min(kinds.values()) > 10


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"n_lte": 14, "n_d2d": 40, "cell_radius_m": 120},
        {"n_lte": 0},
        {"n_d2d": 0},
        {"n_unlicensed": 0},
        {"max_users_per_subchannel": 1},
        {"scenario": "large"},
    ],
    ids=str,
)
def test_a_long_episode_does_not_drift_from_a_fresh_score(settings):
    env = gym.make("D2DU-v0", rounds=40, **settings).unwrapped
    steps = play(env)
    instance, allocation = env.instance, env.allocation
    assert len(steps) == 40 * instance.n_users
    assert not violations(instance, allocation)
    assert score(instance, allocation).summary().items() <= steps[-1].info.items()
    total = sum(step.reward for step in steps)
    assert total == pytest.approx(reference.objective(instance, allocation), abs=1e-8)


@pytest.mark.slow
def test_gains_are_exact_late_in_a_long_episode_on_a_crowded_full_size_cell():
    env = D2DUEnv(rounds=400, cell_radius_m=150)
    observation = play(env, limit=10_000)[-1].observation
    for seed in range(2):
        rng = np.random.default_rng(seed)
        observation, *_ = checked_random_step(env, observation, rng, admitting=False)


def test_gains_stay_exact_when_a_product_of_sinrs_overflows():
    cell = generate(Scenario.preset("small", n_licensed=2), 0)
    own_links = np.eye(cell.n_users)
    cell = cell.replace(received_mw=cell.received_mw + 1e95 * own_links)
    env, rng = D2DUEnv(instances=[cell]), np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    for step in range(3 * cell.n_users):
        admitting = step < cell.n_users
        observation, *_ = checked_random_step(env, observation, rng, admitting=admitting)


def test_devices_on_one_spot_give_finite_numbers():
    spot = np.zeros((4, 2))
    layout = Layout(lte_xy_m=spot, d2d_tx_xy_m=spot, d2d_rx_xy_m=spot, access_point_xy_m=spot)
    for observation in ("features", "channel"):
        env = gym.make("D2DU-v0", layout=layout, observation=observation, rounds=4)
        steps = play(env)
        assert all(step.observation in env.observation_space for step in steps)
        expected = reference.objective(env.unwrapped.instance, env.unwrapped.allocation)
        assert np.isfinite(expected)
        assert sum(step.reward for step in steps) == pytest.approx(expected)


def test_the_known_optimum_replays(worked_example):
    instance, best = Instance(**worked_example["instance"]), worked_example["cases"][-1]
    env = D2DUEnv(instances=[instance], strict=True)
    env.reset(seed=0)
    total, terminated = 0.0, False
    while not terminated:
        user = env.acting_user
        missing = np.flatnonzero(best["allocation"][user] & ~env.allocation[user])
        take = missing[0] if len(missing) else None
        _, reward, terminated, *_ = env.step(
            encode_action(instance, env.allocation, user, take=take)
        )
        total += reward
    assert total == pytest.approx(best["objective"], abs=1e-8)


def test_the_terminal_reward_is_the_dense_return_paid_at_the_end():
    dense, terminal = (
        [step.reward for step in play(make_small(reward=kind))] for kind in ("dense", "terminal")
    )
    assert terminal == pytest.approx([0] * (len(dense) - 1) + [sum(dense)])


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_users_act_in_order_until_the_last_round(rounds):
    steps = play(make_small(rounds=rounds))
    users = [step.observation["acting_user"].argmax() for step in steps[:-1]]
    assert [0, *users] == list(range(9)) * rounds
    assert not any(step.truncated or "objective" in step.info for step in steps[:-1])
    assert steps[-1].terminated and not steps[-1].truncated


def test_a_round_without_change_ends_the_episode():
    env = make_small(rounds=12)
    play(env, limit=9)
    assert [env.step(0)[2] for _ in range(9)] == [False] * 8 + [True]


def test_an_illegal_action_is_the_first_legal_one_in_admission_and_a_pass_later():
    env = make_small().unwrapped
    env.reset(seed=0)
    for step in range(18):
        mask, before, user = env.action_masks(), env.allocation, env.acting_user
        *_, info = env.step(len(mask) - 1)
        assert info["illegal_action"] and not mask[-1]
        assert env.last_action == describe_action(env.instance, before, user, mask.argmax())
        assert env.last_action.kind == ("assign" if step < 9 else "pass")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (0, "action 0 is illegal for user 0"),
        (165, "out of range: actions run from 0 to 164"),
        (-1, "out of range"),
        (1.0, "one integer"),
        (True, "one integer"),
        (None, "one integer"),
        ([1, 5], "one integer"),
    ],
)
def test_a_refused_action_is_named_and_changes_nothing(action, message):
    env = make_small(strict=True).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    np.testing.assert_equal(play_on(env), play(make_small()))


@pytest.mark.parametrize("action", [np.int32(5), np.uint8(5), np.array(5), np.array([5])], ids=repr)
def test_an_action_may_be_any_numpy_integer(action):
    env = make_small().unwrapped
    env.reset(seed=0)
    env.step(action)
    assert str(env.last_action) == "user 0 takes subchannel 1"


def test_reset_draws_what_generate_does_or_takes_a_given_cell():
    env = gym.make("D2DU-v0")
    env.reset(seed=7)
    assert env.unwrapped.instance == generate(Scenario(), seed=7)
    assert env.action_space == gym.spaces.Discrete(605)
    other = generate(Scenario(n_lte=2, n_d2d=30, wifi_sensitivity=1), 1)
    env.reset(options={"instance": other})
    total = sum(step.reward for step in play_on(env))
    assert total == pytest.approx(reference.objective(other, env.unwrapped.allocation))
    with pytest.raises(ValueError, match=r"n_users = 9 but .* 32"):
        env.reset(options={"instance": generate("small", 0)})
    with pytest.raises(ValueError, match="did you mean 'instance'"):
        env.reset(options={"instances": other})


def test_given_instances_are_all_drawn():
    cells = [generate("small", seed) for seed in range(3)]
    env, drawn = D2DUEnv(instances=cells), set()
    for seed in range(20):
        env.reset(seed=seed)
        drawn.add(env.instance)
    assert drawn == set(cells)


@pytest.mark.parametrize(
    ("move", "message"),
    [
        ({"user": 5}, "user must be a whole number from 0 to 4"),
        ({"user": 0, "give": 1}, "user 0 does not hold subchannel 1"),
        ({"user": 0, "take": 1}, "subchannel 1 has no empty seat"),
        ({"user": 0, "take": 1, "partner": 2}, "user 2 does not hold subchannel 1"),
        ({"user": 0, "partner": 2}, "a partner needs take"),
    ],
)
def test_a_move_that_cannot_be_encoded_is_named(worked_example, move, message):
    instance = Instance(**worked_example["instance"])
    with pytest.raises(ValueError, match=message):
        encode_action(instance, worked_example["cases"][0]["allocation"], **move)
