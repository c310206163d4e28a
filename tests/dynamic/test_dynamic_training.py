"""Stable-Baselines3 on the users' rows, and `d2du train --env D2DU-Dynamic-v0`."""

import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from dynamic_play import TINY, started
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

from d2du_agents import evaluate, make_policy, make_sb3_vec_env, solve, train
from d2du_agents.cli.main import main
from d2du_agents.dynamic.agent import Ppo
from d2du_agents.dynamic.network import load_network, save_network
from d2du_agents.dynamic.training import DynamicTraining
from d2du_agents.experiment.stored import as_stored
from d2du_agents.ppo.networks import Network
from d2du_agents.problems import DYNAMIC
from d2du_env import generate

ID = "D2DU-Dynamic-v0"
ROOT = Path(__file__).parents[2]
BRIEF = TINY | {"subframes": 10, "steps": 400, "rollout_cells": 2, "rollout_subframes": 10}
BRIEF |= {"validation_cells": 2, "hidden": 4}
FLAGS = ["--env", ID, *(f"--{name.replace('_', '-')}={value}" for name, value in BRIEF.items())]


def layers(run):
    return load_network(run / "seed-0/weights.npz").layers


def test_each_user_is_a_row_of_its_cells_episode():
    settings = TINY | {"subframes": 12, "reward": "difference"}
    rows, rng = make_sb3_vec_env(2, env=ID, seed=3, **settings), np.random.default_rng(0)
    second, expected, _ = started(4, **settings)
    observations = rows.reset()
    assert rows.num_envs == 10 and observations[0] in rows.observation_space
    for _ in range(30):
        assert (observations[5:].ravel() == expected).all()
        assert (np.stack(rows.env_method("action_masks"))[5:] == second.action_masks()).all()
        actions = rng.integers(17, size=10)
        observations, rewards, ended, infos = rows.step(actions)
        expected, _, _, truncated, info = second.step(actions[5:])
        assert rewards[5:] == pytest.approx(info["user_reward"]) and (ended == truncated).all()
        assert [own["sinr"] for own in infos[5:]] == info["sinr"].tolist()
        if truncated:
            assert (infos[9]["terminal_observation"] == expected.reshape(5, -1)[4]).all()
            assert infos[9]["TimeLimit.truncated"] and infos[9]["objective"] == info["objective"]
            expected, _ = second.reset()


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_stock_trainers_share_a_policy_that_then_enters_a_report(algorithm):
    settings = TINY | {"subframes": 10}
    rows = VecMonitor(make_sb3_vec_env(2, env=ID, **settings))
    model = algorithm("MlpPolicy", rows, n_steps=16, batch_size=80, n_epochs=1, seed=0).learn(160)
    assert [episode["l"] for episode in model.ep_info_buffer] == [10] * 10
    (row,) = evaluate([], env=ID, agents={"own": lambda env: model}, cells=1, **settings).iloc
    env, observation, _ = started(int(row["cell"]), **settings)
    for _ in range(10):
        masks = {"action_masks": env.action_masks()} if algorithm is MaskablePPO else {}
        actions, _ = model.predict(observation.reshape(5, -1), deterministic=True, **masks)
        observation, *_, info = env.step(actions)
    assert row["objective"] == info["mean_reward"]
    assert algorithm is PPO or row["illegal_actions"] == 0


@pytest.mark.slow
def test_torchrl_learns_through_its_pettingzoo_wrapper():
    pytest.importorskip("torchrl")
    example = runpy.run_path(str(ROOT / "examples/torchrl_multi_agent.py"))["main"]
    before, after = example(subframes=250, n_cells=1, **TINY, wifi_sensitivity=1)
    assert after > before + 10  # it learns to keep off a costly band


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return train(env=ID, out=tmp_path_factory.mktemp("runs") / "run", report_delay=2, **BRIEF)


def test_a_run_has_curves_beside_the_baselines_and_they_are_what_evaluate_finds(finished):
    curves = pd.read_csv(finished / "seed-0/curves.csv")
    assert curves["step"].tolist() == [0, 100, 200, 300, 400]
    boards = {board.name for board in (finished / "tensorboard").iterdir()}
    assert boards == {"seed-0", "random", "sensing", "max-weight"}
    cells = {"cells": 2, "split": "validation", "report_delay": 2, "subframes": 10}
    found = evaluate([], env=ID, runs=[finished], **cells, **TINY).groupby("method")["objective"]
    assert found.mean().tolist() == pytest.approx(curves["objective"].iloc[[-1, 0]].tolist())


def test_an_interrupted_command_resumes_to_the_same_weights(
    finished, tmp_path, monkeypatch, capsys, ctrl_c
):
    monkeypatch.chdir(tmp_path)
    with ctrl_c(rollout=3):
        assert main(["train", *FLAGS, "--report-delay", "2", "--workers", "1"]) == 130
    assert main(["train", "--resume", "--workers", "1"]) == 0
    (run,) = Path("runs").iterdir()
    np.testing.assert_equal(layers(run), layers(finished))
    suggested = shlex.split(capsys.readouterr().out.partition("baselines: d2du ")[2])
    assert {f"--env={ID}", "--report-delay=2", "--n-d2d=3"} < set(suggested)
    assert "--n-access-points=3" not in suggested


def test_weights_named_shipped_are_this_environments_own():
    env, observation, _ = started()
    named, default = (
        make_policy("ppo", env, **options) for options in ({"weights": "shipped"}, {})
    )
    assert (named.predict(observation)[0] == default.predict(observation)[0]).all()


def test_the_stored_run_trains_on_and_its_weights_play(tmp_path):
    run = shutil.copytree(ROOT / "tests/data/dynamic-run-v1", tmp_path / "run")
    env, observation, _ = started(**TINY)
    assert make_policy("ppo", env, weights=run).predict(observation)[0] in env.action_space
    before = pd.read_csv(run / "seed-0/curves.csv")
    train(out=run, resume=True)
    after = pd.read_csv(run / "seed-0/curves.csv")
    assert len(before) == 3 and after["step"].tolist() == [0, 100, 200, 300, 400]
    pd.testing.assert_frame_equal(after.iloc[:3], before)  # with its CPU times


def test_training_raises_the_reward_and_numpy_plays_as_torch_does():
    recipe = {"steps": 20_000, "rollout_cells": 4, "rollout_subframes": 25, "mix": True}
    recipe |= {"batch_size": 256, "validation_cells": 4}
    training = DynamicTraining.from_settings(DYNAMIC, recipe, {"subframes": 40}, "cpu")
    learner, steps, rollout = training.new_learner(0), 0, 0

    def network():
        return Network(as_stored(training.settings()), learner.actor_layers())

    before = training.validate(network())["objective"]
    while steps < recipe["steps"]:
        rollout += 1
        steps += learner.learn(rollout, steps)[0]
    assert training.validate(network())["objective"] > max(before, 70) + 5

    env, observation, _ = started()
    rows = observation.reshape(20, -1)
    expected = learner.model.policy.get_distribution(torch.tensor(rows)).mode().numpy()
    assert (Ppo(temperature=0).rule_of(network(), env.simulator, 0)(rows) == expected).all()


def test_weights_of_another_kind_or_with_damage_are_named(finished, tmp_path):
    env, *_ = started(**TINY)
    with pytest.raises(ValueError, match="not a d2du dynamic weights file"):
        make_policy("ppo", env, weights=ROOT / "tests/data/run-v1")
    with pytest.raises(ValueError, match="this is a d2du dynamic weights file"):
        solve("ppo", generate("small", 0), weights=finished)
    good = load_network(finished / "seed-0/weights.npz")
    for bias, cause in ((np.zeros(3), "do not match"), (np.full(4, np.nan), "NaN")):
        save_network(tmp_path / "w.npz", Network(good.settings, good.layers | {"send.bias": bias}))
        with pytest.raises(ValueError, match=cause):
            make_policy("ppo", env, weights=tmp_path / "w.npz")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--max-users-per-subchannel 2", "there are no seats"),
        ("--rollout-cells 4000 --rollout-subframes 10000", "limit"),
        ("--urgency-share 2", "urgency_share"),
    ],
)
def test_a_bad_flag_is_named_and_nothing_is_written(flags, cause, tmp_path, capsys):
    assert main(["train", "--env", ID, "--out", str(tmp_path / "run"), *flags.split()]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
