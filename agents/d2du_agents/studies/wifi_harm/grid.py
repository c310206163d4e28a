"""One method on the same cells at each λ and duty cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from d2du_agents.experiment.cells import SENSITIVITY, Case, Cells
from d2du_agents.experiment.results import Row, Standings
from d2du_agents.report.summaries import Measure

CSAT = "csat"
HARMS = ("wifi_kept", "wifi_kept_worst", "wifi_deferring_share")
RATE = Measure("mean_sum_rate_mbps", "Cellular rate (Mbit/s)", limits=(0, np.inf))
KEPT = Measure("wifi_kept", "Normalized Wi-Fi throughput (%)", ".2f", 100, (0, np.inf))
WORST_KEPT = Measure("wifi_kept_worst", "Wi-Fi's bottom decile (%)", ".1f", 100, (0, np.inf))
_DEFAULT_DUTY_CYCLES = (0.2, 0.5, 0.8)


@dataclass(frozen=True, eq=False)
class _GridCase(Case):
    duty: str = ""  # the share that whole subframes give, which may not be the one asked for

    @property
    def where(self) -> str:
        return f" at λ = {self.text} and duty cycle {self.duty}"

    key = where

    @property
    def columns(self) -> dict[str, Any]:
        return {SENSITIVITY: self.value, "duty_cycle": self.duty}

    @property
    def labels(self) -> dict[str, str]:
        return {"Duty cycle": self.duty, "λ": self.text}


def grid(
    cells: Cells, sensitivities: Sequence[float], duty_cycles: Sequence[float | str] | None
) -> list[Case]:
    """Each duty cycle at each λ. Those that round to the same subframes count once."""
    protocol: Any = cells.settings["protocol"]
    prices = sorted(case.value for case in cells.sweep({SENSITIVITY: sensitivities}))
    if duty_cycles is None:
        after_sensing = protocol.cycle_subframes - protocol.sensing_subframes
        shares = [min(d, after_sensing / protocol.cycle_subframes) for d in _DEFAULT_DUTY_CYCLES]
        duty_cycles = [*shares, CSAT] if after_sensing > 1 else shares
    if not duty_cycles:
        raise ValueError("give at least one duty cycle: a share of the cycle, or csat")
    by_duty: dict[str, dict[str, Any]] = {}
    for duty in duty_cycles:
        if str(duty).lower() == CSAT:
            by_duty["CSAT"] = {"adaptation": CSAT}
        else:
            fixed = protocol.replace(adaptation="fixed", duty_cycle=duty)
            share = fixed.transmission_subframes / fixed.cycle_subframes
            by_duty[f"{share:.6g}"] = {"adaptation": "fixed", "duty_cycle": fixed.duty_cycle}
    return [
        _GridCase({SENSITIVITY: price, **changes}, duty)
        for duty, changes in by_duty.items()
        for price in prices
    ]


class TradeOff(NamedTuple):
    own: Row  # at the report's own setting
    grid: list[Row]

    @staticmethod
    def of(cases: list[Standings]) -> "TradeOff | None":
        """None unless the method finished every case."""
        rows = [row for standings in cases for row in standings.rows]
        return TradeOff(rows[0], rows[1:]) if cases and len(rows) == len(cases) else None

    def __str__(self) -> str:
        count = len(self.own.results)
        return f"{self.own.name} on {count} drop{'s' * (count > 1)}"
