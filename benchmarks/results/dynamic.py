"""The methods of `D2DU-Dynamic-v1`, at its defaults and in other settings, for docs/dynamic.md.

`dynamic_v0` measures the same tables for the earlier id.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from PIL import Image

import d2du_agents
from d2du_agents.experiment.intervals import ratio
from d2du_agents.methods import configured
from d2du_agents.problems import PROBLEMS
from dynamic_tuning import local_totals, mean_reward, retuned
from results import Run, markdown, sample

TABLES = (
    *("dynamic-methods", "dynamic-room", "dynamic-settings", "dynamic-training"),
    "readme-dynamic",
)
ENV = "D2DU-Dynamic-v1"
DROPS, ROOM_DROPS, OTHER_DROPS, TUNING_DROPS = 100, 60, 12, 8
AGENT = "ppo-shipped"
OTHERS: list[dict[str, Any]] = [
    {},
    *({"report_delay": delay} for delay in (0, 7, 16)),
    *({"load": load} for load in (0.5, 1.5, 2)),
    {"traffic": "full"},
    *({"speed_mps": speed} for speed in (0, 15)),
    {"n_lte": 2, "n_d2d": 8},
    {"n_d2d": 32},
    {"scenario": "paper"},
    {"wifi_sensitivity": 0.1},
    {"channel_model": "umi"},
]
LOCAL_RULES = {
    "sensing": ("sensing", {}),
    "round-robin": ("round-robin", {}),
    "round-robin:sensing=true": ("round-robin", {"sensing": True}),
}


def measure(run: Run) -> dict[str, str]:
    _draw_picture(run)
    frame = run.evaluate("dynamic-v1", None, DROPS, env=ENV)
    tables = [run.report_table("dynamic-v1", name) for name in ("summary", "costs")]
    return {
        "dynamic-methods": "\n\n".join([*tables, standing(frame)]),
        "dynamic-room": _room(run),
        "dynamic-settings": other_settings(run, ENV, OTHERS),
        "dynamic-training": _training(),
        "readme-dynamic": _headline(run, frame),
    }


def standing(frame: pd.DataFrame) -> str:
    agent, lte = sample(frame, AGENT), sample(frame, AGENT, "lte_delivered_share")
    best = max(LOCAL_RULES, key=lambda name: sample(frame, name).mean())
    return (
        f"The agent's lead over the best local rule, `{best}`, is "
        f"{_percent_more(agent, sample(frame, best))}%. It reaches "
        f"{ratio(100 * agent, sample(frame, 'max-weight')).text()}% of `max-weight`. Its training "
        f"seeds earn {', '.join(f'{mean:.1f}' for mean in agent.mean(axis=1))}, and deliver "
        f"{', '.join(f'{mean:.0%}' for mean in lte.mean(axis=1))} of LTE packets."
    )


def other_settings(run: Run, env_id: str, others: list[dict[str, Any]]) -> str:
    rows, n_drops, problem = [], run.count(OTHER_DROPS), PROBLEMS[env_id]
    seeds = d2du_agents.cell_seeds(run.split, n_drops)
    agents = [
        configured("ppo", {"weights": weights}, problem)
        for weights in sorted(problem.shipped.glob("seed-*/weights.npz"))
    ]
    for settings in others:
        rules = []
        for name, options in LOCAL_RULES.values():
            default = configured(name, options, problem)
            tried = {default, retuned(default, env_id, run.count(TUNING_DROPS), **settings)}
            played = (local_totals(one, env_id, seeds, **settings)["mean_reward"] for one in tried)
            rules.append(max(played, key=np.mean)[None])
        by_seed = [local_totals(one, env_id, seeds, **settings) for one in agents]
        agent = np.array([totals["mean_reward"] for totals in by_seed])
        lte = np.mean([totals["lte_delivered_share"] for totals in by_seed])
        central = mean_reward(configured("max-weight", {}, problem), env_id, seeds, **settings)
        rows.append(
            [
                _in_words(settings),
                *(f"{np.mean(rewards):.1f}" for rewards in (*rules, agent, central)),
                _percent_more(agent, max(rules, key=np.mean)),
                "" if settings.get("traffic") == "full" else f"{100 * lte:.0f}",
            ]
        )
    header = ["Setting", "`sensing`", "`round-robin`", "with sensing", "`ppo`", "`max-weight`"]
    caption = (
        f"Reward per subframe over {n_drops} {run.split} drops. Each local rule shows the better "
        "of its defaults and its retuned options. The lead is over the best of the three, with a "
        "95% interval over drops and training seeds."
    )
    table = markdown([*header, "Lead of `ppo` (%)", "Its LTE delivered (%)"], rows)
    return f"{table}\n\n{caption}"


def _in_words(settings: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={value}`" for name, value in settings.items()) or "default"


def _percent_more(ours: np.ndarray, theirs: np.ndarray) -> str:
    return ratio(100 * (ours - theirs), theirs).text()


def _room(run: Run) -> str:
    """What each difficulty costs the central scheduler."""
    n_drops = run.count(ROOM_DROPS)

    def rewards(method: str = "max-weight", **settings: Any) -> np.ndarray:
        frame = d2du_agents.evaluate([method], env=ENV, cells=n_drops, split=run.split, **settings)
        return frame["objective"].to_numpy()[None]

    changes = {
        "none": rewards(),
        "no unlicensed band": rewards(n_unlicensed=0),
        "CSI delayed by 16 ms, not 4": rewards(report_delay=16),
        "the present channel, as an oracle": rewards("max-weight:oracle=true"),
    }
    rows = [
        [change, f"{found.mean():.1f}", _percent_more(found, changes["none"]) * (change != "none")]
        for change, found in changes.items()
    ]
    table = markdown(["Change", "Reward of `max-weight`", "Difference (%)"], rows)
    return f"{table}\n\nMeans over {n_drops} {run.split} drops, with paired 95% intervals."


def _headline(run: Run, frame: pd.DataFrame) -> str:
    means = frame.groupby("method")["objective"].mean()
    best = means[list(LOCAL_RULES)].idxmax()
    return (
        f"Over {run.count(DROPS)} {run.split} drops of `{ENV}`, the shipped agent earns "
        f"{means[AGENT]:.1f} a subframe, and the best local rule, `{best}`, earns "
        f"{means[best]:.1f}. The agent is taught that rule's timetable for the LTE users. A "
        f"central scheduler earns {means['max-weight']:.1f} with delayed CSI and "
        f"{means['max-weight:oracle=true']:.1f} with the present channel, of an offered load of "
        f"{frame['offered_load'].mean():.1f}."
    )


def _training() -> str:
    files = sorted(PROBLEMS[ENV].shipped.glob("seed-*/curves.csv"))
    means = pd.concat(map(pd.read_csv, files)).groupby(level=0).mean()
    points = means.iloc[[0, 1, 2, len(means) // 2, -1]]
    columns = {
        "step": ",.0f",
        "training_s": ".0f",
        "objective": ".1f",
        "lte_delivered_share": ".0%",
    }
    rows = [[f"{point[name]:{spec}}" for name, spec in columns.items()] for point in points.iloc]
    table = markdown(["Steps", "CPU time (s)", "Reward per subframe", "LTE delivered"], rows, 0)
    caption = "Means over the shipped seeds, on validation drops, on one core of an AMD EPYC."
    return f"{table}\n\n{caption}"


def _draw_picture(run: Run) -> None:
    with gym.make(ENV, render_mode="rgb_array") as env:
        policy, (observation, _) = d2du_agents.make_policy("ppo", env), env.reset(seed=3)
        for _ in range(48):
            observation, *_ = env.step(policy.predict(observation)[0])
        Image.fromarray(env.render()).save(run.figures / "dynamic.png")
