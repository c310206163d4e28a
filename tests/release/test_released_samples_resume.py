"""Work that the released versions stored goes on through the `d2du` command.

Each test changes one finished number in its copy. If that work were redone, the mark would go.
"""

import json

import numpy as np
import pandas as pd
import pytest
from observe_interface import DUTY_CYCLE, DYNAMIC, d2du
from observe_runs import RUNS, copy_of, resumed
from record_release import stored

FIRST_CELL = 2_000_000_000
MARK = 123.456


def mark(folder, journal, after):
    """Change the journal's first number that follows the text `after`."""
    (path,) = folder.glob(f"finished/{journal}-*.jsonl")
    head, _, tail = path.read_text("utf-8").partition(after)
    path.write_text(f"{head}{after}{MARK}{tail[tail.index(',') :]}", "utf-8")


@pytest.mark.parametrize(
    ("sample", "table", "method", "flags"),
    [
        ("report-v1", "cells.csv", "best-gain", ""),
        (
            "duty-cycle-report-v1",
            "episodes.csv",
            "swap",
            f"--env {DUTY_CYCLE} --cell-radius-m 100 --cycles 1 --cycle-subframes 5 "
            "--n-access-points 6",
        ),
    ],
    ids=["report", "duty-cycle report"],
)
def test_a_report_keeps_its_cells_and_gains_a_cell_and_a_method(
    tmp_path, sample, table, method, flags
):
    out = copy_of(sample, tmp_path)
    before = pd.read_csv(out / table)
    mark(out, method, '"objective": ')
    before.loc[0, "objective"] = MARK
    before = before.drop(columns="share_of_bound", errors="ignore")  # follows the mark

    command = f"evaluate {flags} --scenario small --methods {method} greedy --cells 3"
    assert d2du(*command.split(), "--trade-off-cells", 0, "--workers", 1, "--out", out) == 0

    after = pd.read_csv(out / table).set_index(["method", "cell"])
    cells = range(FIRST_CELL, FIRST_CELL + 3)
    assert set(after.index) == {(name, cell) for name in (method, "greedy") for cell in cells}
    assert after["objective"].notna().all()
    kept = before.set_index(["method", "cell"]).dropna(axis="columns")
    pd.testing.assert_frame_equal(after.loc[kept.index, kept.columns], kept, check_dtype=False)
    assert (out / "index.html").is_file()


@pytest.mark.slow
def test_a_report_of_the_shipped_agent_goes_on_with_the_weights_that_it_began_with(tmp_path):
    out = copy_of("report-v1-shipped", tmp_path)
    mark(out, "ppo-shipped-seed-1", '"objective": ')
    command = "evaluate --scenario small --cells 3 --no-bound --trade-off-cells 0 --workers 1"
    rows = "--methods ppo ppo:weights=shipped-0.1 --runs shipped shipped-0.1"
    assert d2du(*command.split(), *rows.split(), "--out", out) == 0

    found = pd.read_csv(out / "cells.csv").groupby("method")["objective"].agg(list)
    assert found["ppo"] == found["ppo:weights=shipped-0.1"]
    first = found["ppo-shipped-0.1"]
    assert found["ppo-shipped"] == pytest.approx([*first[:3], MARK, *first[4:]])
    assert "weights shipped-0.1, with which this report began" in (out / "index.html").read_text(
        "utf-8"
    )


def test_a_swept_dynamic_report_of_the_shipped_agent_keeps_its_cells_and_gains_one(tmp_path):
    out = copy_of("dynamic-report-v1-shipped", tmp_path)
    keys = ["method", "training_seed", "load", "cell"]
    before = pd.read_csv(out / "episodes.csv").set_index(keys)

    command = f"evaluate --env {DYNAMIC} --scenario small --subframes 20 --sweep load 0.5 2"
    rows = "--methods ppo max-weight:oracle=true --runs shipped --cells 3 --workers 1"
    assert d2du(*command.split(), *rows.split(), "--out", out) == 0

    after = pd.read_csv(out / "episodes.csv").set_index(keys)
    assert len(after) == 3 * len(before) // 2 and after["objective"].notna().all()
    kept = before.dropna(axis="columns")  # its stored CPU times serve as the mark
    pd.testing.assert_frame_equal(after.loc[kept.index, kept.columns], kept)


def test_a_reproduction_keeps_one_cell_and_measures_the_other_as_released(tmp_path):
    out = copy_of("reproduce-v1", tmp_path)
    (journal,) = out.glob("finished/*.jsonl")
    header, first, second = journal.read_text("utf-8").splitlines(keepends=True)
    journal.write_text(header + first, "utf-8")
    expected = np.array([json.loads(line)["result"] for line in (first, second)])
    mark(out, "cells", '"result": [[')
    expected[0, 0, 0] = MARK

    assert d2du("reproduce", "--cells", 2, "--workers", 1, "--out", out) == 0

    table = pd.read_csv(out / "cells.csv")
    for cell, outcomes in enumerate(expected, FIRST_CELL):
        found = table.loc[table["cell_seed"] == cell, ["objective", "sum_rate", "penalty_m"]]
        np.testing.assert_allclose(found, outcomes[:, :3], rtol=1e-9, atol=1e-9)


def test_a_run_trains_on_from_its_checkpoint(tmp_path):
    """Its stored CPU times serve as the mark."""
    run = copy_of("run-v1", tmp_path)
    before = pd.read_csv(run / "seed-0/curves.csv")
    weights = {name: (run / f"seed-0/{name}.npz").read_bytes() for name in ("untrained", "weights")}

    assert d2du("train", "--resume", "--workers", 1, "--out", run) == 0

    after = pd.read_csv(run / "seed-0/curves.csv")
    assert after["step"].tolist() == [0, 108, 216, 324, 432]
    pd.testing.assert_frame_equal(after.loc[before.index, before.columns], before)
    assert (run / "seed-0/untrained.npz").read_bytes() == weights["untrained"]
    assert (run / "seed-0/weights.npz").read_bytes() != weights["weights"]
    assert d2du("solve", "--scenario", "small", "--method", f"ppo:weights={run}") == 0


@pytest.mark.parametrize("sample", RUNS)
def test_a_resumed_run_ends_where_the_release_took_it(tmp_path, sample):
    # Training is in float32, whose rounding differs between processors.
    released = pytest.approx(stored("0.2.0", "runs")[sample], abs=1e-4, rel=1e-4)
    assert resumed(sample, tmp_path) == released
