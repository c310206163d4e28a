"""Whether the paper's duty cycle is a good neighbour to Wi-Fi, for docs/results.md."""

from typing import Any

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
    frame, rows = run.evaluate("duty-variants", list(VARIANTS.values()), DROPS, env=ENV), []
    for label, name in VARIANTS.items():
        found: Any = judged(frame, name)
        harmed, pairs = (sample(frame, name, key).mean() for key in ("harmed_share", "d2d_mbps"))
        changes = found.throughput.text("+.0f"), found.delay.text("+.0f")
        rows.append([label, found.verdict, *changes, f"{harmed:.0%}", f"{pairs:.0f}"])
    header = ["Variant", "Verdict", "Wi-Fi throughput (%)", "Wi-Fi file delay (%)"]
    return (
        f"{markdown([*header, 'Networks harmed', 'Pairs (Mbit/s)'], rows, 2)}\n\nAt a load of 1 "
        "and, unless CSAT moves it, a duty cycle of 0.5: changes against the reference over the "
        f"first {run.count(DROPS)} {run.split} drops, with 95% intervals. {_COMMAND}"
    )
