"""`d2du solve` on users' files."""

import json
from pathlib import Path

import numpy as np
import pytest

from d2du_agents import solve
from d2du_agents.cli.main import main
from d2du_env import Scenario, generate, load_instance, load_layout, load_scenario, score

EXAMPLES = Path(__file__).parents[2] / "examples"
LAYOUT, SCENARIO = str(EXAMPLES / "devices.csv"), str(EXAMPLES / "scenario.toml")


@pytest.fixture
def run(capfd):
    def run(*arguments):
        assert main(["solve", "--json", *map(str, arguments)]) == 0
        return json.loads(capfd.readouterr().out)

    return run


@pytest.mark.parametrize("method", ["swap", "random"])
def test_it_prints_what_python_gives(run, method):
    instance = generate(Scenario(), 3, layout=load_layout(LAYOUT))
    allocation = solve(method, instance, seed=3)
    printed = run("--layout", LAYOUT, "--method", method, "--seed", 3)
    assert printed["objective"] == score(instance, allocation).objective
    np.testing.assert_array_equal(printed["allocation"], allocation)


def test_the_table_lists_each_users_subchannels(run, capfd):
    printed = run("--layout", LAYOUT)
    main(["solve", "--layout", LAYOUT])
    lines = capfd.readouterr().out.splitlines()
    assert f"objective      {printed['objective']:.3f}" in lines
    for line, held in zip(lines[3:15], printed["allocation"], strict=True):
        listed = [int(word) for word in line.split()[5:] if word != "-"]
        assert listed == np.flatnonzero(held).tolist()


def test_flags_override_the_file_and_a_saved_cell_solves_alike(run, tmp_path):
    path, method = tmp_path / "cell.mat", ["--method", "go:iterations=500"]
    printed = run("--scenario", SCENARIO, "--n-unlicensed", 2, "--save-instance", path, *method)
    instance = generate(load_scenario(SCENARIO).replace(n_unlicensed=2), 0)
    assert load_instance(path) == instance
    np.testing.assert_array_equal(printed["allocation"], solve("go", instance, iterations=500))
    assert run("--instances", path, *method) == printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "swop"], "did you mean 'swap'"),
        (["--method", "go:seed=1"], "--seed"),
        (["--seed", "-1"], "seed must be a whole number"),
        (["--layout", SCENARIO], "scenario.toml: found no header row"),
        (["--scenario", "absent.toml"], "absent.toml: no such file"),
        (["--instances", "cells"], "holds 2 instances"),
        (["--save-instance", "cells/a.npz"], "--overwrite"),
        (["--save-instance", "cell.txt"], ".npz or .mat"),
    ],
)
def test_bad_input_gets_one_line_and_no_json(run, capfd, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        run("--scenario", "small", "--save-instance", f"cells/{name}.npz")
    assert main(["solve", "--json", *arguments]) == 2
    out, error = capfd.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert message in error
