"""`d2du reproduce`, resumed from a stored folder that lacks its last cell."""

import io
import shutil
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reference
from d2du_agents import cell_seeds, reproduce, solve
from d2du_agents.cli.main import main
from d2du_agents.studies.paper import figures, points
from d2du_agents.studies.paper.claims import tally, trends_table
from d2du_agents.studies.paper.points import NO_D2D, POINTS, Measurements, Outcome, Point
from d2du_env import Scenario, generate, score

STORED = Path(__file__).parents[1] / "data/reproduce-v1"
FIRST, SECOND = cell_seeds("test", 2)


def stored_copy(path):
    return shutil.copytree(STORED, path)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def solve_briefly(method, instance, seed):
    return solve(method, instance, seed, **({"iterations": 5000} if method == "go" else {}))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder, what was printed, the cells that were run and the figures that were drawn."""
    out = stored_copy(tmp_path_factory.mktemp("reproduce") / "out")
    (journal,) = out.glob("finished/*")
    journal.write_bytes(journal.read_bytes()[:-100])
    cells_run, drawn, render = set(), {}, figures.render

    def generate_and_note(scenario, cell):
        cells_run.add(cell)
        return generate(scenario, cell)

    def keep_and_render(figure, name, caption):
        drawn[name] = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
        return render(figure, name, caption)

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(points, "solve", solve_briefly)
        patch.setattr(points, "generate", generate_and_note)
        patch.setattr(figures, "render", keep_and_render)
        assert main(["reproduce", "--cells", "2", "--workers", "1", "--out", str(out)]) == 0
    return out, printed.getvalue(), cells_run, drawn


@pytest.fixture(scope="module")
def rows(finished):
    frame = pd.read_csv(finished[0] / "cells.csv")

    def matching(method, **changes):
        wanted = Point(method, **changes)._asdict()
        return frame[(frame[list(wanted)] == pd.Series(wanted)).all(axis=1)]

    return matching


def test_only_the_unfinished_cell_is_run(finished, rows):
    assert finished[2] == {SECOND}
    assert rows("go").cell_seed.tolist() == [FIRST, SECOND]


def test_five_figures_are_written(finished):
    pictures = list(finished[0].glob("figures/*.png"))
    assert len(pictures) == 5
    for picture in pictures:
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_a_row_agrees_with_the_papers_equations(rows):
    instance = generate(Scenario(n_d2d=15, wifi_sensitivity=0), SECOND)
    allocation, row = solve("swap", instance), rows("swap", n_d2d=15, wifi_sensitivity=0).iloc[1]
    assert row.sum_rate == pytest.approx(reference.sum_rate(instance, allocation))
    assert row.penalty_m == pytest.approx(reference.penalty_m(instance, allocation))
    assert row.lte_unlicensed == allocation[:10, 10:].sum()
    assert row.d2d_licensed == allocation[10:, :10].sum()


def test_the_tables_follow_from_the_csv(finished, rows):
    def rate(method, **changes):
        return rows(method, **changes).sum_rate.mean()

    def percent(first, second):
        return 100 * (first / second - 1)

    for name in ("defaults", "flat fading"):
        swap, strict = rate("swap", assumption=name), {"wifi_sensitivity": 1, "assumption": name}
        closed = rows("swap", **strict)
        expected = [
            percent(swap, rate("greedy", assumption=name)),
            percent(swap, rate(NO_D2D, assumption=name)),
            -percent(swap, rate("go", assumption=name)),
            rate("swap", **strict) - rate("greedy", **strict),
            (closed.lte_unlicensed + closed.d2d_unlicensed).mean(),
            percent(*(rate("swap", n_d2d=n_d2d, assumption=name) for n_d2d in (30, 26))),
        ]
        lines = (finished[0] / "tables/assumptions.md").read_text("utf-8").splitlines()
        (line,) = (line for line in lines if line.startswith(f"| {name} "))
        shown = [entry.strip() for entry in line.split("|")[2:-1]]
        assert [float(entry.split()[0]) for entry in shown] == pytest.approx(expected, abs=0.051)
        assert all(entry in finished[1] for entry in shown)


@pytest.mark.parametrize(
    ("figure", "label", "x", "case", "quantity", "scale"),
    [
        ("sum-rate-pairs", NO_D2D, 14, Point(NO_D2D, 14), "sum_rate", 1),
        ("sum-rate-lambda", "greedy, λ = 0.3", 30, Point("greedy", 30, 0.3), "sum_rate", 1),
        ("interference-lambda", "swap, λ = 0", 18, Point("swap", 18, 0), "wifi_blocked_share", 100),
        ("subchannels-lambda", "D2D, unlicensed", 0.2, Point("swap", 15, 0.2), "d2d_unlicensed", 1),
        ("sum-rate-radius", "go", 40, Point("go", 20, 0.1, 40), "sum_rate", 1),
    ],
)
def test_the_figures_follow_from_the_csv(finished, rows, figure, label, x, case, quantity, scale):
    points = dict(finished[3][f"paper-{figure}"][label])
    assert points[x] == pytest.approx(scale * rows(**case._asdict())[quantity].mean())


def test_trends_are_counted_in_the_papers_direction():
    def as_the_paper_says(case):
        open_share, lead = 2 - case.wifi_sensitivity, float(case.method == "swap")
        rate = case.n_d2d + open_share + lead - case.d2d_radius_m
        return Outcome(0, rate, 0, open_share - lead, 0, 9 * open_share**2, 0, 9 * open_share)

    outcomes = [as_the_paper_says(case) for case in POINTS]
    for _, agree, unclear, disagree in trends_table(Measurements(range(5), 5 * [outcomes])).rows:
        assert int(agree) > 0
        assert unclear == disagree == "0"
    noise = np.tile([1.0, -1.0], 10)
    assert tally([noise + 3, noise, 0 * noise, noise - 3]) == (1, 2, 1)


def test_no_d2d_keeps_the_transmitters_where_they_were():
    with_pairs, without = (generate(Point(method).scenario(), 3) for method in ("swap", NO_D2D))
    assert (without.n_lte, without.n_d2d) == (32, 0)
    assert np.array_equal(with_pairs.tx_xy_m, without.tx_xy_m)


@pytest.mark.parametrize(("name", "factor"), [("lower", 0.1), ("higher", 10)])
def test_the_noise_assumptions_change_only_the_noise(name, factor):
    usual = generate(Scenario(), 3)
    changed = generate(Point("swap", assumption=f"noise 10 dB {name}").scenario(), 3)
    allocation = solve("swap", usual)
    expected = score(usual.replace(noise_mw=factor * usual.noise_mw), allocation).sinr
    assert score(changed, allocation).sinr == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--quick"], "cells was 2, is now 5"),
        (["--cells", "2", "--seed", "1"], "seed was 0, is now 1"),
        (["--overwrite", "--cells", "1"], "cells must be"),
        (["--overwrite", "--seed", "-1"], "seed must be"),
        (["--overwrite", "--workers", "0"], "workers must be"),
        (["--overwrite", "--scheduler", ""], "address is empty"),
        (["--overwrite", "--sweep", "n_d2d", "3"], "sweep another setting"),
        (["--overwrite", "--quick", "--cells", "3"], "either"),
    ],
)
def test_a_refused_command_leaves_the_folder_as_it_was(tmp_path, capsys, arguments, cause):
    out = stored_copy(tmp_path / "out")
    before = contents(out)
    assert main(["reproduce", "--out", str(out), *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert contents(out) == before


def test_someone_elses_folder_is_never_overwritten(tmp_path, capsys):
    (tmp_path / "cells.csv").write_text("mine")
    assert main(["reproduce", "--quick", "--overwrite", "--out", str(tmp_path)]) == 2
    assert "not empty" in capsys.readouterr().err
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_sweep_measures_every_point_at_each_value(monkeypatch):
    few = (Point("greedy", 10), Point("swap", 10))
    for module in ("reproduction", "paper.points"):
        monkeypatch.setattr(f"d2du_agents.studies.{module}.POINTS", few)
    frame = reproduce(2, sweep={"shadowing_db": [0, 8]})
    assert len(frame) == 2 * 2 * 2
    for row in frame.itertuples():
        cell = generate(Scenario(n_d2d=10, shadowing_db=row.shadowing_db), row.cell_seed)
        assert row.sum_rate == pytest.approx(reference.sum_rate(cell, solve(row.method, cell)))
