"""`d2du evaluate --env D2DU-DutyCycle-v0`, and the methods that it plays."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from duty_cycle_play import column, play
from matplotlib.patches import StepPatch

import d2du_agents
from d2du_agents import METHODS, cell_seeds, make_policy, solve
from d2du_agents.cli.main import main
from d2du_agents.studies.duty_cycle import DutyCycleStudy
from d2du_agents.studies.wifi_harm.prediction import pooled_correlation
from d2du_env import D2DUDutyCycleEnv, saturation_throughput, violations
from drawing import axes_of, figures_kept, points_of

CROWDED = {"cell_radius_m": 100, "cycles": 1, "cycle_subframes": 5, "n_access_points": 6}
COMMAND = [
    *("evaluate", "--env", "D2DU-DutyCycle-v0", "--scenario", "small", "--workers", "1"),
    *(f"--{name.replace('_', '-')}={value}" for name, value in CROWDED.items()),
]
GRID = ["--sensitivities", "0", "0.1", "--duty-cycles", "0.2", "0.8", "csat"]
AGENTS = """
class Passing:
    def predict(self, observation, action_masks):
        return action_masks.argmax(), None

def passing(env):
    return Passing()

def broken(env):
    raise RuntimeError("no weights")
"""


def evaluate(out, *arguments):
    return main([*COMMAND, "--out", str(out), *arguments])


def played_by(method, env, seed, **options):
    policy = make_policy(method, env, **options)
    return play(env, seed, lambda observation, _: policy.predict(observation)[0])


@pytest.fixture
def without_page(monkeypatch):
    """Drawing is most of a small report's time."""
    monkeypatch.setattr(
        "d2du_agents.report.document.report_files",
        lambda results, _: {"all.csv": results.frame().to_csv().encode()},
    )


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    out = tmp_path_factory.mktemp("duty-report")
    with figures_kept():
        assert evaluate(out, "--methods", "greedy", "best-gain", "--cells", "6", *GRID) == 0
    return out


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_method_plays_the_protocol_with_legal_actions(method):
    env = gym.make("D2DU-DutyCycle-v0", scenario="small", strict=True, cycles=2, cycle_subframes=4)
    options = {"iterations": 2000} if method in ("go", "anneal") else {}
    subframes, _ = played_by(method, env.unwrapped, 0, **options)
    assert len(subframes) == 8
    assert not any(violations(s["instance"], s["allocation"]) for s in subframes)
    assert column(subframes, "unlicensed_links")[::4] == [0, 0]
    assert sum(column(subframes, "unlicensed_links")) > 0


def test_a_solver_reaches_its_own_allocation_in_every_subframe():
    for subframe in played_by("swap", D2DUDutyCycleEnv(cycles=2), seed=1)[0]:
        assert np.array_equal(subframe["allocation"], solve("swap", subframe["instance"]))


def test_the_csv_files_hold_what_the_environment_gives(report):
    seed = cell_seeds("test", 6)[4]
    episodes, grid = (pd.read_csv(report / name) for name in ("episodes.csv", "trade-off.csv"))
    assert (len(episodes), len(grid)) == (2 * 6, 2 * 3 * 6)
    for rows, method, settings in [
        (episodes.query("method == 'best-gain'"), "best-gain", {}),
        (
            grid.query("wifi_sensitivity == 0 and duty_cycle == '0.8'"),
            "swap",
            {"wifi_sensitivity": 0, "duty_cycle": 0.8},
        ),
        (
            grid.query("wifi_sensitivity == 0.1 and duty_cycle == 'CSAT'"),
            "swap",
            {"adaptation": "csat"},
        ),
    ]:
        # Neither method's choices depend on a seed.
        _, info = played_by(method, D2DUDutyCycleEnv("small", **CROWDED, **settings), seed)
        row = rows.set_index("cell").loc[seed]
        for name in set(DutyCycleStudy.measures) - {"illegal_actions"}:
            assert row[name] == pytest.approx(info[name]), name


def test_the_tables_agree_with_the_csv_files(report):
    episodes = pd.read_csv(report / "episodes.csv").query("method == 'greedy'")
    summary = (report / "tables/summary.md").read_text()
    assert f"| greedy | {episodes.objective.mean() / 5:.1f} (" in summary
    assert f"| {100 * episodes.wifi_kept_worst.mean():.1f} (" in summary

    grid = pd.read_csv(report / "trade-off.csv")
    pair = ["mean_penalty_m", "wifi_deferring_share"]
    means = grid.groupby(["wifi_sensitivity", "duty_cycle"])[pair].mean()
    centred = grid[pair] - grid.groupby("cell")[pair].transform("mean")
    table = (report / "tables/prediction.md").read_text()
    assert f"averaged over drops | penalty | {means.corr().iloc[0, 1]:.2f} (" in table
    assert f"in one drop | penalty | {centred.corr().iloc[0, 1]:.2f} (" in table


def test_the_pages_three_figures_show_the_numbers_of_the_csv(report):
    assert (report / "index.html").read_text().count("data:image/png;base64") == 3
    grid = pd.read_csv(report / "trade-off.csv", dtype={"duty_cycle": str})
    means = grid.groupby(["duty_cycle", "wifi_sensitivity"]).mean(numeric_only=True)

    kept, rate_mbps = points_of(axes_of(report, "duty-trade-off")[1], "0.8")
    assert kept == pytest.approx(100 * means.loc["0.8", "wifi_kept_worst"].to_numpy())
    assert rate_mbps == pytest.approx(means.loc["0.8", "mean_sum_rate_mbps"].to_numpy())

    (settings,) = axes_of(report, "duty-prediction")[2].lines
    assert sorted(settings.get_xdata()) == pytest.approx(sorted(means["mean_penalty_m"]))

    stairs = axes_of(report, "duty-timeline")[0].findobj(StepPatch)[0].get_data().values
    episodes = pd.read_csv(report / "episodes.csv")
    assert len(stairs) == 5 and np.isclose(episodes["mean_sum_rate_mbps"], stairs.mean()).any()


def test_correlation_is_pearsons_and_its_interval_counts_cells_not_subframes():
    rng = np.random.default_rng(0)
    x = [rng.normal(size=rng.integers(1, 4)) for _ in range(40)]
    y = [values + rng.normal(size=len(values)) for values in x]
    estimate = pooled_correlation(x, y)
    assert estimate.value == pytest.approx(np.corrcoef(np.concatenate(x), np.concatenate(y))[0, 1])
    assert estimate.low < 0.5**0.5 < estimate.high
    repeated = pooled_correlation(*([np.repeat(v, 50) for v in sample] for sample in (x, y)))
    assert repeated == pytest.approx(estimate)
    assert pooled_correlation(x, [np.full(len(values), 0.1) for values in x]) is None


@pytest.mark.slow
def test_a_rerun_plays_only_what_is_missing(tmp_path, monkeypatch, without_page, capsys):
    flags = ["--methods", "noisy-gain", "--trade-off-cells", "0"]
    assert evaluate(tmp_path / "whole", *flags, "--cells", "4", "--workers", "2") == 0
    assert evaluate(tmp_path / "parts", *flags, "--cells", "3") == 0
    played, episode = [], DutyCycleStudy.measure
    monkeypatch.setattr(
        DutyCycleStudy, "measure", lambda *given: played.append(given) or episode(*given)
    )
    assert evaluate(tmp_path / "parts", *flags, "--cells", "4") == 0
    assert len(played) == 2  # the new cell, and one replayed to see that nothing has changed
    assert (tmp_path / "parts/all.csv").read_text() == (tmp_path / "whole/all.csv").read_text()
    assert evaluate(tmp_path / "parts", *flags, "--n-channels", "2") == 2
    assert "n_channels was 3, is now 2" in capsys.readouterr().err


@pytest.mark.slow
def test_a_failing_agent_and_a_cell_without_wifi_still_give_a_report(tmp_path, capsys):
    source = tmp_path / "duty_agents.py"
    source.write_text(AGENTS)
    agents = ["--agents", f"<b>mine={source}:passing", f"theirs={source}:broken"]
    flags = ["--methods", "greedy", "--cells", "1", "--n-access-points", "0", *GRID[:3]]
    assert evaluate(tmp_path / "out", *agents, *flags) == 1
    assert "theirs failed on 1 of 1 drops" in capsys.readouterr().err
    page = (tmp_path / "out/index.html").read_text()
    assert "&lt;b&gt;mine" in page and "<b>" not in page
    episodes = pd.read_csv(tmp_path / "out/episodes.csv")
    assert episodes.method.tolist() == ["greedy", "<b>mine"]
    assert episodes.wifi_kept.isna().all()  # it is 0/0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--duty-cycles", "1"], "at most 0.8"),
        (["--duty-cycles", "often"], "duty_cycle"),
        (["--sensitivities", "-1"], "wifi_sensitivity"),
        (["--trade-off-method", "swop"], "did you mean 'swap'"),
        (["--trade-off-method", "go:iteration=5"], "did you mean 'iterations'"),
        (["--cells", "1000000"], "size limit"),
    ],
)
def test_bad_flags_are_named_before_anything_is_written(tmp_path, capsys, arguments, message):
    assert evaluate(tmp_path / "out", "--methods", "swap", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_instances_are_refused(capsys):
    instance = Path(__file__).parents[1] / "data/instance-v1.npz"
    assert main([*COMMAND[:3], "--instances", str(instance)]) == 2
    assert "takes no instances" in capsys.readouterr().err


def test_the_stored_version_1_folder_resumes(tmp_path, without_page):
    stored = Path(__file__).parents[1] / "data/duty-cycle-report-v1"
    out = shutil.copytree(stored, tmp_path / "report")
    assert evaluate(out, "--methods", "swap", "--cells", "2", "--trade-off-cells", "0") == 0
    resumed, before = pd.read_csv(out / "all.csv"), pd.read_csv(stored / "episodes.csv")
    assert list(resumed["objective"]) == pytest.approx(list(before["objective"]))
    (journal,) = stored.glob("finished/*")
    assert (out / "finished" / journal.name).read_bytes() == journal.read_bytes()


def test_wifi_throughput_is_in_mbps_of_each_standard():
    standards = {"fhss": 1, "802.11a": 54}
    frame = d2du_agents.evaluate(
        ["swap"],
        env="D2DU-DutyCycle-v1",
        scenario="small",
        cells=2,
        sweep={"standard": list(standards)},
        **CROWDED,
    )
    assert (frame["wifi_kept"] != 1).any()
    for row in frame.itertuples():
        alone_mbps = saturation_throughput(5, standard=row.standard) * standards[row.standard]
        assert row.wifi_mbps == pytest.approx(6 * alone_mbps * row.wifi_kept)


def test_the_two_ids_do_not_share_a_folder(tmp_path, without_page, capsys):
    arguments = "--methods", "greedy", "--cells", "1", "--trade-off-cells", "0"
    assert evaluate(tmp_path, *arguments) == 0
    assert evaluate(tmp_path, *arguments, "--env", "D2DU-DutyCycle-v1") == 2
    assert "is now 'D2DU-DutyCycle-v1'" in capsys.readouterr().err
