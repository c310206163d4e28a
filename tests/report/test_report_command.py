import contextlib
import html
import io
import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from d2du_agents.cli.main import main
from d2du_agents.studies.evaluation import entrants_of, make_study
from d2du_env import generate, save_instance
from drawing import axes_of, figures_kept, points_of

AGENTS = Path(__file__).with_name("report_agents.py")
NAME = r"=<script>$\x_$&"
SMALL = ["evaluate", "--scenario", "small", "--workers", "1"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, output = tmp_path_factory.mktemp("report"), io.StringIO()
    agents = [f"{NAME}={AGENTS}:GlobalDice", "bad=report_agents:broken"]
    arguments = ["--methods", "greedy", "swap", "--agents", *agents, "--cells", "6"]
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output), figures_kept():
        status = main([*SMALL, *arguments, "--trade-off-cells", "2", "--out", str(folder)])
    page = (folder / "index.html").read_text("utf-8")
    cells = pd.read_csv(folder / "cells.csv")
    return SimpleNamespace(
        folder=folder, status=status, printed=output.getvalue(), page=page, cells=cells
    )


def test_each_figure_shows_the_numbers_of_the_csv(report):
    def swap_in(figure):
        return points_of(axes_of(report.folder, figure)[0], "swap")

    means = report.cells.groupby("method").mean(numeric_only=True)
    swap = means.loc["swap"]
    share = 100 * swap["objective"] / swap["upper_bound"]
    assert swap_in("quality")[0] == pytest.approx([share])
    assert swap_in("quality-against-time")[:, 0] == pytest.approx([swap["cpu_s"], share])
    lead = means.loc[f"'{NAME}", "objective"] - swap["objective"]
    assert swap_in("differences-1")[0] == pytest.approx([lead])

    by_price = pd.read_csv(report.folder / "trade-off.csv").query("method == 'swap'")
    by_price = by_price.groupby("wifi_sensitivity").mean(numeric_only=True)
    blocked, sum_rate = swap_in("trade-off")
    assert blocked == pytest.approx(100 * by_price["wifi_blocked_share"].to_numpy())
    assert sum_rate == pytest.approx(by_price["sum_rate"].to_numpy())

    rates, _ = swap_in("user-rates")  # at evenly spaced quantiles, of nine users in each cell
    assert 9 * rates.mean() == pytest.approx(swap["sum_rate"], rel=0.01)


def test_the_folder_holds_tables_and_settings(report):
    settings = json.loads((report.folder / "settings.json").read_text("utf-8"))
    assert {"tables/summary.md", "tables/differences.tex"} < set(settings["files"])
    assert settings["cells"] == list(report.cells["cell"].unique())
    assert settings["settings"]["scenario"]["n_d2d"] == 6
    assert settings["command"].startswith("d2du evaluate --scenario small")
    assert "numpy" in settings["versions"]
    sources = re.findall(r'(?:src|href)="(.)', report.page)
    assert set(sources) == {"#", "d"}  # anchors and data: nothing is fetched
    assert report.page.count("<img") == len(list(report.folder.glob("figures/*.png"))) == 5


def test_the_summary_is_the_mean_of_the_csv(report):
    swap = report.cells.query("method == 'swap'").mean(numeric_only=True)
    share = 100 * swap["objective"] / swap["upper_bound"]
    row = (
        rf"swap\D+{swap['objective']:.1f} \(.*{share:.1f}.*{swap['sum_rate']:.1f}\D+"
        rf"{swap['penalty_m']:.0f}\D+{100 * swap['wifi_blocked_share']:.1f}"
    )
    tables = [
        (report.folder / f"tables/summary.{kind}").read_text("utf-8") for kind in ("md", "tex")
    ]
    assert all(re.search(row, text) for text in (report.printed, report.page, *tables))


def test_the_differences_are_paired_by_cell(report):
    by_cell = report.cells.pivot(index="cell", columns="method", values="objective")
    pairs = pd.read_csv(report.folder / "differences.csv")
    assert len(pairs) == 3
    for pair in pairs.itertuples():
        lead = by_cell[pair.method] - by_cell[pair.against]
        assert (pair.difference, pair.wins) == pytest.approx((lead.mean(), (lead > 1e-6).mean()))
        assert pair.high - pair.low == pytest.approx(2 * 2.571 * lead.sem(), rel=0.15)  # t, 6 cells


def test_a_larger_lambda_blocks_less_wifi(report):
    swap = pd.read_csv(report.folder / "trade-off.csv").query("method == 'swap'")
    blocked = swap.groupby("wifi_sensitivity")["wifi_blocked_share"].mean()
    assert blocked[0] > blocked[1]


def test_a_loss_to_swap_is_said_plainly_before_the_table_and_names_stay_text(report):
    by_cell = report.cells.pivot(index="cell", columns="method", values="objective")
    margin = (by_cell["swap"] - by_cell[f"'{NAME}"]).mean()
    headline = f"{html.escape(NAME)} loses to swap by {margin:.1f} ("
    assert report.page.index(headline) < report.page.index("<table")
    assert "<script" not in report.page
    assert f"'{NAME}" in set(report.cells["method"])


def test_a_failure_is_on_the_page_and_in_the_exit_status(report):
    assert report.status == 1
    assert re.search(r"bad failed on 6 of 6 drops.*no &lt;luck&gt;", report.page)
    assert "bad failed" in report.printed
    assert "bad" not in (report.folder / "tables/summary.md").read_text("utf-8")


def test_the_default_has_random_greedy_and_several_training_seeds():
    entrants = entrants_of(make_study("D2DU-v0", 1, "test", {}, {}), None, (), None, False)
    assert {"random", "greedy"} < {entrant.name for entrant in entrants}
    for kind in ("agent", "untrained"):
        assert len({entrant.training_seed for entrant in entrants if entrant.kind == kind}) > 1


def test_a_sweep_over_a_folder_of_instances_gets_a_new_report_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(2):
        save_instance(f"cells/{seed}.npz", generate("small", seed))
    arguments = "--instances cells --methods swap --sweep wifi-sensitivity 0 1 --no-bound"
    assert main(["evaluate", *arguments.split(), "--workers", "1"]) == 0
    (folder,) = Path("reports").iterdir()
    assert list(pd.read_csv(folder / "cells.csv")["wifi_sensitivity"]) == [0, 0, 1, 1]
    assert {"sweep-objective", "trade-off"} < {file.stem for file in folder.glob("figures/*")}
    assert "no difference is called clear" in (folder / "index.html").read_text("utf-8")


def test_a_report_in_which_everything_failed_is_still_written(tmp_path):
    arguments = ["--methods", "--agents", "report_agents:broken", "--cells", "1"]
    assert main([*SMALL, *arguments, "--out", str(tmp_path)]) == 1
    assert "report_agents:broken failed" in (tmp_path / "index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--sweep n_d2d", "a setting and its values"),
        ("--env D2DU-v1", "unknown environment"),
        ("--methods swap --agents a=b", "module:factory"),
        ("--agents a=m:f a=m:g", "two agents are named 'a'"),
    ],
)
def test_bad_flags_get_one_line(arguments, message, capsys):
    assert main([*SMALL, *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("flag", [["--env", "D2DU-DutyCycle-v0"], ["--env=D2DU-DutyCycle-v0"]])
def test_an_environment_brings_its_own_flags(flag, capsys):
    with pytest.raises(SystemExit):
        main(["evaluate", "--cells", "2", *flag, "--help"])
    shown = capsys.readouterr().out
    assert "--duty-cycles" in shown and "--no-bound" not in shown


def test_a_comparison_needs_neither_torch_nor_dask():
    script = (
        "import sys; sys.modules.update(torch=None, dask=None, distributed=None)\n"
        "import d2du_agents.report.document\n"
        "from report_agents import LargestGain, quick\n"
        "assert quick(['ppo'], agents={'mine': LargestGain})['objective'].notna().all()"
    )
    subprocess.run([sys.executable, "-c", script], cwd=AGENTS.parent, check=True)


def test_an_agent_is_first_set_against_swap_and_go_and_last_against_stronger_methods(
    tmp_path, capsys
):
    methods = ["--methods", "priced-gain", "swap", "go"]
    flags = ["--agents", f"dice={AGENTS}:GlobalDice", "--cells", "5", "--trade-off-cells", "0"]
    assert main([*SMALL, *methods, *flags, "--no-bound", "--out", str(tmp_path)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    means = pd.read_csv(tmp_path / "cells.csv").groupby("method")["objective"].mean()
    swap, go, best = (means[name] - means["dice"] for name in ("swap", "go", "priced-gain"))
    assert re.match(
        rf"dice loses to swap by {swap:.1f} \(.*?\), and loses to go by {go:.1f}", printed
    )
    assert re.search(rf"- A stronger method leads dice: priced-gain by {best:.1f}", printed)
