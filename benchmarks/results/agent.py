"""The methods against the bound, and the shipped agent against its control."""

from typing import Any

import pandas as pd

from d2du_agents import cell_seeds, solve
from d2du_agents.experiment import intervals
from d2du_env import Instance, Scenario, generate
from results import Run, markdown, sample

TABLES = (
    *("allocation-methods", "allocation-lambda", "priced-gain-effort"),
    *("agent-lead", "agent-scenarios", "unlicensed-optimum"),
)
CELLS, SWEEP_CELLS, LEAD_CELLS, SCENARIO_CELLS, OPTIMUM_CELLS = 50, 20, 300, 20, 8
# The first test drops were seen before the range of λ in training was fixed.
SKIPPED_CELLS = 1000
SENSITIVITIES = (0.0, 0.1, 0.25, 0.35, 0.5, 0.75, 1.0)

SHIPPED = "shipped:rounds=12"  # with an option, so that the untrained networks get no row
AGENT, FIRST_AGENT = f"ppo-{SHIPPED}", "ppo:weights=shipped-0.1"
NAMES = {
    "milp": "`milp`, integer programming",
    AGENT: "`ppo`, given belief propagation (3 training seeds)",
    "priced-gain": "`priced-gain`, its features without its network",
    "anneal": "`anneal`, simulated annealing",
    FIRST_AGENT: "`ppo:weights=shipped-0.1`, given hand-made features (seed 0)",
    "noisy-gain": "`noisy-gain`, a softmax over immediate rewards",
    "go": "`go`, from the paper",
    "best-gain": "`best-gain`, the largest immediate reward",
    "swap": "`swap`, the paper's Algorithm 1",
    "greedy": "`greedy`, from the paper",
    "random": "`random`",
}
EFFORTS = ((6, 0.5), (6, 1), (12, 2), (12, 8), (12, 32))  # rounds and sweeps
SCENARIOS: dict[str, dict[str, Any]] = {
    "10 pairs": {"n_d2d": 10},
    "45 pairs, more than fit": {"n_d2d": 45},
    "D2D radius of 50 m": {"d2d_radius_m": 50},
    "flat fading": {"fading": "flat"},
    "no fading": {"fading": "none"},
}


def unseen_cells(run: Run, count: int, **settings: Any) -> list[Instance]:
    seeds = cell_seeds(run.split, SKIPPED_CELLS + run.count(count))[SKIPPED_CELLS:]
    return [generate(Scenario(**settings), seed) for seed in seeds]


def unseen_text(run: Run, count: int) -> str:
    """Names the drops of `unseen_cells` in a caption."""
    return f"{run.count(count)} {run.split} drops, from number {SKIPPED_CELLS:,} on"


def measure(run: Run) -> dict[str, str]:
    return _against_the_bound(run) | {
        "agent-lead": _lead(run),
        "agent-scenarios": _scenarios(run),
        "unlicensed-optimum": _unlicensed_links(run),
    }


def _against_the_bound(run: Run) -> dict[str, str]:
    shared = {"runs": [SHIPPED], "instances": unseen_cells(run, CELLS)}
    efforts = {(r, s): f"priced-gain:rounds={r},sweeps={s}" for r, s in EFFORTS}
    methods = [name for name in NAMES if name != AGENT]
    default = run.evaluate("agent-default", [*methods, *efforts.values()], CELLS, **shared)
    compared = ["priced-gain", "anneal", FIRST_AGENT, "swap"]
    sweep = {"wifi_sensitivity": SENSITIVITIES}
    swept = run.evaluate("agent-lambda", compared, SWEEP_CELLS, sweep=sweep, **shared)

    def outcome(method: str) -> list[str]:
        return [f"{sample(default, method).mean():.1f}", _share(default, method)]

    def relative_time(method: str) -> str:
        own_s, usual_s = (sample(default, m, "cpu_s").mean() for m in (method, efforts[12, 8]))
        return f"{own_s / usual_s:.1f}"

    outcomes = ["Objective", "Share of the bound (%)"]
    ranked = sorted(NAMES, key=lambda method: -sample(default, method).mean())
    by_value = [frame for _, frame in swept.groupby("wifi_sensitivity")]
    return {
        "allocation-methods": markdown(
            ["Method", *outcomes], ([NAMES[m], *outcome(m)] for m in ranked)
        )
        + f"\n\nMeans at the default λ = 0.1, over {unseen_text(run, CELLS)}.",
        "allocation-lambda": markdown(
            ["λ", *(f"{value:g}" for value in SENSITIVITIES)],
            (
                [_short_name(method), *(_share(frame, method) for frame in by_value)]
                for method in (AGENT, *compared)
            ),
        )
        + f"\n\nShare of the bound in %, over {unseen_text(run, SWEEP_CELLS)}.",
        "priced-gain-effort": markdown(
            ["`rounds`", "`sweeps`", *outcomes, "CPU time, relative to the default"],
            ([*effort, *outcome(m), relative_time(m)] for effort, m in efforts.items()),
            n_labels=0,
        )
        + f"\n\nMeans over {unseen_text(run, CELLS)}.",
    }


def _lead(run: Run) -> str:
    options = {"runs": [SHIPPED], "instances": unseen_cells(run, LEAD_CELLS), "bound": False}
    sweep = {"wifi_sensitivity": (0.1, 0.5, 1.0)}
    swept = run.evaluate("agent-lead", ["priced-gain"], LEAD_CELLS, sweep=sweep, **options)
    rows = []
    for value, frame in swept.groupby("wifi_sensitivity"):
        ours, control = sample(frame, AGENT), sample(frame, "priced-gain")
        by_seed = ", ".join(f"{lead:+z.2f}" for lead in ours.mean(axis=1) - control.mean())
        rates = " / ".join(f"{100 * rate:.0f}" for rate in intervals.win_rates(ours, control))
        lead = intervals.difference(ours, control).text("+.2f")
        rows.append([f"{value:g}", f"{control.mean():.1f}", lead, by_seed, rates])
    header = ["λ", "`priced-gain`", "The agent's lead", "By training seed", "Won / tied / lost (%)"]
    return f"{markdown(header, rows, 0)}\n\nMeans over {unseen_text(run, LEAD_CELLS)}."


def _scenarios(run: Run) -> str:
    others = ["priced-gain", FIRST_AGENT, "best-gain"]
    table = leads_by_scenario(run, "agent-scenario", SHIPPED, others, SCENARIOS)
    return f"{table}\n\nMeans over {unseen_text(run, SCENARIO_CELLS)}."


def leads_by_scenario(
    run: Run, folder: str, shipped_run: str, others: list[str], scenarios: dict[str, dict[str, Any]]
) -> str:
    """A table of a shipped run's objective, and its lead over each of the other methods."""
    rows = []
    for number, (name, settings) in enumerate(scenarios.items()):
        cells = unseen_cells(run, SCENARIO_CELLS, **settings)
        options = {"runs": [shipped_run], "instances": cells, "bound": False}
        frame = run.evaluate(f"{folder}-{number}", others, SCENARIO_CELLS, **options)
        ours = sample(frame, f"ppo-{shipped_run}")
        leads = [intervals.difference(ours, sample(frame, other)).text("+.1f") for other in others]
        rows.append([name, f"{ours.mean():.1f}", *leads])
    header = ["Scenario", "Objective", *(f"Lead over {_short_name(other)}" for other in others)]
    return markdown(header, rows)


def _unlicensed_links(run: Run) -> str:
    cells, rows = unseen_cells(run, OPTIMUM_CELLS, wifi_sensitivity=0.5), []
    for method in ("milp", "ppo", "swap"):
        links = pd.DataFrame(
            solve(method, cell)[:, cell.n_licensed :].sum(axis=1) for cell in cells
        )
        counts = (links > 0).sum(axis=1), links.sum(axis=1)
        rows.append([f"`{method}`", *(f"{n.mean():.1f} ({n.min()} to {n.max()})" for n in counts)])
    table = markdown(["At λ = 0.5", "Users on the unlicensed band", "Unlicensed links"], rows)
    return (
        f"{table}\n\nThe mean and the range over {unseen_text(run, OPTIMUM_CELLS)}. "
        "`make results TOPICS=agent` measures this table."
    )


def _share(frame: pd.DataFrame, method: str) -> str:
    share = sample(frame, method).mean() / sample(frame, method, "upper_bound").mean()
    return f"{100 * share:.1f}"


def _short_name(method: str) -> str:
    return {AGENT: "`ppo`", FIRST_AGENT: "the `rows` policy"}.get(method, f"`{method}`")
