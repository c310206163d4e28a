"""The methods of `D2DU-Coexistence-v0` in several halls, for docs/coexistence.md."""

from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from PIL import Image

import d2du_agents
from coexistence_tuning import ENV, tuned_lbt_for
from d2du_agents.coexistence.study import HARMED_MBPS, CoexistenceStudy
from d2du_agents.coexistence.verdict import Fairness, fairness
from d2du_agents.experiment.intervals import difference, ratio
from d2du_agents.problems import problem_named
from results import Run, markdown, sample

TABLES = (
    "coexistence-methods",
    "coexistence-fairness",
    "coexistence-settings",
    "coexistence-training",
    "readme-coexistence",
)
DROPS, OTHER_DROPS, LONG_DROPS, TRADE_OFF_DROPS, TUNING_DROPS = 60, 30, 5, 20, 16
COEXISTENCE = problem_named(ENV)
AGENT = "ppo-shipped"
BEST_DUTY_CYCLE = "duty-cycle:selection=home,duty_cycle=0.2,threshold_dbm=-82"
HOME_DUTY_CYCLE = "duty-cycle:selection=home"
BLIND_SEARCH = "search:foresight=false"
CONTROLS = {
    "shipped-no-measurements": "`ppo`, trained with its measurements hidden",
    "shipped-team-reward": "`ppo`, trained on the team's reward",
}
ROWS = {
    "search": "`search`: central, and knows the future",
    BLIND_SEARCH: "`search` on other draws",
    AGENT: "**`ppo`, the shipped agent**",
    **CONTROLS,
    f"{AGENT} untrained": "`ppo`, untrained",
    "lbt-tuned": "`lbt-tuned`",
    "blind": "`blind`: ignores its observations",
    "lbt": "`lbt`: the standard's",
    BEST_DUTY_CYCLE: "`duty-cycle`, tuned",
    "duty-cycle": "`duty-cycle`: the paper's",
    HOME_DUTY_CYCLE: "`duty-cycle` on the home channels",
    "random": "`random`",
    "licensed": "`licensed`",
    "wifi-direct": "`wifi-direct`: the noise floor",
}
_STARVED_MBPS = 1
_COMMAND = "`make results TOPICS=coexistence` measures this table."
OTHERS: list[dict[str, Any]] = [
    *({"n_d2d": count} for count in (6, 24)),
    *({"load": load} for load in (0.5, 2)),
    *({"n_channels": count} for count in (1, 4)),
    {"uplink_share": 0.5},
    {"slot_ms": 1},
    {"channel_model": "umi"},
    {"scenario": "3gpp-indoor"},
]


class Summaries:
    """One method's rows of a frame, as `fairness` reads them."""

    def __init__(self, frame: pd.DataFrame, method: str) -> None:
        self._frame, self._method = frame, method

    def __getitem__(self, column: str) -> np.ndarray:
        return sample(self._frame, self._method, column)


def judged(frame: pd.DataFrame, method: str) -> Fairness:
    return fairness(Summaries(frame, method))


def measure(run: Run) -> dict[str, str]:
    _draw_picture(run)
    methods = [*CoexistenceStudy.default_methods, BEST_DUTY_CYCLE, HOME_DUTY_CYCLE, BLIND_SEARCH]
    runs = ["shipped", *(COEXISTENCE.shipped.with_name(name) for name in CONTROLS)]
    frame = run.evaluate("coexistence", methods, DROPS, env=ENV, runs=runs)
    pairs = pd.read_csv(run.reports / "coexistence" / "users.csv")
    starved = (pairs["throughput_mbps"] < _STARVED_MBPS).groupby(pairs["method"]).mean()
    _draw_figures(run)
    drops = f"the first {run.count(DROPS)} {run.split} drops"
    return {
        "coexistence-methods": _methods(frame, starved, drops),
        "coexistence-fairness": _fairness(frame, drops),
        "coexistence-settings": _other_settings(run),
        "coexistence-training": _training(),
        "readme-coexistence": _headline(frame, drops),
    }


def _means(frame: pd.DataFrame, method: str, *columns: str, spec: str = ".1f") -> list[str]:
    means = frame.loc[frame["method"] == method, list(columns)].mean()
    return ["" if np.isnan(mean) else f"{mean:{spec}}" for mean in means]


def _lead(ours: np.ndarray, theirs: np.ndarray) -> str:
    return ratio(100 * (ours - theirs), theirs).text()


def _by_reward(frame: pd.DataFrame) -> list[str]:
    """The noise floor comes last, since it is no cellular method."""
    return sorted(ROWS, key=lambda name: (name == "wifi-direct", -sample(frame, name).mean()))


def _methods(frame: pd.DataFrame, starved: pd.Series, drops: str) -> str:
    agent = sample(frame, AGENT)
    rows = [
        [
            ROWS[name],
            *_means(frame, name, "objective", "d2d_mbps", "lte_mbps", "wifi_mbps"),
            *_means(frame, name, "shortfall_mbps"),
            f"{starved[name]:.0%}",
            "" if name == AGENT else difference(agent, sample(frame, name)).text("+.1f"),
        ]
        for name in _by_reward(frame)
    ]
    header = ["Method", "Reward", "Pairs", "LTE", "Wi-Fi", "Shortfall"]
    header += [f"Pairs under {_STARVED_MBPS} Mbit/s", "Lead of `ppo`"]
    pairs, wifi = _means(frame, AGENT, "reference_d2d_mbps", "reference_wifi_mbps")
    shares = [ratio(100 * agent, sample(frame, name)).text() for name in ("search", BLIND_SEARCH)]
    return (
        f"{markdown(header, rows)}\n\nIn Mbit/s, over {drops}, with 95% intervals over drops and "
        f"training seeds. In the reference the pairs deliver {pairs} and Wi-Fi {wifi}. The agent "
        f"leads `lbt-tuned` by {_lead(agent, sample(frame, 'lbt-tuned'))}%. It reaches "
        f"{shares[0]}% of `search`, and {shares[1]}% of `search` on other draws. Its training "
        f"seeds earn {', '.join(f'{mean:.1f}' for mean in agent.mean(axis=1))}. {_COMMAND}"
    )


def _fairness(frame: pd.DataFrame, drops: str) -> str:
    rows = []
    for name in _by_reward(frame):
        found: Any = judged(frame, name)
        shares = _means(frame, name, "harmed_share", "wifi_collisions", "d2d_airtime", spec=".0%")
        changes = found.throughput.text("+.0f"), found.delay.text("+.0f")
        rows.append([ROWS[name], found.verdict, *changes, *shares])
    header = ["Method", "Verdict", "Wi-Fi throughput (%)", "Wi-Fi file delay (%)"]
    header += ["Networks harmed", "Wi-Fi collisions", "A pair's airtime"]
    return (
        f"{markdown(header, rows, 2)}\n\nChanges against the reference over {drops}, with 95% "
        f"intervals. A network is harmed if it loses more than {HARMED_MBPS} Mbit/s. {_COMMAND}"
    )


def _headline(frame: pd.DataFrame, drops: str) -> str:
    def mean(method: str, column: str = "objective") -> str:
        return _means(frame, method, column, spec=".0f")[0]

    home, paper, agent = (
        judged(frame, name).verdict for name in (HOME_DUTY_CYCLE, "duty-cycle", AGENT)
    )
    return (
        f"Over {drops}, the paper's duty cycle {home} the test when the pairs use both channels: "
        f"Wi-Fi delivers {mean(HOME_DUTY_CYCLE, 'wifi_mbps')} Mbit/s, against "
        f"{mean(AGENT, 'reference_wifi_mbps')} beside Wi-Fi links. With the paper's channel "
        f"selection, which puts all pairs on one, it {paper}, but leaves them "
        f"{mean('duty-cycle', 'd2d_mbps')} Mbit/s of {mean(AGENT, 'reference_d2d_mbps')}. The "
        f"shipped agent {agent} with {mean(AGENT, 'd2d_mbps')}, and earns a reward of "
        f"{mean(AGENT)} against {mean('lbt-tuned')} for our best local rule and {mean('search')} "
        "for a central search that knows the future. It trains on replays that only a simulator "
        "can give; on the environment's own reward the same network earns "
        f"{mean('shipped-team-reward')}."
    )


def _other_settings(run: Run) -> str:
    rows = []
    for settings in OTHERS:
        is_long = "scenario" in settings
        retuned = tuned_lbt_for(run.count(2 if is_long else TUNING_DROPS), **settings)
        frame = d2du_agents.evaluate(
            ["lbt-tuned", retuned],
            runs=["shipped:temperature=0"],  # with an option, the untrained networks stay out
            env=ENV,
            cells=run.count(LONG_DROPS if is_long else OTHER_DROPS),
            split=run.split,
            **settings,
        )
        names = frame["method"].unique()
        *rules, agent = (sample(frame, name) for name in names)
        rows.append(
            [
                ", ".join(f"`{name}={value}`" for name, value in settings.items()),
                judged(frame, names[-1]).verdict,
                *(f"{rewards.mean():.1f}" for rewards in (*rules, agent)),
                _lead(agent, max(rules, key=np.mean)),
            ]
        )
    header = ["Setting", "Verdict on `ppo`", "`lbt-tuned`", "retuned", "`ppo`", "Lead of `ppo` (%)"]
    return (
        f"{markdown(header, rows, 2)}\n\nReward in Mbit/s over the first {run.count(OTHER_DROPS)} "
        f"{run.split} drops, or {run.count(LONG_DROPS)} for `3gpp-indoor`. The lead is over the "
        f"better rule, with a 95% interval over drops and training seeds. {_COMMAND}"
    )


def _training() -> str:
    rows = []
    for name, label in {"shipped": ROWS[AGENT], **CONTROLS}.items():
        files = sorted(COEXISTENCE.shipped.with_name(name).glob("seed-*/curves.csv"))
        points = pd.concat(map(pd.read_csv, files)).groupby(level=0).mean()
        rewards = points["objective"].iloc[[0, 1, len(points) // 2, -1]]
        spent = f"{points['step'].iloc[-1]:,.0f}", f"{points['training_s'].iloc[-1] / 60:.1f}"
        rows.append([label, len(files), *spent, *(f"{reward:.0f}" for reward in rewards)])
    header = ["Run", "Seeds", "Decisions", "CPU minutes", "Untrained", "A tenth", "Half", "All"]
    return (
        f"{markdown(header, rows)}\n\nEach seed's training on one core of an AMD EPYC, and its "
        "mean reward on 32 validation drops after that share of it."
    )


def _draw_figures(run: Run) -> None:
    """With fewer methods than the tables have, so that the lines can be told apart."""
    methods, runs = ["wifi-direct", "duty-cycle", HOME_DUTY_CYCLE, "lbt", "lbt-tuned"], ["shipped"]
    few = run.count(TRADE_OFF_DROPS)
    run.evaluate("coexistence", methods, DROPS, env=ENV, runs=runs, trade_off_cells=few)
    run.copy_figure("coexistence", "trade-off", "coexistence-trade-off")
    run.copy_figure("coexistence", "cdf-network-change", "coexistence-networks")


def _draw_picture(run: Run) -> None:
    with gym.make(ENV, render_mode="rgb_array") as env:
        policy, (observation, _) = d2du_agents.make_policy("ppo", env), env.reset(seed=3)
        for _ in range(43):
            observation, *_ = env.step(policy.predict(observation)[0])
        Image.fromarray(env.render()).save(run.figures / "coexistence.png")
