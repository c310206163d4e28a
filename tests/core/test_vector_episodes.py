"""The native vector environment against Gymnasium's own, which steps single environments."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from playing import comparable, random_legal

from d2du_env import D2DUVectorEnv, generate

pytestmark = pytest.mark.filterwarnings("ignore:most of an episode")

SMALL = {"scenario": "small", "rounds": 4}
both_modes = pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])


def make_native(num_envs=3, **arguments):
    return gym.make_vec("D2DU-v0", num_envs, **SMALL | arguments)


def mixed_actions(masks, rng):
    """A legal action, any action and a pass, so that the episodes end at different steps."""
    return np.array([random_legal(masks[0], rng), rng.integers(masks.shape[1]), 0])


@both_modes
@pytest.mark.parametrize(
    "arguments",
    [
        SMALL,
        SMALL | {"observation": "channel", "reward": "terminal"},
        SMALL | {"n_lte": 5, "n_d2d": 10},
        {"instances": [generate("small", seed) for seed in range(4)], "rounds": 3},
        {"rounds": 3},
    ],
    ids=["small", "channel", "overloaded", "instances", "paper"],
)
def test_episodes_equal_those_of_single_environments(mode, arguments):
    native = gym.make_vec("D2DU-v0", 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec("D2DU-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(native, D2DUVectorEnv) and native.metadata["autoreset_mode"] == mode
    assert native.observation_space == singles.observation_space
    assert native.action_space == singles.action_space
    rng, n_ended = np.random.default_rng(0), np.zeros(3)
    for seed, n_steps in ((5, 110), (None, 18), ([9, None, 2], 10)):
        np.testing.assert_equal(native.reset(seed=seed), singles.reset(seed=seed))
        for _ in range(n_steps):
            actions = mixed_actions(native.action_masks(), rng)
            result = native.step(actions)
            np.testing.assert_equal(comparable(result), comparable(singles.step(actions)))
            assert (native.action_masks() == result[-1]["action_mask"]).all()
            n_ended += result[2]
        assert native.instances == list(singles.get_attr("instance"))
        for name in ("allocation", "acting_user", "last_action", "rounds", "scenario"):
            np.testing.assert_equal(native.get_attr(name), singles.get_attr(name))
        assert (native.allocations == singles.get_attr("allocation")).all()
    assert n_ended.all()


@both_modes
@pytest.mark.skipif(gym.__version__ < "1.4", reason="its RecordEpisodeStatistics drops a step")
def test_strict_accepts_masked_actions_across_episode_ends(mode):
    envs = gym.wrappers.vector.RecordEpisodeStatistics(
        make_native(autoreset_mode=mode, strict=True)
    )
    envs.action_space.seed(0)
    _, info = envs.reset(seed=0)
    for _ in range(36):
        *_, terminated, _, info = envs.step(envs.action_space.sample(tuple(info["action_mask"])))
    assert terminated.all()
    assert info["episode"]["r"] == pytest.approx(info.get("final_info", info)["objective"])
    envs.step(info["action_mask"].argmax(axis=1))
    with pytest.raises(ValueError, match="action 0 is illegal in environment 0"):
        envs.step(np.zeros(3, dtype=int))


def test_successive_results_share_no_memory():
    envs, arrays = make_native(), []
    envs.reset(seed=0)
    for _ in range(2):
        seen, *rest, info = envs.step(np.ones(3, dtype=int))
        arrays += [*seen.values(), *rest, *info.values(), envs.action_masks(), envs.allocations]
    assert not any(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2))


def test_reset_takes_one_cell_for_all_or_one_for_each():
    envs, cells = make_native(), [generate("small", seed) for seed in range(3)]
    envs.reset(options={"instance": cells[0]})
    assert envs.instances == [cells[0]] * 3
    envs.reset(options=[{"instance": cell} for cell in cells])
    with pytest.raises(ValueError, match="the environment's spaces are for"):
        envs.reset(options=[None, None, {"instance": generate("paper", 0)}])
    assert envs.instances == cells


def test_misuse_is_named():
    envs = make_native()
    with pytest.raises(ResetNeeded):
        envs.step(np.ones(3, dtype=int))
    with pytest.raises(ValueError, match="2 seeds for 3 environments"):
        envs.reset(seed=[1, 2])
    envs.reset(seed=0)
    for actions, message in [
        ([1, 1], "3 integers"),
        ([1.0, 1.0, 1.0], "3 integers"),
        ([1, 165, 1], "165 is out of range"),
        ([1, -1, 1], "-1 is out of range"),
    ]:
        with pytest.raises(ValueError, match=message):
            envs.step(actions)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_envs": 0}, "num_envs must be a whole number"),
        ({"num_envs": 60_000, "scenario": "large"}, "past the size limit of 8 GiB"),
        ({"autoreset_mode": "same"}, "unknown autoreset_mode 'same'; did you mean 'samestep'"),
        ({"max_episode_steps": 0}, "max_episode_steps must be a whole number"),
        ({"render_mode": "movie"}, "unknown render_mode 'movie'"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_native(**arguments)
