"""The shipped agent against `anneal` in the same CPU time. Run it on an idle machine."""

import time
from typing import Any

import numpy as np

from d2du_agents import cell_seeds, solve
from d2du_agents.experiment import intervals
from d2du_env import Instance, Scenario, generate, score
from results import Run, markdown
from results.agent import unseen_cells, unseen_text

TABLES = ("agent-time",)
CELLS, TUNING_CELLS = 100, 12
MARGIN = 1.3  # times vary from run to run, and `anneal` must not get less
# Start and end. So short a chain may do best with a schedule other than its default.
TEMPERATURES = ((0.7, 0.17), (1.4, 0.17), (1.4, 0.35), (3, 0.25), (6, 0.25), (12, 0.25))


def measure(run: Run) -> dict[str, str]:
    rows = []
    for sensitivity in (0.1, 0.5):
        options = _best_anneal(run, Scenario(wifi_sensitivity=sensitivity))
        cells = unseen_cells(run, CELLS, wifi_sensitivity=sensitivity)
        (ours, our_s), (theirs, their_s) = _timed("ppo", cells), _timed("anneal", cells, **options)
        chain = "{iterations:,} from {start_temperature} to {end_temperature}".format(**options)
        lead = intervals.difference(ours, theirs).text("+.1f")
        rows.append([sensitivity, f"{their_s / our_s:.1f}", chain, lead])
    header = [
        "λ",
        "CPU time of `anneal`, relative to the agent",
        "Its iterations and temperatures",
        "The agent's lead",
    ]
    caption = f"Means for training seed 0, over {unseen_text(run, CELLS)}."
    return {"agent-time": f"{markdown(header, rows, 0)}\n\n{caption}"}


def _best_anneal(run: Run, scenario: Scenario) -> dict[str, Any]:
    """The schedule that does best on validation drops, in the time that the agent takes."""
    cells = [generate(scenario, seed) for seed in cell_seeds("validation", run.count(TUNING_CELLS))]
    budget_s, tried = _timed("ppo", cells)[1], []
    for start, end in TEMPERATURES:
        options = {"iterations": 100_000, "start_temperature": start, "end_temperature": end}
        ratio = MARGIN * budget_s / _timed("anneal", cells, **options)[1]
        options["iterations"] = int(round(options["iterations"] * ratio, -3))
        tried.append((_timed("anneal", cells, **options)[0].mean(), options))
    return max(tried, key=lambda pair: pair[0])[1]


def _timed(method: str, cells: list[Instance], **options: Any) -> tuple[np.ndarray, float]:
    """Each drop's objective, and the mean CPU time."""
    solve(method, cells[0], **options)  # loads the kernels
    started_s = time.process_time()
    allocations = [solve(method, cell, **options) for cell in cells]
    time_s = (time.process_time() - started_s) / len(cells)
    return np.array(
        [score(*pair).objective for pair in zip(cells, allocations, strict=True)]
    ), time_s
