"""The methods of `D2DU-Dynamic-v0`, for docs/dynamic.md."""

from typing import Any

from results import Run
from results.dynamic import DROPS, other_settings, standing

TABLES = ("dynamic-v0-methods", "dynamic-v0-settings")
ENV = "D2DU-Dynamic-v0"
OTHERS: list[dict[str, Any]] = [
    {"report_delay": 16},
    {"speed_mps": 15},
    {"load": 2},
    {"traffic": "full"},
]


def measure(run: Run) -> dict[str, str]:
    frame = run.evaluate("dynamic-v0", None, DROPS, env=ENV)
    return {
        "dynamic-v0-methods": f"{run.report_table('dynamic-v0', 'summary')}\n\n{standing(frame)}",
        "dynamic-v0-settings": other_settings(run, ENV, OTHERS),
    }
