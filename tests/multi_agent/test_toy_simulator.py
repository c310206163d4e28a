"""One row of the table gives a new simulator every view, training, reports and pictures."""

import shlex

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from aloha import Aloha
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from PIL import Image

from d2du_agents import evaluate, make_policy, make_sb3_vec_env, train
from d2du_agents.cli.main import main
from d2du_agents.problems import PROBLEMS, add_problem
from d2du_env import parallel_env

ID = Aloha.id
BRIEF = {"steps": 6000, "rollout_cells": 20, "rollout_steps": 12, "learning_rate": 0.02}
BRIEF |= {"hidden": 8, "gamma": 0, "n_users": 1, "validation_cells": 8}


@pytest.fixture(scope="module", autouse=True)
def one_row():
    add_problem(Aloha)
    yield
    del PROBLEMS[ID], gym.registry[ID]


@pytest.fixture(scope="module")
def run(one_row, tmp_path_factory):
    return train(env=ID, out=tmp_path_factory.mktemp("runs") / "aloha", seeds=[0, 1], **BRIEF)


def test_the_libraries_own_checks_pass():
    check_env(gym.make(ID).unwrapped, skip_render_check=True)
    parallel_api_test(parallel_env(env=ID))


def test_every_view_plays_the_same_episode():
    single, zoo = gym.make(ID, slots=5), parallel_env(env=ID, slots=5)
    vector, rows = gym.make_vec(ID, 2, slots=5), make_sb3_vec_env(2, env=ID, seed=6, slots=5)
    for view in (single, zoo):
        view.reset(seed=7)
    vector.reset(seed=6)
    rows.reset()
    earned = 0
    for actions in np.random.default_rng(0).integers(3, size=(4, 3)):
        observation, reward, *_ = single.step(actions)
        by_agent, paid, *_ = zoo.step(dict(zip(zoo.agents, actions, strict=True)))
        batch, batch_paid, *_ = vector.step([actions] * 2)
        by_row, rows_paid, *_ = rows.step(np.tile(actions, 2))
        for seen in (list(by_agent.values()), batch[1], by_row[3:]):
            assert np.ravel(seen).tolist() == observation.tolist()
        assert paid["user_2"] == batch_paid[1] == rows_paid[5] == reward
        earned += reward
    assert zoo.delivered.sum() == vector.get_attr("delivered")[1].sum() == earned > 0


def test_training_learns_to_avoid_the_jammed_channel(run):
    env = gym.make(ID, n_users=1)
    policy, (observation, _) = make_policy("ppo", env, weights=run), env.reset(seed=0)
    for _ in range(12):
        observation, *_, info = env.step(policy.predict(observation)[0])
    assert info["mean_reward"] == 1
    assert pd.read_csv(run / "seed-0/curves.csv")["objective"].iloc[-1] == 1


def test_a_report_compares_the_run_across_worker_processes(run, tmp_path):
    frame = evaluate(env=ID, runs=[run], n_users=1, cells=6, out=tmp_path, workers=2)
    means = frame.groupby("method")["objective"].mean()
    assert means["aloha"] == 1 and means["random"] == pytest.approx(1 / 3, abs=0.15)
    users = pd.read_csv(tmp_path / "users.csv")
    assert users["throughput_mbps"].tolist() == pytest.approx(frame["objective"].tolist())
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert {"cdf-throughput", "cdf-sinr", "learning-curves"} <= drawn


def test_the_commands_take_its_settings_as_flags(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--n-channels 3 --steps 50 --rollout-cells 2 --rollout-steps 5 --workers 1 --out run"
    assert main(["train", "--env", ID, *flags.split()]) == 0
    suggested = shlex.split(capsys.readouterr().out.partition("baselines: d2du ")[2])
    assert "--n-channels=3" in suggested
    assert main([*suggested, "--cells", "2", "--workers", "1"]) == 0
    assert main(["render", "--env", ID, "--method", "random", "--slots", "4"]) == 0
    assert 2 <= Image.open("episode.gif").n_frames <= 5


def test_it_draws_text():
    env = parallel_env(env=ID, render_mode="ansi")
    env.reset(seed=0)
    assert env.render() == "Slot 0. Delivered: [0.0, 0.0, 0.0]"


def test_weights_that_do_not_fit_are_named(run):
    with pytest.raises(ValueError, match="ships no weights"):
        make_policy("ppo", gym.make(ID))
    with pytest.raises(ValueError, match="trained on 2 features and 3 actions, but"):
        make_policy("ppo", gym.make(ID, n_channels=4), weights=run)
