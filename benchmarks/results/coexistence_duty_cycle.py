"""Whether the paper's duty cycle is a good neighbour to Wi-Fi, for docs/results.md."""

from typing import Any

import gymnasium as gym
import numpy as np

import d2du_agents
from coexistence_tuning import ENV
from results import Run, markdown, sample
from results.coexistence import judged

TABLES = ("coexistence-duty-cycle", "coexistence-duty-variants")
DROPS = 60
LOADS = (0.25, 0.5, 1, 2)
SELECTIONS = {"cell": "the paper's", "home": "the reference's"}
DUTY_CYCLES = {
    **{f"{share:g}": f"duty_cycle={share}" for share in (0, 0.1, 0.3, 0.5, 0.8)},
    "CSAT": "adaptation=csat",
}
VARIANTS = {
    "the paper's protocol": "duty-cycle",
    "sensing at -72 dBm": "duty-cycle:threshold_dbm=-72",
    "sensing at -82 dBm": "duty-cycle:threshold_dbm=-82",
    "8 dB less power, which is the paper's 10 dBm": "duty-cycle:level_db=-8",
    "CSAT": "duty-cycle:adaptation=csat",
    "CSAT, sensing at -82 dBm": "duty-cycle:adaptation=csat,threshold_dbm=-82",
    "each pair's cleanest channel": "duty-cycle:selection=pair",
    "each pair's cleanest channel, CSAT": "duty-cycle:selection=pair,adaptation=csat",
    "home channels": "duty-cycle:selection=home",
    "home channels, CSAT": "duty-cycle:selection=home,adaptation=csat",
    "home channels, CSAT, -82 dBm": "duty-cycle:selection=home,adaptation=csat,threshold_dbm=-82",
    "LBT at -72 dBm, for comparison": "lbt",
    "LBT at -82 dBm": "lbt:threshold_dbm=-82",
    "Wi-Fi Direct, the noise floor": "wifi-direct",
}
ON_ONE_CHANNEL = {
    "`n_channels=1`: the paper's protocol": "duty-cycle",
    "`n_channels=1`: CSAT": "duty-cycle:adaptation=csat",
    "`n_channels=1`: CSAT, -82 dBm": "duty-cycle:adaptation=csat,threshold_dbm=-82",
}
_COMMAND = "`make results TOPICS=coexistence_duty_cycle` measures this table."


def measure(run: Run) -> dict[str, str]:
    return {"coexistence-duty-cycle": _grid(run), "coexistence-duty-variants": _variants(run)}


def _grid(run: Run) -> str:
    names = {
        (label, share): f"duty-cycle:selection={selection},{option}"
        for selection, label in SELECTIONS.items()
        for share, option in DUTY_CYCLES.items()
    }
    names["Wi-Fi Direct", "noise floor"] = "wifi-direct"
    frame = run.evaluate("duty-grid", list(names.values()), DROPS, env=ENV, sweep={"load": LOADS})

    def entry(name: str, load: float) -> str:
        own = frame[frame["load"] == load]
        found: Any = judged(own, name)
        shortfall = sample(own, name, "shortfall_mbps").mean()
        return f"{found.verdict}: {found.throughput.value:+z.0f}%, {shortfall:.0f}"

    rows = [[*labels, *(entry(name, load) for load in LOADS)] for labels, name in names.items()]
    header = ["Channel selection", "Duty cycle", *(f"Load {load:g}" for load in LOADS)]
    return (
        f"{markdown(header, rows, 2)}\n\nThe verdict, the change in Wi-Fi's total throughput, and "
        f"the networks' shortfall in Mbit/s, over the first {run.count(DROPS)} {run.split} drops. "
        f"A verdict also weighs file delay. {_COMMAND}"
    )


def _variants(run: Run) -> str:
    usual = run.evaluate("duty-variants", list(VARIANTS.values()), DROPS, env=ENV)
    names = list(ON_ONE_CHANNEL.values())
    narrow = run.evaluate("duty-one-channel", names, DROPS, env=ENV, n_channels=1)
    rows = []
    for label, name in (VARIANTS | ON_ONE_CHANNEL).items():
        frame = usual if label in VARIANTS else narrow
        found: Any = judged(frame, name)
        harmed, pairs = (sample(frame, name, key).mean() for key in ("harmed_share", "d2d_mbps"))
        changes = found.throughput.text("+.0f"), found.delay.text("+.0f")
        rows.append([label, found.verdict, *changes, f"{harmed:.0%}", f"{pairs:.0f}"])
    header = ["Variant", "Verdict", "Wi-Fi throughput (%)", "Wi-Fi file delay (%)"]
    return (
        f"{markdown([*header, 'Networks harmed', 'Pairs (Mbit/s)'], rows, 2)}\n\nAt a load of 1 "
        "and, unless CSAT moves it, a duty cycle of 0.5: changes against the reference over the "
        f"first {run.count(DROPS)} {run.split} drops, with 95% intervals. The paper's "
        f"protocol changes channel in {_moving_share(run):.0%} of its cycles. {_COMMAND}"
    )


def _moving_share(run: Run) -> float:
    env: Any = gym.make(ENV).unwrapped
    policy, moves = d2du_agents.make_policy("duty-cycle", env), []
    for seed in d2du_agents.cell_seeds(run.split, run.count(DROPS)):
        observation, channels = env.reset(seed=seed)[0], []
        while not env.episode.is_over:
            observation = env.step(policy.predict(observation)[0])[0]
            channels.append(env.last_step.channel[0])
        moves.append(np.diff(channels) != 0)
    return float(np.mean(moves))
