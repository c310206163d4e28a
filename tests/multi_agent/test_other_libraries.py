"""The real Stable-Baselines3, sb3-contrib, SuperSuit, Tianshou and TorchRL, on every id."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import supersuit
from multi_agent_ids import N_STEPS, brief, every_id, make, some_actions
from pettingzoo.test import parallel_api_test
from pettingzoo.utils import parallel_to_aec
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from d2du_agents import evaluate, make_sb3_vec_env
from d2du_env import FlatObservation, parallel_env

ID = "D2DU-Dynamic-v0"
ON_POLICY = {"n_steps": 4, "batch_size": 20}
OFF_POLICY = {"buffer_size": 200, "learning_starts": 20}
MODELS = {
    sb3.PPO: ON_POLICY,
    sb3.A2C: {},
    sb3.DQN: OFF_POLICY,
    sb3_contrib.QRDQN: OFF_POLICY,
    sb3_contrib.TRPO: ON_POLICY,
    sb3_contrib.MaskablePPO: ON_POLICY,
    sb3_contrib.RecurrentPPO: ON_POLICY | {"policy_kwargs": {"lstm_hidden_size": 8}},
}


def rows_of(env_id=ID, n_cells=1, **settings):
    return make_sb3_vec_env(n_cells, env=env_id, seed=0, **brief(env_id, **settings))


def trained(algorithm, rows):
    policy = "MlpLstmPolicy" if algorithm is sb3_contrib.RecurrentPPO else "MlpPolicy"
    return algorithm(policy, rows, seed=0, **MODELS[algorithm]).learn(40)


@pytest.mark.parametrize("algorithm", MODELS, ids=lambda algorithm: algorithm.__name__)
def test_a_model_enters_a_report_live_or_saved_and_plays_as_by_hand(algorithm, tmp_path):
    model = trained(algorithm, rows_of())
    model.save(tmp_path / "model.zip")
    agents = {"live": model, "saved": tmp_path / "model.zip"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = evaluate([], env=ID, agents=agents, cells=1, allow_pickle=True, **brief(ID))
    assert not [one for one in caught if "VecNormalize" in str(one.message)]

    env, state = make(ID), None
    observation, _ = env.reset(seed=int(frame["cell"][0]))
    for step in range(N_STEPS):
        options = {"episode_start": np.full(5, step == 0), "deterministic": True}
        if algorithm is sb3_contrib.MaskablePPO:
            options["action_masks"] = env.unwrapped.action_masks()
        actions, state = model.predict(observation.reshape(5, -1), state, **options)
        observation, *_, info = env.step(actions)
    assert frame["objective"].tolist() == [info["mean_reward"]] * 2


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.DQN])
def test_a_saved_model_that_was_trained_behind_vec_normalize_is_named(algorithm, tmp_path):
    trained(algorithm, VecNormalize(rows_of())).save(tmp_path / "model.zip")
    agents = {"mine": tmp_path / "model.zip"}
    with pytest.warns(UserWarning) as caught:
        evaluate([], env=ID, agents=agents, cells=1, allow_pickle=True, **brief(ID))
    assert any("trained behind VecNormalize" in str(one.message) for one in caught)


def test_a_model_with_other_features_is_told_the_spaces_that_it_could_have_had():
    model = trained(sb3.PPO, rows_of(extra_features=lambda step: step.age_ms))
    offered = (
        r"made for Box\(65,\) .* give Box\(64,\) and Discrete\(33\) for each user, or Box\(320"
    )
    with pytest.warns(UserWarning, match=offered):
        evaluate([], env=ID, agents={"mine": model}, cells=1, **brief(ID))


@every_id
def test_evaluate_policy_with_an_episode_for_each_row_meets_every_cell(env_id):
    rows, env = VecMonitor(rows_of(env_id, 4)), make(env_id)
    model = sb3.PPO("MlpPolicy", rows, seed=0)
    returns, _ = evaluate_policy(model, rows, rows.num_envs, return_episode_rewards=True)
    expected = []
    for seed in range(4):
        (observation, _), total = env.reset(seed=seed), 0.0
        for _ in range(N_STEPS):
            by_user = observation.reshape(rows.num_envs // 4, -1)
            observation, reward, *_ = env.step(model.predict(by_user, deterministic=True)[0])
            total += reward
        expected += [total] * len(by_user)
    assert returns == pytest.approx(expected, rel=1e-5)


@every_id
def test_the_rows_have_what_a_dummy_vec_env_has(env_id):
    rows, env = rows_of(env_id, 2, render_mode="rgb_array"), make(env_id, render_mode="rgb_array")
    rows.reset()
    _, info = env.reset(seed=1)
    n_users = len(info["action_mask"])
    np.testing.assert_equal(
        [own["action_mask"] for own in rows.reset_infos[n_users:]], info["action_mask"]
    )
    assert (rows.get_images()[1] == env.render()).all() and rows.render().ndim == 3
    *_, infos = rows.step(np.zeros(rows.num_envs, dtype=int))
    assert [own["TimeLimit.truncated"] for own in infos] == [False] * rows.num_envs
    calls = []
    rows.set_attr("note", lambda: calls.append(1) or len(calls))
    assert rows.env_method("note") == [1] * n_users + [2] * n_users
    assert rows.has_attr("action_masks") and not rows.has_attr("nothing")


SUPERSUIT = {
    "frame_stack": lambda env: supersuit.frame_stack_v1(env, 3),
    "frame_skip": lambda env: supersuit.frame_skip_v0(env, 3),
    "sticky_actions": lambda env: supersuit.sticky_actions_v0(env, 0.3),
    "delay_observations": lambda env: supersuit.delay_observations_v0(env, 2),
    "agent_indicator": supersuit.agent_indicator_v0,
    "normalize_obs": supersuit.normalize_obs_v0,
    "clip_reward": supersuit.clip_reward_v0,
    "flatten": supersuit.flatten_v0,
    "pad_observations": supersuit.pad_observations_v0,
    "pad_action_space": supersuit.pad_action_space_v0,
    "dtype": lambda env: supersuit.dtype_v0(env, np.float64),
}


@every_id
@pytest.mark.parametrize("name", SUPERSUIT)
def test_supersuits_wrappers_play_a_whole_episode(env_id, name):
    env = SUPERSUIT[name](parallel_env(env=env_id, **brief(env_id)))
    env.reset(seed=0)
    n_steps = 0
    while env.agents:
        observations, *_ = env.step(dict.fromkeys(env.agents, 1))
        n_steps += 1
        for agent, seen in observations.items():
            assert seen.shape == env.observation_space(agent).shape
    assert n_steps == (N_STEPS // 3 if name == "frame_skip" else N_STEPS)


@every_id
def test_totals_can_be_read_behind_supersuits_vector_wrapper(env_id):
    vector = supersuit.pettingzoo_env_to_vec_env_v1(
        parallel_env(env=env_id, info="final", **brief(env_id))
    )
    single = make(env_id)
    for env in (vector, single):
        env.reset(seed=0)
    for actions in some_actions(env_id):
        infos, expected = vector.step(actions)[4], single.step(actions)[4]
    assert infos[0]["mean_reward"] == expected["mean_reward"] != 0


def test_supersuit_can_tell_the_kinds_of_agent_apart_in_a_new_id():
    env_id = "D2DU-Dynamic-v1"
    env = supersuit.agent_indicator_v0(parallel_env(env=env_id, **brief(env_id)), type_only=True)
    observations, _ = env.reset(seed=0)
    kinds = {agent: tuple(seen[-2:] > 0) for agent, seen in observations.items()}
    assert kinds["lte_0"] == kinds["lte_1"] != kinds["pair_0"] == kinds["pair_2"]


@every_id
@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_test_passes_with_the_mask_in_the_observation(env_id):
    parallel_api_test(parallel_env(env=env_id, mask_in_observation=True, **brief(env_id)))


def test_flat_observation_points_to_the_parallel_views_own_way():
    with pytest.raises(TypeError, match="mask_in_observation=True"):
        FlatObservation(parallel_env())


@every_id
def test_tianshou_sees_the_true_mask_and_its_collector_keeps_to_it(env_id):
    from tianshou.algorithm.multiagent.marl import MultiAgentOffPolicyAlgorithm
    from tianshou.algorithm.random import MARLRandomDiscreteMaskedOffPolicyAlgorithm as Masked
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv, PettingZooEnv

    inner = parallel_env(env=env_id, mask_in_observation=True, **brief(env_id))
    env = PettingZooEnv(parallel_to_aec(inner))
    seen, _ = env.reset(seed=0)
    for turn in range(len(env.agents) * (N_STEPS - 1)):
        assert seen["mask"] == inner.action_masks()[turn % len(env.agents)].tolist()
        seen, *_ = env.step(0)

    algorithms = [Masked(env.action_space) for _ in env.agents]
    team, buffer = (
        MultiAgentOffPolicyAlgorithm(algorithms=algorithms, env=env),
        VectorReplayBuffer(99, 1),
    )
    collector = Collector(team, DummyVectorEnv([lambda: env]), buffer)
    collector.collect(n_episode=1, reset_before_collect=True, gym_reset_kwargs={"seed": 0})
    played = buffer[:]
    assert len(played) == N_STEPS * len(env.agents) and played.act.any()
    assert played.obs.mask[np.arange(len(played)), played.act].all()


@every_id
def test_the_batched_torchrl_example_plays_the_vectors_episodes(env_id):
    import torch
    from torchrl.envs import check_env_specs

    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/torchrl_batched.py"))
    env = example["BatchedUsers"](env_id, 2, **brief(env_id))
    check_env_specs(env)
    env.set_seed(3)
    played, single = env.rollout(99)[1], make(env_id)
    observation, info = single.reset(seed=4)
    assert len(played) == N_STEPS
    for step in played:
        assert (step["users", "observation"].numpy().ravel() == observation).all()
        assert torch.equal(step["users", "action_mask"], torch.tensor(info["action_mask"] > 0))
        observation, *_, info = single.step(step["users", "action"].numpy())
        paid = step["next", "users", "reward"].ravel()
        assert paid.tolist() == pytest.approx(info["user_reward"].tolist())
