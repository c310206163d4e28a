"""Each script in examples/ does what it says, at a small size."""

import runpy
from pathlib import Path

import pytest

from d2du_agents import evaluate
from d2du_env import load_instances


def main_of(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["main"]


@pytest.mark.parametrize(
    ("name", "library"), [("maskable_ppo", "sb3_contrib"), ("torchrl_ppo", "torchrl")]
)
@pytest.mark.slow
def test_a_trainer_learns_without_one_illegal_action(name, library):
    pytest.importorskip(library)
    before, after = main_of(name)(steps=1024, n_cells=5)
    assert after > 1.2 * before


def test_a_hand_written_policy_gets_its_rows():
    results = main_of("own_policy")(cells=2)
    means = results.groupby("method")["objective"].mean()
    assert means["thrifty"] > means["greedy"] > means["random"]
    assert not results["illegal_actions"].any()


def test_own_channels_can_be_evaluated(tmp_path, capsys):
    main_of("own_channels")(tmp_path)
    printed = capsys.readouterr().out
    results = evaluate(["swap"], instances=load_instances(tmp_path), bound=False)
    assert len(results) == 5
    for number, objective in enumerate(results["objective"]):
        assert f"cell {number}: objective {objective:.1f}" in printed
