"""How tight the upper bound is, and how long it and `milp` take, for docs/bound.md."""

import time

import numpy as np

from d2du_agents import cell_seeds, solve_milp, upper_bound
from d2du_env import Scenario, generate
from results import Run, markdown, processor

TABLES = ("bound-tightness",)
SETTINGS = {
    "the paper's": (10, Scenario()),
    "λ = 0": (3, Scenario(wifi_sensitivity=0)),
    "λ = 0.5": (3, Scenario(wifi_sensitivity=0.5)),
    "λ = 1": (3, Scenario(wifi_sensitivity=1)),
    "34 pairs (overloaded)": (3, Scenario(n_d2d=34)),
    "flat fading": (3, Scenario(fading="flat")),
    "`large`": (1, Scenario.preset("large")),
}
HEADER = (
    "Scenario",
    "Excess",
    "In the worst drop",
    "Time of the bound",
    "Proven",
    "Time of `milp`",
)


def measure(run: Run) -> dict[str, str]:
    solve_milp(generate("small", 0))  # so that no time includes compiling
    rows = []
    for setting, (count, scenario) in SETTINGS.items():
        cells = [generate(scenario, seed) for seed in cell_seeds(run.split, run.count(count))]
        bounds, bound_s = _timed(upper_bound, cells)
        results, milp_s = _timed(solve_milp, cells)
        excess = np.array(bounds) / [result.objective for result in results] - 1
        proven = f"{sum(result.proven_optimal for result in results)} of {len(cells)}"
        shares = (f"{share:.2%}" for share in (excess.mean(), excess.max()))
        rows.append([setting, *shares, f"{bound_s:.1f} s", proven, f"{milp_s:.1f} s"])
    caption = (
        f'Each row uses the first {run.split} drops, as many as "Proven" counts. Times are for one '
        f"drop, on one core ({processor()})."
    )
    return {"bound-tightness": f"{markdown(HEADER, rows)}\n\n{caption}"}


def _timed(function, cells):
    start_s = time.process_time()
    results = [function(cell) for cell in cells]
    return results, (time.process_time() - start_s) / len(cells)
