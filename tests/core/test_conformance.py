"""What Gymnasium and Stable-Baselines3 expect, of every registered id."""

import copy
import functools
import itertools
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from playing import (
    ENV_IDS,
    HALL_IDS,
    SCENARIO_IDS,
    TURN_IDS,
    make_small,
    play,
    play_on,
    random_legal,
    small,
)

import reference
from d2du_env import Access, DutyCycle, Hall, Layout, Scenario, load_layout, save_scenario

every_id = pytest.mark.parametrize("env_id", ENV_IDS)
ids_with_turns = pytest.mark.parametrize("env_id", TURN_IDS)
_CHANNEL = [(env_id, {"observation": "channel"}) for env_id in ("D2DU-v0", "D2DU-DutyCycle-v1")]
every_observation = pytest.mark.parametrize(
    ("env_id", "options"), [*((env_id, {}) for env_id in ENV_IDS), *_CHANNEL], ids=str
)


@every_observation
@pytest.mark.filterwarnings("error", "ignore:.*is out of date")
def test_gymnasiums_checker_has_no_warning(env_id, options):
    check_env(gym.make(env_id, **options).unwrapped, skip_render_check=True)


@every_observation
@pytest.mark.filterwarnings("error::UserWarning")
def test_sb3s_checker_has_no_warning(env_id, options):
    from stable_baselines3.common import env_checker

    env_checker.check_env(gym.make(env_id, **options))


@every_observation
def test_every_step_is_in_its_space_and_has_a_legal_action(env_id, options):
    env = make_small(env_id, **options)
    for step in play(env):
        assert step.observation in env.observation_space
        assert step.info["action_mask"].any() and not np.any(step.info.get("illegal_action"))
        assert isinstance(step.reward, float) and np.isfinite(step.reward)


@every_id
def test_a_seed_fixes_an_episode_and_the_next(env_id):
    fresh, used = make_small(env_id), make_small(env_id)
    other = play(used, seed=4, limit=20)
    first = play(fresh, seed=3)
    np.testing.assert_equal(play(used, seed=3), first)
    np.testing.assert_equal(used.reset(), fresh.reset())
    following = play_on(fresh, seed=3, limit=20)
    np.testing.assert_equal(play_on(used, seed=3, limit=20), following)
    assert (
        len({sum(step.reward for step in steps[:20]) for steps in (first, other, following)}) == 3
    )


@every_observation
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(env_id, options, clone):
    env = clone(make_small(env_id, **options))
    play(env, limit=14)
    twin = clone(env)
    play_on(clone(env), seed=9, limit=5)
    np.testing.assert_equal(play_on(twin), play_on(env))
    np.testing.assert_equal(twin.reset(), env.reset())


@ids_with_turns
@pytest.mark.filterwarnings("ignore:most of an episode")
@pytest.mark.parametrize("settings", [{}, {"n_lte": 5, "n_d2d": 12}], ids=["fits", "overloaded"])
def test_an_agent_that_ignores_the_mask_ends_feasible(env_id, settings):
    env = make_small(env_id, **settings)
    for seed in range(3):
        steps = play(env, seed, masked=False)
        assert any(step.info["illegal_action"] for step in steps)
        assert reference.feasible(env.unwrapped.instance, env.unwrapped.allocation)


@ids_with_turns
def test_the_action_space_samples_with_the_infos_mask(env_id):
    env = make_small(env_id, strict=True)
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    for _ in range(15):
        mask = env.unwrapped.action_masks()
        assert mask.dtype == bool and (mask == info["action_mask"]).all()
        *_, info = env.step(env.action_space.sample(info["action_mask"]))


@every_observation
def test_successive_results_share_no_memory(env_id, options):
    env, arrays = make_small(env_id, **options).unwrapped, []
    for index in range(4):
        seen, *_, info = play_on(env, limit=1)[0] if index % 3 else env.reset(seed=0)
        arrays += [*(seen.values() if isinstance(seen, dict) else [seen]), env.action_masks()]
        arrays += [value for value in info.values() if isinstance(value, np.ndarray)]
        arrays += [env.allocation] if env_id in TURN_IDS else []
    assert not any(np.shares_memory(*pair) for pair in itertools.combinations(arrays, 2))


@every_id
def test_use_before_reset_or_after_the_end_is_named(env_id):
    env = make_small(env_id).unwrapped
    action = env.action_space.sample()
    reading = "instance" if env_id in SCENARIO_IDS else "last_step"
    for use in (lambda: env.step(action), env.action_masks, lambda: getattr(env, reading)):
        with pytest.raises(ResetNeeded, match="call reset"):
            use()
    play(env)
    with pytest.raises(ResetNeeded, match="the episode"):
        env.step(action)


@ids_with_turns
@pytest.mark.parametrize("in_processes", [False, True])
def test_masks_arrive_through_sb3s_wrappers(env_id, in_processes):
    from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

    forking = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    make = functools.partial(make_small, env_id, strict=True)
    singles, rng = [make(), make()], np.random.default_rng(0)
    for seed, single in enumerate(singles):
        single.reset(seed=seed)
    envs = VecNormalize(make_vec_env(make, 2, seed=0, **(forking if in_processes else {})))
    try:
        assert is_masking_supported(envs)
        envs.reset()
        for _ in range(40):
            masks = get_action_masks(envs)
            assert (masks == [single.unwrapped.action_masks() for single in singles]).all()
            actions = np.array([random_legal(mask, rng) for mask in masks])
            envs.step(actions)
            for single, action in zip(singles, actions, strict=True):
                if single.step(action)[2]:
                    single.reset()
    finally:
        envs.close()


@every_id
@pytest.mark.slow
def test_torchrl_makes_it_by_name_and_plays_it(env_id):
    torchrl_envs = pytest.importorskip("torchrl.envs")
    env = torchrl_envs.GymEnv(env_id, categorical_action_encoding=True, **small(env_id))
    torchrl_envs.check_env_specs(env)
    assert env.rollout(5)["next", "reward"].isfinite().all()


@every_id
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_pythons_error_and_a_value_error(env_id, make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'n_d2ds'") as caught:
        make(env_id, n_d2ds=4)
    assert isinstance(caught.value, ValueError) and "did you mean 'n_d2d'" in str(caught.value)


@every_id
def test_its_spec_passes_through_json(env_id):
    layout = Layout(lte_xy_m=[[9, 4]], d2d_tx_xy_m=[[0, 30]], d2d_rx_xy_m=[[5, 33]])
    settings = {"scenario": Scenario.preset("small"), "wifi_sensitivity": np.float32(0.25)}
    if env_id in HALL_IDS:
        settings["scenario"] = Hall(access_modes=[Access(kind="duty", duty_cycle=0.3), "wifi"])
    elif env_id not in ("D2DU-v0", "D2DU-Shortlist-v0"):
        settings["protocol"] = DutyCycle(duty_cycle=0.25)
    env = make_small(env_id, layout=layout, max_episode_steps=9, **settings)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(play(again), play(env))
    assert env.spec.kwargs["layout"] == layout


@pytest.mark.parametrize("env_id", SCENARIO_IDS)
def test_files_and_dicts_name_what_objects_do(env_id, tmp_path):
    scenario, path = Scenario.preset("small", wifi_sensitivity=0.2), tmp_path / "cell.toml"
    devices = Path(__file__).parents[2] / "examples/devices.csv"
    save_scenario(path, scenario)
    expected = play(make_small(env_id, scenario=scenario, layout=load_layout(devices)), limit=9)
    for plain in (path, str(path), {"preset": "small", "wifi_sensitivity": 0.2}):
        env = make_small(env_id, scenario=plain, layout=str(devices))
        np.testing.assert_equal(play(env, limit=9), expected)


@ids_with_turns
@pytest.mark.parametrize("limit", [5, 27, 28])
def test_a_monitor_reads_the_score_where_a_time_limit_cuts_in(env_id, limit):
    from stable_baselines3.common.monitor import Monitor

    keys = ("objective", "mean_sum_rate" if "DutyCycle" in env_id else "sum_rate")
    steps = play(Monitor(make_small(env_id, max_episode_steps=limit), info_keywords=keys))
    episode = steps[-1].info["episode"]
    assert episode["objective"] == pytest.approx(sum(step.reward for step in steps))
    assert episode[keys[1]] > 0 and "objective" not in steps[0].info
    with pytest.raises(KeyError):  # not a later step's score
        steps[0].info["objective"]
