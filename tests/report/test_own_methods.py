"""Users' own methods and agents, and what a report says beside their numbers."""

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from report_agents import LargestGain, quick

import reference
from d2du_agents import Method, cell_seeds, evaluate, make_policy, solve
from d2du_agents.cli.main import main
from d2du_agents.experiment.specs import parse_agents, split_options
from d2du_env import generate, save_instance

DUTY = {"env": "D2DU-DutyCycle-v0", "cycles": 1, "cycle_subframes": 4}
SMALL = ["--scenario", "small", "--workers", "1", "--trade-off-cells", "0", "--cells", "2"]
SOURCE = """
import d2du_agents

class Fewer(d2du_agents.Method):
    pairs: int = 1

    def solve(self, instance, seed):
        allocation = d2du_agents.solve("greedy", instance, seed)
        allocation[:, instance.n_licensed :] = False
        allocation[instance.n_lte + self.pairs :, instance.n_licensed :] = False
        return allocation
"""


class Licensed(Method):
    rival: str = "greedy"

    def solve(self, instance, seed):
        allocation = solve(self.rival, instance, seed)
        allocation[:, instance.n_licensed :] = False
        return allocation


class Everything(Method):
    def solve(self, instance, seed):
        return np.ones((instance.n_users, instance.n_subchannels), dtype=bool)


def test_a_users_method_is_solved_played_and_compared():
    cells = [generate("small", seed) for seed in cell_seeds("test", 3)]
    frame = quick([Licensed(), Licensed(rival="swap")])
    assert list(frame["method"].unique()) == ["Licensed", "Licensed:rival=swap"]
    expected = [reference.objective(cell, solve(Licensed(), cell)) for cell in cells]
    assert list(frame["objective"][:3]) == pytest.approx(expected)
    as_agent = quick([], agents={"played": lambda env: make_policy(Licensed(), env)})
    assert list(as_agent["objective"]) == pytest.approx(expected)


def test_a_users_method_is_swept_under_the_duty_cycle():
    frame = quick([Licensed(), "greedy"], sweep={"duty_cycle": [0.25, 0.5]}, cells=1, **DUTY)
    assert list(frame["mean_duty_cycle"]) == [0.25, 0.25, 0.5, 0.5]
    assert list(frame["mean_penalty_m"] > 0) == [False, True, False, True]


def test_an_infeasible_allocation_is_a_failure():
    with pytest.warns(UserWarning, match="Everything failed .* infeasible"):
        assert list(quick([Everything(), "greedy"], cells=1)["objective"].isna()) == [True, False]


def test_the_command_line_takes_a_class_in_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("d2du_agents.report.document.report_files", lambda *_: {})
    (tmp_path / "fewer.py").write_text(SOURCE)
    assert main(["solve", "--scenario", "small", "--method", "fewer.py:Fewer:pairs=2"]) == 0
    assert "penalty        0.0 m" in capsys.readouterr().out
    command = ["evaluate", *SMALL, "--no-bound", "--methods", "fewer.py:Fewer", "--out", "out"]
    assert main(command) == 0
    assert "fewer.py:Fewer" in capsys.readouterr().out
    (tmp_path / "fewer.py").write_text(SOURCE + "# changed\n")
    assert main(command) == 2
    assert "source was" in capsys.readouterr().err
    assert main(["solve", "--method", "fewer.py:Fewer:pears=2"]) == 2
    assert "did you mean 'pairs'" in capsys.readouterr().err


def test_a_path_may_hold_what_looks_like_an_option(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=0.1,b=2").mkdir()
    (tmp_path / "lr=0.1,b=2/pol.py").touch()
    source = "lr=0.1,b=2/pol.py:Thrifty"
    assert parse_agents([f"mine={source}", source]) == {"mine": source, source: source}
    assert split_options("ppo:weights=lr=0.1,b=2,samples=3") == (
        "ppo",
        {"weights": "lr=0.1,b=2", "samples": 3},
    )
    assert split_options(f"{source}:depth=2") == (source, {"depth": 2})


def test_a_plan_that_the_rounds_cut_short_is_marked_beside_its_numbers(tmp_path, capsys):
    flags = ["--env", DUTY["env"], "--cycles", "1", "--methods", "swap", "greedy", "--rounds", "1"]
    assert main(["evaluate", *SMALL, *flags, "--out", str(tmp_path)]) == 0
    (note,) = set(pd.read_csv(tmp_path / "episodes.csv").query("method == 'swap'")["note"])
    assert "rounds" in note
    for text in (capsys.readouterr().out, (tmp_path / "index.html").read_text("utf-8")):
        assert "swap †" in text and "on 2 of 2 drops" in " ".join(text.split())
        assert "no difference is called clear" in text


def test_a_path_loss_that_draws_its_own_numbers_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="one seed gives different drops"):
        quick(path_loss=lambda distance_m: 60 + rng.normal(size=np.shape(distance_m)))


@pytest.mark.slow
def test_an_agent_that_hangs_is_named_and_the_rest_go_on():
    def hanging(env):
        policy = LargestGain(env)
        policy.predict = lambda observation: time.sleep(600)
        return policy

    with pytest.warns(UserWarning, match="slow failed on 2 of 2 drops.*time limit"):
        frame = quick(agents={"slow": hanging}, cells=2, time_limit_s=0.5)
    assert list(frame["objective"].isna()) == [False, False, True, True]


def test_cells_that_training_met_are_marked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [generate("small", seed) for seed in range(3)]
    for index, cell in enumerate(cells[:2]):
        save_instance(f"cells/{index}.npz", cell)
    assert main(["train", "--instances", "cells", "--steps", "1", "--out", "run"]) == 0
    with pytest.warns(UserWarning, match="on 2 of 3 drops, .* overlap"):
        frame = evaluate([], runs=["run"], instances=cells, bound=False)
    assert list(frame.query("method == 'run'")["note"] != "") == [True, True, False]


@pytest.mark.slow
def test_output_never_fails_on_its_encoding(tmp_path):
    command = [sys.executable, "-c", "from d2du_agents.cli.main import main; exit(main())"]
    command += ["evaluate", *SMALL, "--no-bound", "--methods", "greedy", "--out", str(tmp_path)]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert "sum-rate - lambda × penalty" in " ".join(done.stdout.decode("cp1252").split())
