"""Each user's own results: as a trial stores them, as a table, and as distributions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from d2du_agents.experiment.results import Results, Row
from d2du_agents.report.figures import Figures, Sample
from d2du_agents.report.style import Plot


def as_stored(env: Any) -> dict[str, list[Any]]:
    """A list by user for each result, with None where it is undefined."""
    results = {
        name: [float(f"{value:.7g}") if math.isfinite(value) else None for value in values.tolist()]
        for name, values in env.episode.user_summary().items()
    }
    return {"user": list(env.simulator.agent_names), **results}


def frame(results: Results) -> pd.DataFrame:
    """A row per entrant, case, cell and user."""
    records = [
        {"method": entrant.name, "training_seed": entrant.training_seed}
        | standings.case.columns
        | {"cell": number}
        | dict(zip(cell["users"], values, strict=True))
        for standings in results.main
        for entrant, cells in standings.results
        for number, cell in zip(standings.numbers, cells, strict=True)
        for values in zip(*cell.get("users", {}).values(), strict=True)
    ]
    found = pd.DataFrame(records or None, columns=None if records else ["method", "training_seed"])
    return found.astype({"training_seed": "Int64"})


def distributions(figures: Figures) -> list[Plot]:
    throughput, delay = over_users("throughput_mbps"), over_users("mean_delay_ms")
    return [
        *figures.distribution("cdf-throughput", throughput, "Throughput of a user (Mbit/s)"),
        *figures.distribution(
            "cdf-delay", delay, "Mean delay of a user (ms)", "Users that delivered anything"
        ),
        *figures.distribution("cdf-sinr", histogram("sinr_db"), "SINR (dB)", "Transmissions"),
    ]


def over_users(name: str) -> Callable[[Row], Sample | None]:
    """Of one of the users' results. There is none if an earlier release played a cell."""

    def sample(row: Row) -> Sample | None:
        if not all(name in cell.get("users", ()) for cell in row.results):
            return None
        values = np.array([v for cell in row.results for v in cell["users"][name]], dtype=float)
        return Sample(values[~np.isnan(values)])

    return sample


def histogram(name: str) -> Callable[[Row], Sample | None]:
    """Of an entry that each result holds as lists of `values` and their `counts`."""

    def sample(row: Row) -> Sample | None:
        if not all(name in cell for cell in row.results):
            return None
        values, counts = (
            np.concatenate([cell[name][part] for cell in row.results])
            for part in ("values", "counts")
        )
        return Sample(values, counts)

    return sample
