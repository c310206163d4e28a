"""`d2du evaluate --env D2DU-Coexistence-v0`, and the fairness verdict."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hall_play import ID, play_out, start

from d2du_agents import evaluate
from d2du_agents.cli.main import main
from d2du_agents.coexistence.verdict import fairness
from drawing import axes_of, figures_kept, points_of

COMMAND = ["evaluate", "--env", ID, "--workers", "1", "--n-d2d", "4", "--frames", "10"]


def judged(mbps_factor, delay_factor, n_drops=40):
    reference = np.random.default_rng(0).uniform(50, 100, (1, n_drops))
    results = dict.fromkeys(["reference_wifi_mbps", "reference_wifi_delay_ms"], reference)
    changed = {"wifi_mbps": reference * mbps_factor, "wifi_delay_ms": reference * delay_factor}
    return fairness(results | changed).verdict


def test_the_verdict_needs_both_intervals_on_one_side_of_the_margin():
    noisy = np.resize([0.6, 1.4], 40)
    assert judged(0.96, 1.04) == judged(2, 0.5) == "passes"
    assert judged(0.94, 0.5) == judged(2, 1.06) == judged(noisy, 1.5) == "fails"
    assert judged(noisy, 1) == judged(1, noisy) == "unclear"
    assert judged(2, 0.5, n_drops=4) == judged(1, np.nan) == "unclear"


def test_a_row_holds_its_episodes_summary_and_every_row_has_the_same_reference():
    methods = ["licensed:level_db=0", "wifi-direct", "duty-cycle:adaptation=csat"]
    frame = evaluate(methods, env=ID, cells=2, frames=20)
    assert (frame["error"] == "").all() and (frame["note"] == "").all()
    for _, row in frame[frame["method"] == methods[0]].iterrows():
        episode = start(row["cell"], frames=20)
        play_out(episode, 1)
        summary = episode.summary() | {"objective": episode.totals()["mean_reward"]}
        shared = list(summary.keys() & set(frame))
        assert len(shared) > 25 and row[shared].tolist() == [summary[name] for name in shared]
    reference = frame.pivot(index="cell", columns="method", values="reference_wifi_mbps")
    assert reference[methods[0]].equals(reference[methods[2]])
    assert (reference[methods[0]] != reference["wifi-direct"]).all()  # its backoffs are its own


def test_the_command_writes_the_verdicts_the_noise_floor_and_the_figures(tmp_path, capsys):
    flags = "--methods licensed wifi-direct duty-cycle:duty_cycle=0.9 --cells 60 --load 3"
    flags += " --n-channels 1 --hall-length-m 30 --n-access-points 1"
    with figures_kept():
        assert main([*COMMAND, *flags.split(), "--trade-off-cells=2", f"--out={tmp_path}"]) == 0
    frame, printed = pd.read_csv(tmp_path / "episodes.csv"), capsys.readouterr().out
    floor = frame.loc[frame["method"] == "wifi-direct", "shortfall_mbps"].mean()
    assert f"noise floor of the shortfall is {floor:.1f}" in printed
    table = (tmp_path / "tables/fairness.md").read_text("utf-8")
    assert "| licensed | passes |" in table and "| duty-cycle:duty_cycle=0.9 | fails |" in table
    first = frame[frame["method"] == "licensed"].head(2).mean(numeric_only=True)
    (axes,) = axes_of(tmp_path, "trade-off")
    expected = first.reference_wifi_mbps - first.wifi_mbps, first.d2d_mbps + first.lte_mbps
    assert points_of(axes, "licensed")[:, 0] == pytest.approx(expected)
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert {"cdf-network-change", "cdf-wifi-file-delay", "cdf-pair-file-throughput"} < drawn


def test_a_hall_without_wifi_has_no_verdict_and_no_delay(tmp_path):
    settings = {"n_channels": 0, "frames": 3, "trade_off_cells": 0, "cells": 5}
    frame = evaluate(["duty-cycle"], env=ID, out=tmp_path, **settings)
    assert frame["wifi_delay_ms"].isna().all() and (frame["note"] == "").all()
    assert "passes |" not in (tmp_path / "tables/fairness.md").read_text("utf-8")


def test_the_stored_report_keeps_its_drops_and_gains_one(tmp_path):
    sample = Path(__file__).parents[1] / "data/coexistence-report-v1"
    out = shutil.copytree(sample, tmp_path / "report")
    before = pd.read_csv(out / "episodes.csv")
    flags = "--methods lbt --cells 3 --trade-off-cells 0"
    assert main([*COMMAND, *flags.split(), f"--out={out}"]) == 0
    after = pd.read_csv(out / "episodes.csv")
    assert len(after) == 3 and after["objective"].notna().all()
    pd.testing.assert_frame_equal(after.loc[:1, before.columns], before)  # with its CPU times
