"""`d2du train --env D2DU-Coexistence-v0`."""

import copy
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from hall_play import ID, odd_settings, random_actions, start

from d2du_agents import make_policy, train
from d2du_agents.coexistence.agent import Ppo, load_network, save_network
from d2du_agents.coexistence.training import CoexistenceTraining
from d2du_agents.experiment.stored import as_stored
from d2du_agents.ppo.networks import Network
from d2du_agents.problems import problem_named
from d2du_env.coexistence.core import CHANNEL_FEATURES, SENSED, Counterfactual
from d2du_env.coexistence.results import by_owner

COEXISTENCE = problem_named(ID)
DATA = Path(__file__).parents[1] / "data"
BRIEF = {"steps": 100, "rollout_cells": 2, "rollout_steps": 5, "validation_cells": 2, "hidden": 4}


def trained(recipe, cells):
    """A run's settings, its learner after all its steps, and its network before and after."""
    training = CoexistenceTraining.from_settings(COEXISTENCE, recipe, cells, "cpu")
    learner, steps, rollout = training.new_learner(0), 0, 0
    before = Network(as_stored(training.network_settings()), learner.actor_layers())
    while steps < recipe["steps"]:
        rollout += 1
        steps += learner.learn(rollout, steps)[0]
    return training, learner, before, Network(before.settings, learner.actor_layers())


@pytest.mark.parametrize("seed", range(6))
def test_a_pairs_contribution_is_what_a_copy_without_it_lacks(seed):
    episode = start(seed, frames=8, **odd_settings(seed))
    *first, actions = random_actions(episode.hall, seed)[:5]
    for row in first:
        episode.step(row)
    copies, without = [copy.deepcopy(episode) for _ in actions], Counterfactual(episode, actions, 3)
    for _ in range(3):
        episode.step(actions)
        for pair, one in enumerate(copies):
            one.step(np.where(np.arange(len(actions)) == pair, 0, actions))
    bits, *silenced = (by_owner(one.medium, "delivered_bits") for one in (episode, *copies))
    assert without.marginal_mbps() == pytest.approx((bits - silenced) / 30_000)


def test_training_raises_the_reward_and_numpy_plays_as_torch_does():
    recipe = {"steps": 40_000, "rollout_cells": 6, "rollout_steps": 10, "validation_cells": 8}
    training, learner, before, after = trained(recipe | {"batch_size": 128}, {"frames": 40})
    assert training.validate(after)["objective"] > training.validate(before)["objective"] + 20
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    for actions in random_actions(env.hall, 0)[:20]:
        env.step(actions)
        rows = env.user_observations
        expected = learner.model.policy.get_distribution(torch.tensor(rows)).mode().numpy()
        assert np.array_equal(Ppo().rule_of(after, env.simulator, 0)(rows), expected)


def test_the_control_is_deaf_to_every_measurement_and_the_agent_is_not():
    env, rng = gym.make(ID).unwrapped, np.random.default_rng(0)
    rows = rng.random((200, len(env.user_observation_space.low)), dtype=np.float32)
    changed = rows.copy()
    for name in SENSED:
        env.simulator.hall.features(changed)[name][:] = 5 * rng.random((200, 3))
    hidden = COEXISTENCE.shipped.with_name("shipped-no-measurements")
    for weights, is_deaf in [(hidden, True), (None, False)]:
        rule = Ppo(weights=weights).rule(env.simulator, 0)
        assert np.array_equal(rule(rows), rule(changed)) == is_deaf


def test_swapping_two_channels_swaps_the_agents_choice():
    simulator, width = gym.make(ID).unwrapped.simulator, len(CHANNEL_FEATURES)
    rows = np.random.default_rng(0).random((200, 3 * width + 15), dtype=np.float32)
    licensed, first, second, own = np.split(rows, width * np.arange(1, 4), axis=1)
    rule, swapped = Ppo().rule(simulator, 0), np.r_[:4, 13:22, 4:13]
    assert np.array_equal(swapped[rule(rows)], rule(np.hstack([licensed, second, first, own])))


def test_a_users_reward_and_features_are_learned_from_or_refused():
    def quiet(step):
        return -step.power_mw

    def age(step):
        return step.age_ms / 100

    with pytest.raises(ValueError, match="add signal='reward'"):
        trained(BRIEF, {"reward": quiet})
    recipe = BRIEF | {"signal": "reward", "steps": 6000, "hold_frames": 1, "rollout_steps": 20}
    cells = {"reward": quiet, "extra_features": age, "frames": 20}
    training, _, _, after = trained(recipe | {"hidden": 16, "learning_rate": 0.01}, cells)
    assert training.validate(after)["own_reward"] > -12 * 1.6  # the lowest power is 1.6 mW
    plain = gym.make(ID).unwrapped
    plain.reset(seed=0)
    with pytest.raises(ValueError, match="trained with extra_features"):
        Ppo().rule_of(after, plain.simulator, 0)(plain.user_observations)


def test_the_stored_run_trains_on_and_its_weights_play(tmp_path):
    run, env = shutil.copytree(DATA / "coexistence-run-v1", tmp_path / "run"), gym.make(ID)
    observation, _ = env.reset(seed=0)
    assert make_policy("ppo", env, weights=run).predict(observation)[0] in env.action_space
    before = pd.read_csv(run / "seed-0/curves.csv")
    train(out=run, resume=True)
    after = pd.read_csv(run / "seed-0/curves.csv")
    assert before["step"].iloc[-1] < 120 <= after["step"].iloc[-1]
    pd.testing.assert_frame_equal(after.iloc[: len(before)], before)  # with its CPU times


def test_weights_of_another_kind_or_with_damage_are_named(tmp_path):
    with pytest.raises(ValueError, match="not a d2du coexistence weights file"):
        make_policy("ppo", gym.make(ID), weights=DATA / "dynamic-run-v1")
    good = load_network(COEXISTENCE.shipped / "seed-0/weights.npz")
    damaged = Network(good.settings, good.layers | {"score.bias": np.zeros(3)})
    save_network(tmp_path / "weights.npz", damaged)
    with pytest.raises(ValueError, match="do not match"):
        load_network(tmp_path / "weights.npz")
