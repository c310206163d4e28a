"""A second row for each method of a report: its allocation under power control."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from d2du_agents.experiment.entrants import Entrant
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.results import Results
from d2du_agents.experiment.specs import power_shares
from d2du_agents.report.summaries import Measure, means, rows_table, with_intervals
from d2du_agents.report.tables import Table
from d2du_env import Instance, Score, score

MEASURES = ("full_power_objective", "power_control_gain", "links", "links_silenced")


def controlled(entrants: Sequence[Entrant], power_control: str) -> list[Entrant]:
    variant = {"power_control": power_control}
    return [
        replace(entrant, name=f"{entrant.name} + {power_control}", variant=variant)
        for entrant in entrants
        if entrant.kind != "untrained"
    ]


def outcome(
    instance: Instance, allocation: np.ndarray, power_control: str
) -> tuple[Score, Result, float]:
    """The score under power control, how it differs from full power, and the CPU time."""
    start_s = time.process_time()
    share = power_shares(power_control, instance, allocation)
    cpu_s = time.process_time() - start_s
    full, scored = score(instance, allocation), score(instance, allocation, power=share)
    held = np.asarray(allocation, dtype=bool)
    changes = {
        "full_power_objective": full.objective,
        "power_control_gain": scored.objective - full.objective,
        "links": int(held.sum()),
        "links_silenced": int((share[held] == 0).sum()),
        "upper_bound": None,  # it bounds allocations at full power only
    }
    return scored, changes, cpu_s


def table(results: Results) -> Table:
    columns = means(Measure("full_power_objective", "Objective at full power"))
    columns |= with_intervals(
        Measure("power_control_gain", "Gain (bit/s/Hz)"),
        Measure("power_control_gain", "Gain (%)", scale=100, over="full_power_objective"),
    )
    columns |= means(Measure("links", "Links"), Measure("links_silenced", "Links silenced"))
    caption = (
        "What power control adds to each allocation, and how many of its links it turns off. The "
        "penalty stays that of full power. So does the bound, so these rows have no share of it."
    )
    rows = [row for row in results.rows if row.variant]
    return rows_table("power-control", caption, rows, columns)
