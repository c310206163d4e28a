"""The order of the methods under each channel model, and power control, for docs/results.md."""

from itertools import pairwise

import numpy as np

from d2du_agents.experiment.intervals import verdict
from results import Run, markdown, sample

TABLES = ("channel-models",)
CELLS = 50
METHODS = ("greedy", "swap", "go", "ppo")
SCENARIOS = {
    "`paper`": {},
    "`uma`": {"channel_model": "uma"},
    "`umi`": {"channel_model": "umi"},
    "`inh`": {"scenario": "indoor"},
}


def measure(run: Run) -> dict[str, str]:
    rows = []
    for model, settings in SCENARIOS.items():
        folder = f"channel-{model.strip('`')}"
        frame = run.evaluate(folder, METHODS, CELLS, bound=False, power_control="wmmse", **settings)
        full = {name: sample(frame, name) for name in METHODS}
        controlled = {name: sample(frame, f"{name} + wmmse") for name in METHODS}
        links = frame[frame["links"].notna()].groupby("method")[["links_silenced", "links"]].sum()
        silenced = 100 * links["links_silenced"] / links["links"]
        means = [(full[name].mean(), controlled[name].mean()) for name in METHODS]
        gains = (f"{after:.0f} ({after / before - 1:+.1%})" for before, after in means)
        rows += [
            [model, "full", *(f"{before:.0f}" for before, _ in means), "", _order(full)],
            ["", "WMMSE", *gains, f"{silenced.min():.0f}–{silenced.max():.0f}", _order(controlled)],
        ]
    header = ["Channel", "Power", *(f"`{name}`" for name in METHODS), "Links silenced (%)", "Order"]
    caption = (
        f"Mean objective in bit/s/Hz over the first {run.count(CELLS)} {run.split} drops, with "
        "the gain of power control in brackets. In the order, < means that the 95% interval of "
        "the paired difference excludes zero, and ≈ that it does not."
    )
    return {"channel-models": f"{markdown(header, rows, 2)}\n\n{caption}"}


def _order(objectives: dict[str, np.ndarray]) -> str:
    names = sorted(objectives, key=lambda name: objectives[name].mean())
    return names[0] + "".join(
        f" {'<' if verdict(objectives[higher], objectives[lower]) > 0 else '≈'} {higher}"
        for lower, higher in pairwise(names)
    )
