"""Draws the shipped agent's learning curves for docs/training.md."""

from pathlib import Path

import numpy as np
import pandas as pd

from d2du_agents import cell_seeds, solve
from d2du_agents.ppo import runs
from d2du_agents.report import style
from d2du_env import generate, score

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "learning-curves.png"
BASELINES = ("go", "noisy-gain", "anneal")


@style.styled()
def main() -> None:
    figure, axes = style.new_figure(size=(6.4, 3.6))
    for index, agent in enumerate(runs.trained_agents(runs.SHIPPED)):
        curves = pd.read_csv(agent.weights.with_name(runs.CURVES))
        look = style.series_style(index) | {"markersize": 3, "linewidth": 1.2}
        axes.plot(curves["step"] / 1e6, curves["objective"], label=f"seed {agent.seed}", **look)
    n_cells = runs.run_settings(runs.SHIPPED)["recipe"]["validation_cells"]
    cells = [generate("paper", seed) for seed in cell_seeds("validation", n_cells)]
    for method in BASELINES:
        level = np.mean([score(cell, solve(method, cell)).objective for cell in cells])
        axes.axhline(level, color=style.GREY, linestyle="--", linewidth=1)
        axes.text(1.01, level, method, transform=axes.get_yaxis_transform(), va="center")
    axes.set(xlabel="Training steps (millions)", ylabel="Objective (bit/s/Hz)")
    figure.legend(loc="outside upper center", ncols=3)
    figure.savefig(FIGURE)


if __name__ == "__main__":
    main()
