"""The agent that reads only the channel, and the README's table of what each agent learned."""

from typing import Any

import numpy as np
import pandas as pd

import d2du_agents
from d2du_agents.experiment import intervals
from d2du_agents.ppo import runs
from d2du_agents.report import style
from results import Run, markdown, processor, sample
from results.agent import CELLS, SCENARIO_CELLS, leads_by_scenario, unseen_cells, unseen_text

TABLES = ("readme-allocation", "channel-lead", "channel-settings", "channel-training")
LEAD_CELLS = 200
AS_TRAINED = "rounds=12"  # with an option, a run's untrained networks get no row
AGENT_RUN = f"shipped-channel:{AS_TRAINED}"
AGENT = f"ppo-{AGENT_RUN}"
GIVEN = {
    runs.CHANNEL_SHIPPED: "the raw channel",
    runs.FIRST_SHIPPED: "hand-made features",
    runs.SHIPPED: "belief propagation",
}
SETTINGS: dict[str, dict[str, Any]] = {
    **{f"λ = {value:g}": {"wifi_sensitivity": value} for value in (0, 0.1, 0.25, 0.5, 0.75, 1)},
    "11 pairs": {"n_d2d": 11},
    "44 pairs, more than fit": {"n_d2d": 44},
}
LEVELS = ("noisy-gain", "go", "swap")


def measure(run: Run) -> dict[str, str]:
    return {
        "readme-allocation": _what_each_agent_learned(run),
        "channel-settings": _settings(run),
        "channel-training": _training(run),
        "channel-lead": _lead(run),
    }


def _what_each_agent_learned(run: Run) -> str:
    untrained = {
        (folder, temperature): [
            f"ppo:weights={agent.untrained},temperature={temperature}"
            for agent in runs.trained_agents(folder)
        ]
        for folder in GIVEN
        for temperature in (0, 1)
    }
    methods = ["swap", "go", *(name for names in untrained.values() for name in names)]
    trained = [f"{folder.name}:{AS_TRAINED}" for folder in GIVEN]
    cells = unseen_cells(run, CELLS)
    frame = run.evaluate("channel-agents", methods, CELLS, runs=trained, instances=cells)

    def objective(*names: str) -> float:
        return float(np.mean([sample(frame, name) for name in names]))

    def outcome(name: str) -> list[str]:
        share = objective(name) / sample(frame, name, "upper_bound").mean()
        return [f"{objective(name):.1f}", f"{100 * share:.1f}%"]

    rows = [[f"`{name}`, from the paper", "", *outcome(name)] for name in ("swap", "go")]
    for (folder, given), name in zip(GIVEN.items(), trained, strict=True):
        before = max(objective(*untrained[folder, temperature]) for temperature in (0, 1))
        label = f"PPO given {given}, `{folder.name}`"
        rows.append([label, f"{before:.1f}", *outcome(f"ppo-{name}")])
    table = markdown(["Method", "Untrained", "Objective", "Share of the upper bound"], rows)
    return (
        f"{table}\n\nMeans in bit/s/Hz over {unseen_text(run, CELLS)}, and three training seeds. "
        "An untrained network is scored by the better of its sampled and its likeliest actions."
    )


def _lead(run: Run) -> str:
    control = run.reports / "no-pass-charge"
    recipe = {"steps": 1, "validation_cells": 1} if run.is_trial else {}
    d2du_agents.train(
        policy="afterstate", mix=True, pass_charge=0, out=control, resume=control.exists(), **recipe
    )
    names = {
        AGENT: "**The agent**, 3 training seeds",
        f"{control.name}:{AS_TRAINED}": "The same with `--pass-charge 0`, 1 training seed",
        **{name: f"`{name}`" for name in ("noisy-gain", "go", "best-gain", "swap")},
    }
    frame = run.evaluate(
        "channel-lead",
        list(names)[2:],
        LEAD_CELLS,
        runs=[AGENT_RUN, f"{control}:{AS_TRAINED}"],
        instances=unseen_cells(run, LEAD_CELLS),
        bound=False,
    )
    ours, rows = sample(frame, AGENT), []
    for name, label in names.items():
        theirs = sample(frame, name)
        lead = intervals.difference(ours, theirs).text("+.1f")
        wins = f"{100 * intervals.win_rates(ours, theirs)[0]:.0f}"
        rows.append([label, f"{theirs.mean():.1f}", *(["", ""] if name == AGENT else [lead, wins])])
    leads = ours.mean(axis=1) - sample(frame, "go").mean()
    table = markdown(["Method", "Objective", "The agent's lead", "Drops that it wins (%)"], rows)
    return (
        f"{table}\n\nMeans over {unseen_text(run, LEAD_CELLS)}. By training seed, the lead over "
        f"`go` is {', '.join(f'{lead:+.1f}' for lead in leads)}."
    )


def _settings(run: Run) -> str:
    others = ["swap", "go", "priced-gain"]
    table = leads_by_scenario(run, "channel-setting", AGENT_RUN, others, SETTINGS)
    return f"{table}\n\nMeans over {unseen_text(run, SCENARIO_CELLS)}, and 3 training seeds."


def _training(run: Run) -> str:
    """Draws the learning curves, and says what they cost."""
    agents = runs.trained_agents(runs.CHANNEL_SHIPPED)
    curves = [pd.read_csv(agent.weights.with_name(runs.CURVES)) for agent in agents]
    n_drops = runs.run_settings(runs.CHANNEL_SHIPPED)["recipe"]["validation_cells"]
    frame = run.evaluate("channel-levels", LEVELS, n_drops, split="validation", bound=False)
    levels = {name: sample(frame, name).mean() for name in LEVELS}
    with style.styled():
        figure, axes = style.new_figure(size=(7, 3.8))
        for agent, points in zip(agents, curves, strict=True):
            look = style.series_style(agent.seed) | {"label": f"seed {agent.seed}"}
            axes.plot(points["step"] / 1e6, points["objective"], linewidth=1.2, **look)
        for name, level in levels.items():
            axes.axhline(level, color=style.GREY, linestyle="--", linewidth=1)
            axes.text(1.01, level, name, va="center", transform=axes.get_yaxis_transform())
        axes.set(xlabel="Training steps (millions)", ylabel="Objective (bit/s/Hz)")
        axes.set(xlim=(0, None), ylim=(levels["swap"] - 10, levels["noisy-gain"] + 10))
        axes.legend(loc="center right")
        figure.savefig(run.figures / "channel-learning.png")
    first, last = (pd.DataFrame(points.iloc[row] for points in curves).mean() for row in (0, -1))
    return (
        f"Means over {run.count(n_drops)} validation drops of the paper's scenario. The untrained "
        f"networks lie below the figure, at {first['objective']:.0f} on average. A seed takes "
        f"{last['training_s'] / 60:.0f} minutes on one core of an {processor()}."
    )
