"""The `d2du` command's dispatch and errors, and the flags that subcommands share."""

import sys
from importlib.metadata import version
from types import SimpleNamespace

import pytest

import d2du_env
from d2du_agents.cli.flags import CellFlags, parse
from d2du_agents.cli.main import main
from d2du_env import Scenario, generate


@pytest.fixture
def as_solve(monkeypatch):
    """Runs a function in the place of `d2du solve`, and returns the exit status."""

    def run(function, *arguments):
        monkeypatch.setitem(sys.modules, "d2du_agents.cli.solve", SimpleNamespace(main=function))
        return main(["solve", *arguments])

    return run


def raising(error):
    def command(arguments):
        raise error

    return command


def cells(*arguments):
    return parse(CellFlags, "test", [str(word) for word in arguments]).environment_arguments()


@pytest.mark.parametrize("arguments", [[], ["-h"], ["--help"]])
def test_the_usage_lists_the_commands(arguments, capsys):
    assert main(arguments) == 0
    assert {"train", "evaluate", "solve", "render", "reproduce"} <= set(
        capsys.readouterr().out.split()
    )


def test_the_version_is_the_packages(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == version("d2du") + "\n"


def test_a_mistyped_command_gets_the_nearest(capsys):
    assert main(["trian"]) == 2
    assert "unknown command 'trian'; did you mean 'train'?" in capsys.readouterr().err


def test_a_command_gets_its_arguments_and_gives_the_status(as_solve):
    assert as_solve(len, "a", "b", "c") == 3
    assert as_solve(lambda arguments: None) == 0


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (ValueError("too many"), 2, "d2du: error: too many"),
        (FileNotFoundError(2, "No such file", "a.csv"), 2, "a.csv"),
        (ModuleNotFoundError(name="torch.nn"), 2, 'pip install ".[train]"'),
        (ModuleNotFoundError(name="distributed"), 2, 'pip install ".[cluster]"'),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_users_error_is_one_line(as_solve, capsys, error, status, line):
    assert as_solve(raising(error)) == status
    (printed,) = capsys.readouterr().err.splitlines()
    assert line in printed


@pytest.mark.parametrize("error", [KeyError("bug"), ModuleNotFoundError(name="numpy")])
def test_a_bug_keeps_its_traceback(as_solve, error):
    with pytest.raises(type(error)):
        as_solve(raising(error))


def test_no_flags_give_the_papers_cell():
    assert cells() == {"scenario": Scenario(), "layout": None}


def test_every_setting_has_a_flag_that_overrides_the_preset():
    settings = Scenario().model_dump(exclude={"path_loss", "fading", "channel_model"})
    changed = {name: value + 1 for name, value in settings.items()} | {"fading": "flat"}
    flags = [word for name in changed for word in ("--" + name.replace("_", "-"), changed[name])]
    assert cells("--scenario", "small", *flags)["scenario"] == Scenario(**changed)


def test_a_flag_overrides_a_file_even_with_zero_or_the_default(tmp_path):
    (path := tmp_path / "cell.toml").write_text("n_lte = 4\nn_d2d = 5\nshadowing_db = 8\n")
    found = cells("--scenario", path, "--n-lte", 0, "--n-d2d", 22)["scenario"]
    assert found == Scenario(n_lte=0, n_d2d=22, shadowing_db=8)


def test_a_layout_sets_the_counts(tmp_path):
    (path := tmp_path / "devices.csv").write_text("kind,x_m,y_m,rx_x_m,rx_y_m\nlte,10,20,,\n")
    found = cells("--layout", path)
    assert found["scenario"] == Scenario(n_lte=1, n_d2d=0, n_access_points=0)
    assert found["layout"].lte_xy_m.tolist() == [[10, 20]]


def test_instances_stand_in_place_of_a_scenario(tmp_path):
    d2du_env.save_instance(tmp_path / "cell.npz", generate("small", 0))
    assert list(cells("--instances", tmp_path)["instances"]) == [generate("small", 0)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "smal"], "did you mean 'small'"),
        (["--scenario", "missing.toml"], "missing.toml"),
        (["--n-d2d", "-1"], "n_d2d"),
        (["--wifi-sensitivity", "nan"], "wifi_sensitivity"),
        (["--instances", "cells", "--n-d2d", "3"], "leave out"),
    ],
)
def test_a_bad_value_is_named(arguments, message):
    with pytest.raises((ValueError, OSError), match=message):
        cells(*arguments)


@pytest.mark.parametrize("arguments", [["--n-d2ds", "3"], ["--n-d2d", "many"]])
def test_a_bad_flag_exits_and_is_named(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        cells(*arguments)
    assert arguments[0] in capsys.readouterr().err
