import json
import shutil
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_agents import Constant, LargestGain, broken, numbers, quick

from d2du_agents import evaluate
from d2du_agents.experiment.folder import ResultsFolder
from d2du_agents.experiment.referee import Referee
from d2du_agents.ppo.runs import SHIPPED, trained_agents
from d2du_env import Layout, generate


@pytest.fixture(autouse=True)
def without_page(monkeypatch):
    """Figures take seconds to draw, and tests of the folder do not look at them."""
    monkeypatch.setattr("d2du_agents.studies.evaluation.report_files", lambda *_: {})
    monkeypatch.setattr("d2du_agents.studies.subframe.TRADE_OFF_SENSITIVITIES", ())


@pytest.fixture
def trials(monkeypatch):
    """Counts trials by label, and interrupts the run when `stop_after` are done."""
    counts, run = Counter(), Referee.__call__
    counts.stop_after = None

    def counted(referee, trial):
        if counts.total() == counts.stop_after:
            raise KeyboardInterrupt
        counts[trial.label] += 1
        return run(referee, trial)

    monkeypatch.setattr(Referee, "__call__", counted)
    return counts


def test_an_interrupted_sweep_goes_on_where_it_stopped(tmp_path, trials):
    request = {"methods": ["noisy-gain"], "cells": 5, "sweep": {"n_d2d": [3, 6]}}
    trials.stop_after = 7
    with pytest.raises(KeyboardInterrupt):
        quick(out=tmp_path, **request)
    (journal,) = tmp_path.glob("finished/*")
    journal.write_bytes(journal.read_bytes()[:-20])  # as if killed while writing the seventh
    trials.stop_after = None
    resumed = quick(out=tmp_path, **request)
    assert trials.total() == 7 + 1 + 4  # one cell is replayed as a check
    pd.testing.assert_frame_equal(quick(out=tmp_path, **request), resumed)
    pd.testing.assert_frame_equal(numbers(resumed), numbers(quick(**request)))


def test_new_methods_and_cells_reuse_the_bound(tmp_path, trials):
    quick(out=tmp_path, bound=True)
    frame = quick(["greedy", "swap"], out=tmp_path, bound=True, cells=4)
    assert trials == {"upper bound": 4, "greedy": 4 + 1, "swap": 4}
    assert frame["upper_bound"].notna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_d2d": 5}, "n_d2d was 6, is now 5"),
        ({"seed": 1}, "seed was 0"),
        ({"rounds": 3}, "rounds was 12"),
        ({"split": "validation"}, "split was 'test'"),
        ({"sweep": {"n_lte": [1]}}, "sweep was None"),
        ({"layout": Layout(lte_xy_m=[[1, 1]])}, "layout was None"),
        ({"path_loss": lambda distance_m: 30 + distance_m / 9}, "path_loss was None"),
    ],
)
def test_other_settings_are_refused_unless_overwriting(tmp_path, change, message):
    first = quick(out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match=message):
        quick(out=tmp_path, **change)
    pd.testing.assert_frame_equal(quick(out=tmp_path), first)
    overwritten = quick(out=tmp_path, overwrite=True, **change)
    pd.testing.assert_frame_equal(numbers(overwritten), numbers(quick(**change)))
    assert (tmp_path / "notes.txt").exists()


def test_changed_instances_are_refused(tmp_path):
    cell = generate("small", 0)
    evaluate(["greedy"], instances=[cell], bound=False, out=tmp_path)
    louder = cell.replace(noise_mw=2 * cell.noise_mw)
    with pytest.raises(ValueError, match="instances was"):
        evaluate(["greedy"], instances=[louder], bound=False, out=tmp_path)


def test_changed_weights_are_refused(tmp_path):
    first, second, *_ = trained_agents(SHIPPED)
    weights = shutil.copy(first.weights, tmp_path)
    quick([f"ppo:weights={weights}"], out=tmp_path / "report", cells=1)
    shutil.copy(second.weights, weights)
    with pytest.raises(ValueError, match="weights was"):
        quick([f"ppo:weights={weights}"], out=tmp_path / "report", cells=1)


def test_an_agent_that_now_plays_otherwise_is_refused_and_can_be_redone_alone(tmp_path, trials):
    quick(agents={"mine": lambda env: LargestGain(env)}, out=tmp_path)
    changed = {"mine": lambda env: Constant(0)}
    with pytest.raises(ValueError, match=r"now scores .* delete (.*) to run it alone") as refusal:
        quick(agents=changed, out=tmp_path)
    Path(str(refusal.value).split("delete ")[1].split(" to run")[0]).unlink()
    trials.clear()
    quick(agents=changed, out=tmp_path)
    assert trials == {"greedy": 1, "mine": 3}


def test_an_agent_with_dice_of_its_own_still_resumes(tmp_path):
    rng = np.random.default_rng(0)

    class Dice(Constant):
        def predict(self, observation, action_masks):
            return rng.choice(np.flatnonzero(action_masks)), None

    first, again = (quick([], agents={"dice": Dice}, out=tmp_path) for _ in range(2))
    pd.testing.assert_frame_equal(first, again)


def test_a_failed_agent_is_tried_again(tmp_path):
    with pytest.warns(UserWarning, match="mine failed"):
        quick(agents={"mine": broken}, out=tmp_path)
    assert quick(agents={"mine": LargestGain}, out=tmp_path)["objective"].notna().all()


def test_a_strangers_folder_is_never_overwritten(tmp_path):
    (tmp_path / "settings.json").write_text("{}")
    with pytest.raises(FileExistsError, match="not empty"):
        quick(out=tmp_path, overwrite=True)
    assert (tmp_path / "settings.json").read_text() == "{}"


def test_publishing_removes_the_last_reports_other_files(tmp_path):
    ResultsFolder(tmp_path, "test", {}).publish({"figures/old.png": b""})
    ResultsFolder(tmp_path, "test", {}).publish({"figures/new.png": b""})
    assert [file.name for file in tmp_path.glob("figures/*")] == ["new.png"]


def test_the_stored_version_1_folder_resumes_and_a_later_version_is_named(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/report-v1", tmp_path / "report")
    manifest = json.loads((folder / "settings.json").read_text())
    stored = pd.read_csv(folder / "cells.csv")
    with pytest.warns(UserWarning, match="results from D2DU 0.1.0"):
        quick(["best-gain"], cells=3, bound=True, out=folder)
    with pytest.warns(UserWarning, match="2 results from D2DU 0.1.0"):
        frame = quick(["best-gain"], cells=3, bound=True, out=folder)
    assert list(frame)[: len(list(stored))] == list(stored)
    assert list(frame["cpu_s"][:2]) == pytest.approx(list(stored["cpu_s"]))
    assert list(frame["d2du_version"]) == ["0.1.0", "0.1.0", version("d2du")]
    (folder / "settings.json").write_text(json.dumps(manifest | {"version": 2}))
    with pytest.raises(ValueError, match="format version 2"):
        quick(out=folder)


def test_a_setting_that_a_stored_report_lacks_means_its_default(tmp_path):
    first = quick(out=tmp_path)
    manifest = json.loads((tmp_path / "settings.json").read_text("utf-8"))
    del manifest["settings"]["scenario"]["shadowing_db"]
    (tmp_path / "settings.json").write_text(json.dumps(manifest))
    with pytest.raises(ValueError, match="shadowing_db was"):
        quick(out=tmp_path, shadowing_db=1)
    pd.testing.assert_frame_equal(quick(out=tmp_path), first)


@pytest.mark.parametrize("env", [{}, {"env": "D2DU-DutyCycle-v0", "cycles": 1}])
def test_old_results_stay_whole_until_new_ones_replace_them(tmp_path, trials, env):
    request = {"out": tmp_path, "trade_off_cells": 0, **env}
    first = quick(**request)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.json*")}
    with pytest.raises(ValueError, match="address is empty"):
        quick(overwrite=True, scheduler="", **request)
    with pytest.raises(ValueError, match="keeps its old results"):
        quick([], agents={"mine": broken}, overwrite=True, **request)
    if env:
        with pytest.raises(ValueError, match="samples"):
            quick(["ppo:samples=2"], overwrite=True, **request)
    trials.stop_after = trials.total() + 2
    with pytest.raises(KeyboardInterrupt):
        quick(overwrite=True, n_d2d=3, **request)
    assert before == {file: file.read_bytes() for file in before}
    trials.stop_after = None
    pd.testing.assert_frame_equal(quick(**request), first)
    trials.clear()
    second = quick(overwrite=True, n_d2d=3, **request)
    assert trials.total() == 1 + 1  # the cell that was left, and one replayed
    pd.testing.assert_frame_equal(quick(n_d2d=3, **request), second)
