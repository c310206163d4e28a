"""The methods of `D2DU-Dynamic-v0`, in its default cell and in others, for docs/dynamic.md."""

import gymnasium as gym
import numpy as np
import pandas as pd
from PIL import Image

import d2du_agents
from d2du_agents.experiment.intervals import ratio
from d2du_agents.problems import DYNAMIC
from dynamic_tuning import sensing_for
from results import Run, markdown, sample

TABLES = ("dynamic-methods", "dynamic-settings", "dynamic-training", "readme-dynamic")
ENV = "D2DU-Dynamic-v0"
CELLS, OTHER_CELLS, TUNING_CELLS = 100, 12, 8
AGENT = "ppo-shipped"
OTHERS = [
    {},
    *({"report_delay": delay} for delay in (0, 8, 16)),
    *({"load": load} for load in (0.5, 1.5, 2)),
    {"traffic": "full"},
    *({"speed_mps": speed} for speed in (0, 15)),
    {"n_lte": 2, "n_d2d": 8},
    {"n_d2d": 32},
    {"scenario": "paper"},
    {"wifi_sensitivity": 0.5},
    {"channel_model": "umi"},
]
_README_ROWS = {
    "max-weight:oracle=true": "`max-weight`, central, with the present channel",
    "max-weight": "`max-weight`, central, with late reports",
    AGENT: "**`ppo`, the shipped agent**, local",
    "sensing": "`sensing`, a tuned local rule",
    "random": "`random`",
}


def measure(run: Run) -> dict[str, str]:
    _draw_picture(run)
    frame = run.evaluate("dynamic", None, CELLS, env=ENV)
    agent, lte = sample(frame, AGENT), sample(frame, AGENT, "lte_delivered_share")
    standing = (
        f"The agent leads `sensing` by {_lead(agent, sample(frame, 'sensing'))}%, and reaches "
        f"{ratio(100 * agent, sample(frame, 'max-weight')).text()}% of `max-weight`. Its training "
        f"seeds earn {', '.join(f'{mean:.1f}' for mean in agent.mean(axis=1))}, and deliver "
        f"{', '.join(f'{mean:.0%}' for mean in lte.mean(axis=1))} of LTE packets."
    )
    tables = (run.report_table("dynamic", name) for name in ("summary", "costs"))
    return {
        "dynamic-methods": "\n\n".join([*tables, standing]),
        "dynamic-settings": _other_settings(run),
        "dynamic-training": _training(),
        "readme-dynamic": _headline(run, frame),
    }


def _lead(ours: np.ndarray, theirs: np.ndarray) -> str:
    return ratio(100 * (ours - theirs), theirs).text()


def _headline(run: Run, frame: pd.DataFrame) -> str:
    means = frame.groupby("method").mean(numeric_only=True)
    means["share"] = means["objective"] / means["offered_load"]
    shown = means.loc[list(_README_ROWS), ["objective", "share", "lte_delivered_share"]]
    rows = [
        [_README_ROWS[name], f"{reward:.1f}", f"{share:.0%}", f"{lte:.0%}"]
        for name, reward, share, lte in shown.itertuples()
    ]
    header = ["Method", "Reward per subframe", "Of the offered load", "LTE packets delivered"]
    return f"{markdown(header, rows)}\n\nMeans over {run.count(CELLS)} {run.split} cells."


def _other_settings(run: Run) -> str:
    rows, n_cells = [], run.count(OTHER_CELLS)
    for settings in OTHERS:
        frame = d2du_agents.evaluate(
            ["sensing", sensing_for(run.count(TUNING_CELLS), **settings), "max-weight"],
            runs=["shipped:temperature=0"],  # with an option, the untrained networks stay out
            env=ENV,
            cells=n_cells,
            split=run.split,
            **settings,
        )
        names = frame["method"].unique()
        sensing, retuned, central, agent = (sample(frame, name) for name in names)
        lte = sample(frame, names[-1], "lte_delivered_share").mean()
        rows.append(
            [
                ", ".join(f"`{name}={value}`" for name, value in settings.items()) or "default",
                *(f"{rewards.mean():.1f}" for rewards in (sensing, retuned, agent, central)),
                _lead(agent, max(sensing, retuned, key=np.mean)),
                "" if np.isnan(lte) else f"{100 * lte:.0f}",
            ]
        )
    header = ["Setting", "`sensing`", "retuned", "`ppo`", "`max-weight`", "Lead of `ppo` (%)"]
    caption = (
        f"Reward per subframe over {n_cells} {run.split} cells. The lead is over the better "
        "`sensing`, with a 95% interval over cells and training seeds."
    )
    return f"{markdown([*header, 'Its LTE delivered (%)'], rows)}\n\n{caption}"


def _training() -> str:
    curves = pd.concat(map(pd.read_csv, sorted(DYNAMIC.shipped.glob("seed-*/curves.csv"))))
    points = curves.groupby(level=0).mean().iloc[[0, 1, 2, 4, 8, 12]]
    columns = {
        "step": ",.0f",
        "training_s": ".0f",
        "objective": ".1f",
        "lte_delivered_share": ".0%",
    }
    rows = [[f"{point[name]:{spec}}" for name, spec in columns.items()] for point in points.iloc]
    table = markdown(["Steps", "CPU time (s)", "Reward per subframe", "LTE delivered"], rows, 0)
    caption = "Means over the shipped seeds, on validation cells, on one core of an AMD EPYC."
    return f"{table}\n\n{caption}"


def _draw_picture(run: Run) -> None:
    with gym.make(ENV, render_mode="rgb_array") as env:
        policy, (observation, _) = d2du_agents.make_policy("ppo", env), env.reset(seed=3)
        for _ in range(43):
            observation, *_ = env.step(policy.predict(observation)[0])
        Image.fromarray(env.render()).save(run.figures / "dynamic.png")
