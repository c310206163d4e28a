"""`--power-control` on `evaluate` and `solve`."""

import json

import numpy as np
import pandas as pd
import pytest
from report_agents import LargestGain, quick

from d2du_agents import control_power, solve
from d2du_agents.cli.main import main
from d2du_env import generate, score

SMALL = ["--scenario", "small"]


@pytest.mark.parametrize(("spec", "least_share"), [("wmmse", 0), ("wmmse:least_share=0.1", 0.1)])
def test_a_row_is_the_methods_allocation_under_power_control(spec, least_share):
    frame = quick(["swap"], agents={"mine": LargestGain}, power_control=spec, bound=True)
    rows = {name: cells.set_index("cell") for name, cells in frame.groupby("method")}
    for name in ("swap", "mine"):
        full, controlled = rows[name], rows[f"{name} + {spec}"]
        assert list(controlled["full_power_objective"]) == list(full["objective"])
        assert list(controlled["penalty_m"]) == list(full["penalty_m"])
        assert np.allclose(controlled["power_control_gain"], controlled.objective - full.objective)
        assert controlled[["upper_bound", "share_of_bound"]].isna().all(axis=None)
        assert full["share_of_bound"].notna().all()
    for seed, row in rows[f"swap + {spec}"].iterrows():
        allocation = solve("swap", instance := generate("small", seed))
        power = control_power(instance, allocation, least_share=least_share)
        assert row["objective"] == score(instance, allocation, power=power).objective
        assert row["links_silenced"] == allocation.sum() - np.count_nonzero(power)
    assert (frame["links_silenced"].sum() > 0) == (least_share == 0)


@pytest.mark.slow
def test_a_stored_report_gains_the_rows_and_compares_like_with_like(tmp_path, capsys):
    command = ["evaluate", *SMALL, "--methods", "swap", "random", "--cells", "6", "--workers", "1"]
    command += ["--trade-off-cells", "0", "--out", str(tmp_path)]
    assert main(command) == main([*command, "--power-control", "wmmse"]) == 0
    assert "- swap + wmmse beats random + wmmse.\n" in capsys.readouterr().out
    cells = pd.read_csv(tmp_path / "cells.csv").query("method == 'swap + wmmse'")
    table = (tmp_path / "tables/power-control.md").read_text("utf-8")
    share = cells["power_control_gain"].mean() / cells["full_power_objective"].mean()
    assert f"| {100 * share:.1f} (" in table
    assert f"| {cells['links_silenced'].mean():.1f} |" in table


def test_solve_prints_each_links_power(capsys):
    allocation = solve("swap", instance := generate("small", 0))
    power = control_power(instance, allocation)
    command = ["solve", *SMALL, "--power-control", "wmmse"]
    assert main([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["power"] == power.tolist()
    assert printed["objective"] == score(instance, allocation, power=power).objective
    assert printed["full_power_objective"] == score(instance, allocation).objective
    assert main(command) == 0
    text = capsys.readouterr().out
    assert text.count("dB)") == ((power > 0) & (power < 1)).sum() > 0
    assert text.count("(off)") == (power[allocation] == 0).sum()


@pytest.mark.parametrize("command", ["solve", "evaluate"])
@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("wmse", "did you mean 'wmmse'"),
        ("wmmse:least=0.1", "did you mean 'least_share'"),
        ("wmmse:least_share=2", "least_share"),
    ],
)
def test_a_bad_name_or_option_gets_one_line(command, spec, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([command, *SMALL, "--power-control", spec]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())


def test_the_duty_cycle_refuses_it():
    with pytest.raises(ValueError, match="power_control follows an allocation of D2DU-v0"):
        quick(env="D2DU-DutyCycle-v1", power_control="wmmse")
