"""Every native vector environment beside Gymnasium's `SyncVectorEnv` of the same id."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from playing import NATIVE_IDS, SCENARIO_IDS, comparable, random_legal, small

pytestmark = pytest.mark.parametrize("env_id", NATIVE_IDS)


def side_by_side(env_id, mode=AutoresetMode.NEXT_STEP, **arguments):
    arguments = small(env_id, **arguments)
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    assert not isinstance(native, SyncVectorEnv)
    return native, gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **arguments)


def legal_actions(envs, rng):
    return random_legal(np.array(envs.call("action_masks")), rng)


def assert_same(ours, theirs):
    """Under a time limit the native one adds the score so far, which `TimeLimit` cannot."""
    (*ours, our_info), (*theirs, their_info) = ours, theirs
    if len(ours) > 1 and ours[3].any():
        our_info = _shared_part(our_info, their_info)
    np.testing.assert_equal(comparable([*ours, our_info]), comparable([*theirs, their_info]))


def _shared_part(ours, theirs):
    if not isinstance(theirs, dict):
        return ours
    return {name: _shared_part(ours[name], value) for name, value in theirs.items()}


@pytest.mark.parametrize("limit", [None, 11])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.slow
def test_episodes_are_the_same_in_every_mode_with_partial_resets(env_id, mode, limit):
    native, singles = pair = side_by_side(env_id, mode, max_episode_steps=limit)
    assert native.metadata["autoreset_mode"] == mode
    assert native.observation_space == singles.observation_space
    assert native.action_space == singles.action_space
    rng, n_ended = np.random.default_rng(0), np.zeros(3)

    def reset(chosen, seed=None):
        assert_same(*(envs.reset(seed=seed, options={"reset_mask": chosen}) for envs in pair))

    assert_same(*(envs.reset(seed=5) for envs in pair))
    for step in range(70):
        actions = legal_actions(singles, rng)
        np.testing.assert_equal(native.call("action_masks"), singles.call("action_masks"))
        result = native.step(actions)
        assert_same(result, singles.step(actions))
        n_ended += (ended := result[2] | result[3])
        if mode == AutoresetMode.DISABLED and ended.any():
            with pytest.raises(ResetNeeded, match="reset_mask"):
                native.step(actions)
            reset(ended)
        if step in (3, 10):  # the second is as a time limit ends the others' episodes
            reset(np.array([False, True, False]), seed=step if step == 3 else None)
    assert n_ended.min() >= 2


def test_attributes_and_generators_are_each_cells_own(env_id):
    native, singles = pair = side_by_side(env_id)
    for envs in pair:
        envs.reset(seed=5)
        envs.set_attr("note", ["a", "b", "c"])
        with pytest.raises(AttributeError):
            envs.get_attr("nothing")
    assert native.np_random_seed == singles.np_random_seed == (5, 6, 7)
    assert [rng.random() for rng in native.np_random] == [rng.random() for rng in singles.np_random]
    drawn = "instance" if env_id in SCENARIO_IDS else "hall"
    for name in ("note", "action_space", "observation_space", drawn, "scenario"):
        assert native.get_attr(name) == singles.get_attr(name)
    for envs in pair:
        envs.call("set_wrapper_attr", "shared", 1)
        assert envs.call("has_wrapper_attr", "shared") == (True,) * 3
        assert envs.call("get_wrapper_attr", "note") == ("a", "b", "c")
        cells = envs.get_attr("unwrapped")
        assert tuple(getattr(cell, drawn) for cell in cells) == envs.call(drawn)


def test_both_draw_the_same(env_id):
    native, singles = pair = side_by_side(env_id, render_mode="ansi")
    rng = np.random.default_rng(0)
    assert_same(*(envs.reset(seed=1) for envs in pair))
    for _ in range(30):
        actions = legal_actions(singles, rng)
        assert_same(*(envs.step(actions) for envs in pair))
        assert native.render() == singles.render()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_goes_on_alike(env_id, clone):
    envs, rng = side_by_side(env_id)[0], np.random.default_rng(0)
    envs.reset(seed=0)
    envs.step(legal_actions(envs, rng))
    twin = clone(envs)
    for _ in range(40):
        actions = legal_actions(twin, rng)
        np.testing.assert_equal(twin.step(actions), envs.step(actions))


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, "SameStep", "same_step"])
def test_its_spec_passes_through_json(env_id, mode):
    envs = gym.make_vec(env_id, 2, autoreset_mode=mode, disable_env_checker=True, **small(env_id))
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert again.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
    np.testing.assert_equal(again.reset(seed=0), envs.reset(seed=0))


def test_a_bad_reset_mask_is_named(env_id):
    envs = side_by_side(env_id)[0]
    for mask, error in [
        ([True, True, True], TypeError),
        (np.ones(2, dtype=bool), ValueError),
        (np.zeros(3, dtype=bool), ValueError),
        (np.array([True, False, True]), ResetNeeded),
    ]:
        with pytest.raises(error, match="reset"):
            envs.reset(options={"reset_mask": mask})
