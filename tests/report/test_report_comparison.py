import os
import random

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from report_agents import Constant, GlobalDice, LargestGain, broken, numbers, quick

import reference
from d2du_agents import cell_seeds, evaluate, make_policy, solve
from d2du_env import FlatObservation, Layout, Scenario, Shortlist, generate


def test_rows_agree_with_the_plain_reference():
    frame = quick(["swap", "noisy-gain", "go:iterations=1e3"], seed=4, rounds=5, bound=True)
    options = {"swap": {}, "noisy-gain": {"rounds": 5}, "go": {"iterations": 1000}}
    assert list(frame["cell"]) == 3 * cell_seeds("test", 3)
    for row in frame.itertuples():
        method, instance = row.method.partition(":")[0], generate("small", row.cell)
        allocation = solve(method, instance, 4, **options[method])
        rates = reference.link_rates(instance, allocation).sum(axis=1)
        assert row.objective == pytest.approx(reference.objective(instance, allocation))
        assert row.jain_fairness == pytest.approx(1 / (1 + rates.var() / rates.mean() ** 2))
        assert row.share_of_bound == pytest.approx(row.objective / row.upper_bound)
        assert row.objective <= row.upper_bound


def test_a_sweep_changes_the_setting_on_the_same_seeds():
    frame = quick(sweep={"n_d2d": np.array([2, 5])}, split="validation")
    assert list(frame["n_d2d"]) == list(frame["d2d_served"]) == [2, 2, 2, 5, 5, 5]
    assert list(frame["cell"]) == 2 * cell_seeds("validation", 3)


def test_layouts_and_instances_of_any_size_are_the_cells():
    layout = Layout(lte_xy_m=[[90, 0]], d2d_tx_xy_m=[[0, 50]], d2d_rx_xy_m=[[5, 50]])
    drawn = [generate("small", seed, layout=layout) for seed in cell_seeds("test", 2)]
    entrants = {"methods": ["swap"], "agents": {"mine": LargestGain}, "bound": False}
    on_layout = evaluate(scenario="small", layout=layout, cells=2, **entrants)
    instances = [*drawn, generate("small", 0)]
    given = evaluate(instances=instances, sweep={"wifi_sensitivity": [0.1, 9]}, **entrants)
    assert list(given["d2d_served"]) == 4 * [1, 1, 6]
    same = given.query("cell < 2 and wifi_sensitivity == 0.1")
    assert list(same["objective"]) == list(on_layout["objective"])
    assert np.allclose(given.eval("sum_rate - wifi_sensitivity * penalty_m"), given["objective"])


def test_our_policies_make_no_illegal_action_and_other_agents_are_counted():
    ours = ["random", "greedy", "swap", "best-gain", "noisy-gain"]
    agents = {name: lambda env, name=name: make_policy(name, env) for name in ours}
    with pytest.warns(UserWarning, match="stubborn: it chose .* illegal actions"):
        frame = quick([], agents=agents | {"stubborn": lambda e: Constant(e.action_space.n - 1)})
    counts = frame.groupby("method")["illegal_actions"].min().to_dict()
    assert frame.query("method != 'stubborn'")["illegal_actions"].sum() == 0
    assert counts["stubborn"] == 2 * 9  # admission, then a round in which nothing changes


def test_a_run_gives_every_training_seed_and_its_untrained_networks():
    frame = quick(["ppo", "ppo:samples=2"], runs=["shipped"], cells=2)
    by_row = frame.groupby("method", sort=False)
    assert by_row["training_seed"].nunique().to_dict() == {
        "ppo": 0,
        "ppo untrained": 0,
        "ppo:samples=2": 0,
        "ppo-shipped": 3,
        "ppo-shipped untrained": 3,
    }
    instances = [generate("small", seed) for seed in cell_seeds("test", 2)]
    expected = [reference.objective(cell, solve("ppo", cell)) for cell in instances]
    for name in ("ppo", "ppo-shipped"):
        assert list(by_row.get_group(name)["objective"][:2]) == pytest.approx(expected)


def test_an_agent_with_global_dice_repeats_and_leaves_the_callers_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, again, other = (quick([], agents={"dice": GlobalDice}, seed=s) for s in (0, 0, 1))
    pd.testing.assert_frame_equal(numbers(first), numbers(again))
    assert list(first["objective"]) != list(other["objective"])
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (broken, r"RuntimeError: no <luck> \(report_agents.py, line \d+\)"),
        (lambda env: None, "has no predict method"),
        (lambda env: Constant(10**6), "out of range"),
        (lambda env: Constant(np.nan), "one integer"),
        (lambda env: exit(), "SystemExit"),
    ],
)
def test_a_failing_agent_is_named_and_costs_no_other(factory, message):
    with pytest.warns(UserWarning, match=f"bad failed on 3 of 3 drops.*{message}"):
        frame = quick(agents={"bad": factory})
    assert list(frame["objective"].isna()) == list(frame["error"] != "") == [0, 0, 0, 1, 1, 1]


@pytest.mark.slow
def test_workers_change_no_number_even_beside_an_agent_that_kills_its_process():
    entrants = {"methods": ["noisy-gain"], "cells": 1, "sweep": {"n_d2d": [2, 4, 6]}}
    alone = quick(agents={"dice": lambda env: GlobalDice(env)}, **entrants)

    def fatal(env):
        return os._exit(1) if env.unwrapped.scenario.n_d2d == 4 else GlobalDice(env)

    agents = {"dice": lambda env: GlobalDice(env), "fatal": fatal}
    with pytest.warns(UserWarning, match="fatal failed .* process died"):
        pooled = quick(agents=agents, workers=2, **entrants)
    others = pooled.query("method != 'fatal'").reset_index(drop=True)
    pd.testing.assert_frame_equal(numbers(others), numbers(alone), check_dtype=False)


def test_a_cell_too_large_for_the_bound_is_reported_without_it():
    with pytest.warns(UserWarning, match="no upper bound"):
        frame = quick(n_d2d=120, max_users_per_subchannel=8, cells=1, bound=True)
    assert frame["upper_bound"].isna().all()
    assert frame["objective"].notna().all()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"methods": ["gredy"]}, "did you mean 'greedy'"),
        ({"methods": ["go:iteration=5"]}, "did you mean 'iterations'"),
        ({"methods": ["go:iterations=-5"]}, "iterations"),
        ({"methods": ["swap", "swap"]}, "two rows are named 'swap'"),
        ({"methods": []}, "nothing to compare"),
        ({"methods": "swap"}, "must be a list"),
        ({"runs": ["shipped:weights=x"]}, "its own weights"),
        ({"runs": ["nowhere"]}, "no run folder"),
        ({"agents": {"greedy": LargestGain}}, "two rows"),
        ({"agents": {"a\nb": LargestGain}}, "one line"),
        ({"agents": {"a": 3}}, "a model with a predict method"),
        ({"agents": {"a": "report_agents:missing"}}, "cannot load agent"),
        ({"agents": {"a": "missing.zip"}}, "no file missing.zip"),
        ({"sweep": {"n_d2": [1]}}, "did you mean 'n_d2d'"),
        ({"sweep": {"n_d2d": [1, -1]}}, "n_d2d"),
        ({"sweep": {"n_d2d": [1, "1"]}}, "twice"),
        ({"sweep": {"n_d2d": []}}, "list of values"),
        ({"cells": 0}, "number of drops"),
        ({"cells": 10**6, "sweep": {"n_d2d": [1, 2]}}, "size limit"),
        ({"workers": 0}, "workers"),
        ({"seed": -1}, "seed"),
        ({"n_d2dd": 3}, "did you mean 'n_d2d'"),
    ],
)
def test_a_bad_request_is_named_before_anything_is_written(request_, message, tmp_path):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        quick(**request_, out=tmp_path / "report")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("masked", "observation", "wrapper"),
    [
        (True, "features", None),
        (False, "channel", None),
        (True, "features", lambda env: Shortlist(env, 5)),
        (True, "features", gym.wrappers.FlattenObservation),
        (True, "channel", FlatObservation),
        (True, "features", lambda env: gym.wrappers.FlattenObservation(Shortlist(env, 5))),
    ],
)
def test_a_checkpoint_plays_the_environment_it_was_made_for(masked, observation, wrapper, tmp_path):
    algorithm = (
        pytest.importorskip("sb3_contrib").MaskablePPO
        if masked
        else pytest.importorskip("stable_baselines3").PPO
    )
    env = gym.make("D2DU-v0", scenario=Scenario.preset("small"), observation=observation, rounds=3)
    env = wrapper(env) if wrapper else env
    policy = "MultiInputPolicy" if env.observation_space.shape is None else "MlpPolicy"
    model = algorithm(policy, env, n_steps=64, seed=0, policy_kwargs={"net_arch": [8]})
    model.save(tmp_path / "model.zip")
    request = {"agents": {"saved": tmp_path / "model.zip"}, "cells": 1, "rounds": 3}
    with pytest.raises(ValueError, match="--allow-pickle"):
        quick([], **request)
    row = quick([], allow_pickle=True, **request).iloc[0]

    (seen, _), ended, illegal = env.reset(seed=int(row["cell"])), False, 0
    while not ended:
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}
        seen, _, ended, _, info = env.step(model.predict(seen, deterministic=True, **masks)[0])
        illegal += info["illegal_action"]
    assert (row["objective"], row["illegal_actions"]) == (info["objective"], illegal)
    assert (illegal == 0) == masked
    if not wrapper:
        with pytest.warns(UserWarning, match="it was made for"):
            quick([], allow_pickle=True, n_d2d=4, **request)


def test_the_shortlists_id_gives_agents_the_shortlist_and_methods_the_same_cells():
    first_row = {"mine": lambda env: Constant(1)}
    listed = quick(agents=first_row, env="D2DU-Shortlist-v0").set_index("method")
    assert list(listed.loc["greedy", "objective"]) == list(quick()["objective"])
    env = gym.make("D2DU-Shortlist-v0", scenario="small")
    env.reset(seed=int(listed.loc["mine", "cell"].iloc[0]))
    while not (step := env.step(1))[2]:
        pass
    assert listed.loc["mine", "objective"].iloc[0] == step[4]["objective"]
