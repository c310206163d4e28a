"""`d2du evaluate --env D2DU-Dynamic-v0`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dynamic_play import TINY, started

from d2du_agents import Method, evaluate
from d2du_agents.cli.main import main
from d2du_env import generate
from drawing import axes_of, figures_kept, points_of

ID = "D2DU-Dynamic-v0"
SMALL = TINY | {"subframes": 20}
COMMAND = ["evaluate", "--env", ID, "--workers", "1"]
COMMAND += [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]


class Spread:
    """Each user keeps to one subchannel, whatever the duty cycle allows."""

    def predict(self, observation):
        return 1 + 4 * (np.arange(5) % 4), None


class OwnMethod(Method):
    def solve(self, instance, seed):
        raise NotImplementedError

    def policy(self, env, seed):
        return Spread()


def test_a_row_holds_its_episodes_totals():
    agents = {"spread": lambda env: Spread()}
    with pytest.warns(UserWarning, match="illegal actions"):
        frame = evaluate([OwnMethod()], env=ID, agents=agents, cells=2, lte_weight=2, **SMALL)
    assert frame["method"].tolist() == ["OwnMethod"] * 2 + ["spread"] * 2
    for _, row in frame.iterrows():
        env, *_ = started(row["cell"], lte_weight=2, **SMALL)
        infos = [env.step(Spread().predict(None)[0])[4] for _ in range(20)]
        totals = infos[-1] | env.wifi_harm() | {"objective": infos[-1]["mean_reward"]}
        shared = list(totals.keys() & set(frame))
        assert len(shared) == 13 and row[shared].tolist() == [totals[name] for name in shared]
        assert row["share_of_offered_load"] == totals["objective"] / totals["offered_load"]
        assert row["illegal_actions"] == sum(info["illegal_action"].sum() for info in infos) > 0


def test_the_default_cell_is_dense_and_the_shipped_seeds_take_part():
    frame = evaluate(env=ID, cells=1, subframes=5, split="validation")
    assert frame.loc[frame["method"] == "ppo-shipped", "training_seed"].tolist() == [0, 1, 2]
    assert {"random", "sensing", "max-weight", "max-weight:oracle=true"} < set(frame["method"])
    env, *_ = started(int(frame["cell"][0]), subframes=5)
    infos = [env.step(np.zeros(20, dtype=int))[4] for _ in range(5)]
    assert (frame["offered_load"] == infos[-1]["offered_load"]).all()


def test_the_command_sweeps_and_writes_a_page(tmp_path, capsys):
    flags = "--methods random sensing max-weight max-weight:oracle=true --cells 2 --load 0.5"
    flags += " --sweep traffic poisson full"
    with figures_kept():
        assert main([*COMMAND, *flags.split(), "--out", str(tmp_path)]) == 0
    frame, printed = pd.read_csv(tmp_path / "episodes.csv"), capsys.readouterr().out
    assert (frame["offered_load"].isna() == (frame["traffic"] == "full")).all()
    means = frame[frame["traffic"] == "poisson"].groupby("method")["objective"].mean()
    assert f"{means['sensing']:.1f}" in printed
    page = (tmp_path / "index.html").read_text("utf-8")
    for heading in (
        "Of offered load",
        "LTE delivered",
        "Delay",
        "Energy",
        "Fairness",
        "Wi-Fi throughput",
    ):
        assert heading in page
    assert "load = 0.5 does nothing" in page  # under full traffic, hence the daggers
    (axes,) = axes_of(tmp_path, "sweep-reward")
    for method in ("sensing", "random"):
        assert points_of(axes, f"{method} †")[1, 0] == pytest.approx(means[method])


def test_the_stored_report_keeps_its_cells_and_gains_one(tmp_path):
    out = shutil.copytree(Path(__file__).parents[1] / "data/dynamic-report-v1", tmp_path / "report")
    before = pd.read_csv(out / "episodes.csv")
    assert main([*COMMAND, "--methods", "sensing", "--cells", "3", "--out", str(out)]) == 0
    after = pd.read_csv(out / "episodes.csv")
    assert len(after) == 3 and after["objective"].notna().all()
    pd.testing.assert_frame_equal(after.loc[:1, before.columns], before)  # with its CPU times


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"methods": ["swap"]}, "unknown method 'swap'"),
        ({"rounds": 3}, "all users act at once"),
        ({"fading_correlation": 0.5}, "speed_mps"),
        ({"sweep": {"max_users_per_subchannel": [1, 2]}}, "there are no seats"),
        ({"sweep": {"report_delay": [1, -1]}}, "report_delay"),
        ({"sweep": {"n_d2d": [4, 1900]}}, "size limit"),
        ({"subframes": 10**8}, "size limit"),
        ({"instances": [generate("small", 0)]}, "give a scenario or a layout"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_argument_is_named_before_anything_is_written(arguments, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        evaluate(**{"methods": ["random"]} | arguments, env=ID, out=tmp_path / "report")
    assert not list(tmp_path.iterdir())
