"""`round-robin`, and the methods, training and report of `D2DU-Dynamic-v1`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from dynamic_play import TINY, odd_settings, started, started_v1

from d2du_agents import cell_seeds, evaluate, make_policy, train
from d2du_agents.dynamic import network as networks
from d2du_agents.dynamic.agent import Ppo
from d2du_agents.dynamic.training import DynamicV1Training
from d2du_agents.experiment.stored import as_stored
from d2du_agents.ppo.networks import Network
from d2du_agents.problems import PROBLEMS

ID = "D2DU-Dynamic-v1"
DATA = Path(__file__).parents[1] / "data"
METHODS = [(name, {}) for name in PROBLEMS[ID].methods]
METHODS += [("round-robin", {"sensing": True, "pair_turns": turns}) for turns in (False, True)]
BRIEF = {"steps": 400, "rollout_cells": 2, "rollout_subframes": 10, "validation_cells": 2}


def played(method, options, seed=0, **settings):
    """The records of an episode's steps, and its mean reward."""
    env, observation, _ = started_v1(seed, **settings)
    policy, steps = make_policy(method, env, seed, **options), []
    while not env.episode.is_over:
        action = policy.predict(observation)[0]
        assert action in env.action_space
        observation, *_, info = env.step(action)
        steps.append(env.last_step)
    return steps, info["mean_reward"]


def mean_reward(method, **options):
    return np.mean([played(method, options, seed)[1] for seed in cell_seeds("validation", 6)])


@pytest.mark.parametrize(("method", "options"), METHODS)
@pytest.mark.filterwarnings("error")
def test_every_method_plays_odd_cells_legally_and_alike_with_either_action(method, options):
    for seed in range(8):
        rewards = []
        for action in ("discrete", "continuous"):
            steps, reward = played(method, options, seed, **odd_settings(seed), action=action)
            assert not any(step.illegal_action.any() for step in steps)
            rewards.append(reward)
        assert rewards[0] == pytest.approx(rewards[1], rel=1e-4)


def test_round_robin_gives_everyone_equal_turns_whatever_it_observes():
    env, observation, _ = started(traffic="full", duty_cycle=0.9)
    other = started(1, traffic="full", duty_cycle=0.9)[0]
    policies, actions = [make_policy("round-robin", one) for one in (env, other)], []
    for _ in range(160):
        actions.append(policies[0].predict(observation)[0])
        assert np.array_equal(actions[-1], policies[1].predict(other.episode.observations)[0])
        observation = env.step(actions[-1])[0]
        other.step(actions[-1])
    subchannel = (np.array(actions) - 1) // 4
    assert ((subchannel[:, :4] == 0).sum(axis=1) == 1).all() and (subchannel[:, 4:] != 0).all()
    assert (subchannel[:, :4] == 0).sum(axis=0).tolist() == [40] * 4
    for own in (1, 2, 3):
        assert ((subchannel == own).sum(axis=1) == 1).all()
        assert (subchannel[:, 4:] == own).sum(axis=0).tolist() == [10] * 16
    sharing = np.array([(subchannel == own).sum(axis=1) for own in range(4, 8)])
    assert (sharing == 3 * (np.arange(160) % 10 > 0)).all()  # nobody sends there during sensing


@pytest.mark.parametrize("counts", [(4, 16, 3, 5), (7, 3, 9, 2), (1, 5, 1, 0), (0, 997, 2, 1)])
def test_the_networks_timetable_is_shared_out_without_collisions(counts):
    n_lte, _, n_licensed, _ = counts
    cell = dict(zip(("n_lte", "n_d2d", "n_licensed", "n_unlicensed"), counts, strict=True))
    env, *_ = started_v1(**cell)
    fixed, turns = networks.constants_for(env.config), []
    for _ in range(max(1, n_lte)):
        turns.append(networks.own_turns(fixed, env.episode.observations)[..., 0])
        env.step(np.zeros(env.scenario.n_users, dtype=int))
    (lte, pairs), is_reserved = np.split(np.array(turns), [n_lte], axis=1), fixed.is_reserved[:, 0]
    assert is_reserved.any() == bool(n_lte) and not is_reserved[n_licensed:].any()
    assert (lte.sum(axis=1) == is_reserved).all() and (lte.sum(axis=0) == is_reserved).all()
    assert not (pairs * is_reserved).any() and (pairs == pairs[0]).all()
    assert (pairs.sum(axis=2) == (not is_reserved.all())).all()


def test_the_shipped_agent_beats_the_best_local_rule_and_its_untrained_weights_do_not():
    rule = mean_reward("round-robin", sensing=True)
    assert rule > mean_reward("round-robin") > mean_reward("sensing") > mean_reward("random")
    for seed in sorted(PROBLEMS[ID].shipped.glob("seed-*")):
        assert mean_reward("ppo", weights=seed / "weights.npz") > 1.04 * rule
        assert mean_reward("ppo", weights=seed / "untrained.npz") < 0.7 * rule
    assert mean_reward("max-weight", oracle=True) > 1.05 * mean_reward("max-weight") > 1.1 * rule


def test_the_oracle_foresees_every_block():
    steps, _ = played("max-weight", {"oracle": True}, subframes=60)
    sent, lost = np.sum([[step.mcs >= 0, step.block_lost] for step in steps], axis=(0, 2))
    assert sent > 500 and lost < 0.03 * sent  # it may give up a block for a better one


def test_an_ids_weights_do_not_play_the_other():
    with pytest.raises(ValueError, match="trained on D2DU-Dynamic-v1, not D2DU-Dynamic-v0"):
        make_policy("ppo", started()[0], weights=PROBLEMS[ID].shipped)


def test_training_raises_the_reward_and_numpy_plays_as_torch_does():
    recipe = {"steps": 30_000, "rollout_cells": 4, "rollout_subframes": 25, "mix": True}
    recipe |= {"validation_cells": 4}
    training = DynamicV1Training.from_settings(PROBLEMS[ID], recipe, {"subframes": 40}, "cpu")
    learner, steps, rollout = training.new_learner(0), 0, 0
    while steps < recipe["steps"]:
        rollout += 1
        steps += learner.learn(rollout, steps)[0]
    network = Network(as_stored(training.settings()), learner.actor_layers())
    assert (
        training.validate(network)["objective"] > 1.3 * training.baselines()["random"]["objective"]
    )
    env, observation, _ = started_v1()
    rows = observation.reshape(20, -1)
    expected = learner.model.policy.get_distribution(torch.tensor(rows)).mode().numpy()
    assert (Ppo().rule_of(network, env.simulator, 0)(rows) == expected).all()


def test_the_learner_refuses_continuous_actions(tmp_path):
    with pytest.raises(ValueError, match="cannot honour action = 'continuous'"):
        train(env=ID, out=tmp_path / "run", action="continuous")
    assert not list(tmp_path.iterdir())


def test_a_run_on_a_trace_resumes_from_its_folder_alone_unless_the_file_changed(tmp_path, ctrl_c):
    trace = Path(shutil.copy(DATA / "seven-walkers.csv", tmp_path))
    settings = {"n_lte": 2, "n_d2d": 5, "subframes": 10, "mobility": trace, "traffic": "bursty"}
    settings |= BRIEF | {"mix": True, "load": [1, 1, 2, 2, 2, 0.5, 0.5], "hidden": 4}
    whole = train(env=ID, out=tmp_path / "whole", **settings)
    with ctrl_c(rollout=2), pytest.raises(KeyboardInterrupt):
        train(env=ID, out=tmp_path / "run", **settings)
    original = trace.read_text()
    trace.write_text(original + "3,walker-0,0,0\n")
    with pytest.raises(ValueError, match=r"seven-walkers\.csv has changed"):
        train(out=tmp_path / "run", resume=True)
    trace.write_text(original)
    runs = whole, train(out=tmp_path / "run", resume=True)
    np.testing.assert_equal(
        *(networks.load_network(run / "seed-0/weights.npz").layers for run in runs)
    )


def test_the_stored_run_trains_on_and_its_weights_play(tmp_path):
    run = shutil.copytree(DATA / "dynamic-v1-run-v1", tmp_path / "run")
    before = pd.read_csv(run / "seed-0/curves.csv")
    assert played("ppo", {"weights": run}, **TINY, subframes=10)
    train(out=run, resume=True)
    after = pd.read_csv(run / "seed-0/curves.csv")
    assert len(before) == 3 and after["step"].tolist() == [0, 100, 200, 300, 400]
    pd.testing.assert_frame_equal(after.iloc[:3], before)


def test_the_stored_report_resumes_and_names_its_parts(tmp_path):
    report = shutil.copytree(DATA / "dynamic-v1-report-v1", tmp_path / "report")
    before = pd.read_csv(report / "episodes.csv")
    settings = TINY | {"subframes": 20, "traffic": "bursty", "speed_mps": [1, 1, 2, 2, 9]}
    options = {"env": ID, "split": "validation", "mobility": "waypoint", **settings}
    resumed = evaluate(["round-robin", "max-weight"], cells=3, out=report, **options)
    fresh = evaluate(["round-robin", "max-weight"], cells=3, **options)
    columns = ["objective", "block_error_rate"]
    assert resumed[columns].to_numpy() == pytest.approx(fresh[columns].to_numpy())
    assert len(before) == 4
    assert resumed.merge(before[["method", "cell"]])["cpu_s"].tolist() == pytest.approx(
        before["cpu_s"].tolist()
    )
    page = (report / "index.html").read_text("utf-8")
    assert "Mobility is waypoint, at 1 to 9 m/s. Traffic is bursty" in page
