import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import reference
from d2du_env import Shortlist, describe_action
from d2du_env.shortlist.features import RATE_UNIT

COLUMN = {name: column for column, name in enumerate(Shortlist.ROW_FEATURES)}
RANKINGS = ["gain", "priced"]


def turns(env, seed):
    """Random legal play. Yields the observation and its rows before each step."""
    rng = np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    ended = False
    while not ended:
        yield observation, observation["rows"].reshape(env.action_space.n, -1)
        observation, _, ended, _, _ = env.step(rng.choice(np.flatnonzero(env.action_masks())))


def best_gain_touching(instance, allocation, subchannel):
    """By brute force, over every user's legal moves."""
    gains = [
        reference.objective(instance, after)
        for user in range(instance.n_users)
        for after in reference.legal_outcomes(instance, allocation, user, admitting=False).values()
        if (after[:, subchannel] != allocation[:, subchannel]).any()
    ]
    return max(gains) - reference.objective(instance, allocation)


@pytest.mark.parametrize("seed", range(12))
def test_rows_are_pass_and_the_best_legal_actions(seed):
    instance = reference.random_instance(seed)
    env = Shortlist(gym.make("D2DU-v0", instances=[instance], rounds=3), size=4)
    for turn, (observation, rows) in enumerate(turns(env, seed)):
        allocation, user = env.unwrapped.allocation, env.unwrapped.acting_user
        admitting = turn < instance.n_users
        outcomes = reference.legal_outcomes(instance, allocation, user, admitting=admitting)
        before = reference.objective(instance, allocation)
        gains = {a: reference.objective(instance, after) - before for a, after in outcomes.items()}
        best = sorted((gain for action, gain in gains.items() if action), reverse=True)[:4]
        mask = env.action_masks()
        assert mask.tolist() == [0 in gains] + [row < len(best) for row in range(4)]
        listed = env.listed_actions[1:][mask[1:]]
        assert [gains[action] for action in listed] == pytest.approx(best, abs=1e-9)
        shown = rows[1 : 1 + len(best), COLUMN["gain"]]
        assert shown == pytest.approx(np.clip(np.array(best) / RATE_UNIT, -40, 40), abs=1e-5)
        assert not rows[0].any() and not rows[1 + len(best) :].any()
        assert observation in env.observation_space


def test_a_follow_up_is_the_best_move_that_touches_the_subchannel():
    # With no penalty and nobody silent, the outlook leaves nothing out.
    env = Shortlist(gym.make("D2DU-v0", scenario="small", wifi_sensitivity=0, rounds=3), size=1)
    checked = 0
    for turn, (_, rows) in enumerate(turns(env, 0)):
        cell = env.unwrapped
        action = describe_action(
            cell.instance, cell.allocation, cell.acting_user, env.listed_actions[1]
        )
        if turn >= 18 and action.take is not None:
            expected = best_gain_touching(cell.instance, cell.allocation, action.take)
            shown = rows[1, COLUMN["take_follow_up_before"]] * RATE_UNIT
            assert shown == pytest.approx(max(-8, expected), abs=1e-4)
            checked += 1
    assert checked >= 5


def test_the_outlook_after_an_assignment_foresees_the_subchannels_next_move():
    # Nobody runs out of holdings here, so one assignment changes no other subchannel's options.
    cell_size = {"n_lte": 1, "n_d2d": 4, "n_licensed": 5, "n_unlicensed": 0}
    settings = {**cell_size, "max_subchannels_per_user": 5, "rounds": 3}
    env, checked = Shortlist(gym.make("D2DU-v0", **settings), size=3), 0
    for turn, (_, rows) in enumerate(turns(env, 1)):
        cell = env.unwrapped
        instance, user = cell.instance, cell.acting_user
        for row in np.flatnonzero(env.action_masks())[1:] if turn >= 5 else ():
            action = describe_action(instance, cell.allocation, user, env.listed_actions[row])
            if action.kind == "assign" and cell.allocation[user].sum() > 1:
                after = cell.allocation
                after[user, action.take] = True
                undoing = -rows[row, COLUMN["gain"]] * RATE_UNIT
                expected = best_gain_touching(instance, after, action.take)
                if expected > undoing + 0.01:
                    shown = rows[row, COLUMN["take_follow_up"]] * RATE_UNIT
                    assert shown == pytest.approx(max(-8, expected), abs=0.01)
                    checked += 1
    assert checked >= 2


@pytest.mark.parametrize("ranking", RANKINGS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_vector_gives_the_wrappers_episodes(mode, ranking):
    arguments = {"scenario": "small", "rounds": 3}
    native = gym.make_vec(
        "D2DU-v0", 3, shortlist=5, ranking=ranking, autoreset_mode=mode, **arguments
    )
    wrapped = gym.vector.SyncVectorEnv(
        [lambda: Shortlist(gym.make("D2DU-v0", **arguments), 5, ranking)] * 3, autoreset_mode=mode
    )
    ours, theirs = native.reset(seed=4), wrapped.reset(seed=4)
    rng, episodes = np.random.default_rng(0), 0
    for _ in range(70):
        np.testing.assert_equal(ours[:-1], theirs[:-1])
        np.testing.assert_equal(ours[-1]["action_mask"], theirs[-1]["action_mask"])
        np.testing.assert_equal(ours[-1]["illegal_action"], theirs[-1]["illegal_action"])
        actions = rng.integers(6, size=3)
        ours, theirs = native.step(actions), wrapped.step(actions)
        episodes += ours[2].sum()
    assert episodes >= 6


@pytest.mark.parametrize("ranking", RANKINGS)
@pytest.mark.parametrize("env_id", ["D2DU-v0", "D2DU-DutyCycle-v0"])
def test_both_checkers_pass(env_id, ranking):
    env = Shortlist(gym.make(env_id, scenario="small"), ranking=ranking)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")
        check_env(env, skip_render_check=True)
        sb3_check_env(env)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("ranking", RANKINGS)
def test_a_copy_in_mid_episode_goes_on_alike(clone, ranking):
    env = Shortlist(gym.make("D2DU-v0", scenario="small"), ranking=ranking)
    env.reset(seed=0)
    for _ in range(15):
        env.step(1)
    twin = clone(env)
    ahead = [twin.step(2) for _ in range(9)]
    np.testing.assert_equal([env.step(2) for _ in range(9)], ahead)


def test_spaces_do_not_depend_on_the_cell():
    small, large = (Shortlist(gym.make("D2DU-v0", scenario=name)) for name in ("small", "large"))
    assert small.observation_space == large.observation_space
    assert small.action_space == large.action_space == gym.spaces.Discrete(17)


def test_an_empty_row_is_illegal():
    env = Shortlist(gym.make("D2DU-v0", scenario="small"))
    env.reset(seed=0)
    assert env.step(16)[4]["illegal_action"]
    strict = Shortlist(gym.make("D2DU-v0", scenario="small", strict=True))
    strict.reset(seed=0)
    with pytest.raises(ValueError, match="row 16 is illegal"):
        strict.step(16)
    with pytest.raises(ValueError, match="out of range"):
        strict.step(17)


def test_misuse_is_named():
    with pytest.raises(ValueError, match="size must be a whole number"):
        Shortlist(gym.make("D2DU-v0"), 0)
    with pytest.raises(TypeError, match="wraps one D2DU environment"):
        Shortlist(gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match="changes the actions"):
        Shortlist(Shortlist(gym.make("D2DU-v0")))
    with pytest.raises(gym.error.ResetNeeded):
        Shortlist(gym.make("D2DU-v0")).step(0)
