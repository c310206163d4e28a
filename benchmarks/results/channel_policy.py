"""The graph network on the raw channel, for docs/channel-policy.md."""

import pandas as pd

import d2du_agents
from d2du_agents.experiment.intervals import difference
from results import Run, markdown, processor, sample

TABLES = ("channel-policy",)
BASELINES = ("greedy", "swap", "best-gain")
SETTINGS = {
    "the paper's, as in training": (50, {}),
    "`large`, twice the size": (10, {"scenario": "large"}),
    "λ = 0.5": (20, {"wifi_sensitivity": 0.5}),
}
HEADER = (
    "Scenario",
    "First test drops",
    *(f"`{name}`" for name in BASELINES),
    "Policy",
    "Lead over `swap`",
)


def measure(run: Run) -> dict[str, str]:
    folder = run.reports / "channel"
    recipe = {"steps": 1, "validation_cells": 1} if run.is_trial else {"validation_cells": 8}
    d2du_agents.train(policy="channel", out=folder, resume=folder.exists(), **recipe)
    runs = [f"{folder}:temperature=1"]  # any option leaves out the untrained network
    rows = []
    for number, (setting, (cells, changes)) in enumerate(SETTINGS.items()):
        frame = run.evaluate(
            f"channel-{number}", BASELINES, cells, runs=runs, bound=False, **changes
        )
        samples = [sample(frame, name) for name in (*BASELINES, "channel:temperature=1")]
        means = (f"{objectives.mean():.1f}" for objectives in samples)
        lead = difference(samples[-1], sample(frame, "swap"))
        interval = f"{lead.value:.1f} ({lead.low:.1f} to {lead.high:.1f})"
        rows.append([setting, run.count(cells), *means, interval])
    end = pd.read_csv(folder / "seed-0" / "curves.csv").iloc[-1]
    cost = f"{end['step']:,.0f} steps and {end['training_s'] / 60:.1f} minutes of CPU time"
    return {"channel-policy": f"{markdown(HEADER, rows)}\n\nTraining took {cost} ({processor()})."}
