"""Playing the entrants at one setting, and one method at every λ and duty cycle."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from d2du_agents.experiment.cells import Point
from d2du_agents.experiment.entrants import Entrant, Method
from d2du_agents.experiment.folder import ResultsFolder
from d2du_agents.experiment.workers import map_unordered
from d2du_agents.report.duty_cycle.cells import GridPoint, ProtocolCells
from d2du_agents.report.duty_cycle.trials import MEASURES, EpisodeReferee
from d2du_agents.report.ledger import Ledger, Stage
from d2du_agents.report.results import Row, Standings
from d2du_env.core import MAX_ROUNDS
from d2du_env.support import whole_number

MAX_SUBFRAMES = 20_000_000


@dataclass(frozen=True)
class TradeOff:
    """One method on the same cells at the study's own setting, and at each point of the grid."""

    own: Row
    grid: dict[GridPoint, Row]
    numbers: Sequence[int]

    def frame(self) -> pd.DataFrame:
        frames = [
            _frame(row, self.numbers, wifi_sensitivity=point.value, duty_cycle=point.duty)
            for point, row in self.grid.items()
        ]
        return pd.concat(frames)


@dataclass(frozen=True)
class Study:
    cells: ProtocolCells
    standings: Standings
    trade_off: TradeOff | None
    failures: list[str]

    def frame(self) -> pd.DataFrame:
        """A row per method and episode."""
        frames = [_frame(row, self.cells.numbers) for row in self.standings.rows]
        return pd.concat(frames) if frames else pd.DataFrame(columns=["method", "cell"])


def run_study(
    entrants: Sequence[Entrant],
    cells: ProtocolCells,
    grid_entrant: Entrant,
    grid: Sequence[GridPoint],
    *,
    trade_off_cells: int | None,
    seed: int,
    rounds: int,
    out: str | os.PathLike[str],
    overwrite: bool,
    pool: dict[str, Any],
    command: str,
) -> Study:
    """Check the request, play what `out` does not hold yet, and write the report there."""
    seed, rounds = whole_number("seed", seed, 0), whole_number("rounds", rounds, 1, MAX_ROUNDS)
    few = cells.numbers
    if trade_off_cells is not None:
        few = few[: whole_number("trade_off_cells", trade_off_cells, 0)]
    stages = [Stage(Point(), entrants, cells.numbers, False)]
    stages += [Stage(point, [grid_entrant], few, False) for point in (Point(), *grid) if few]
    n_episodes = sum(len(stage.entrants) * len(stage.numbers) for stage in stages)
    if n_episodes * cells.protocol.n_subframes > MAX_SUBFRAMES:
        raise ValueError(f"episodes × subframes is past the size limit of {MAX_SUBFRAMES:,}")
    everyone = _with_guest(entrants, grid_entrant) if few else entrants
    referee = EpisodeReferee(everyone, seed, rounds)
    for entrant in everyone:
        if isinstance(entrant.player, Method) and entrant.player.options:
            referee.warm_up(entrant.label)  # raises on a bad option
    list(map_unordered(referee, [], **pool))  # and this on a bad pool, before any overwriting

    settings = {**cells.identity(), "seed": seed, "rounds": rounds}
    folder = ResultsFolder(out, "evaluate duty cycle", settings, overwrite=overwrite)
    ledger = Ledger(folder, everyone, cells, stages)
    ledger.confirm(referee, pool)
    ledger.complete(referee, pool)
    standings, *swept = ledger.standings(stages)
    trade_off = None
    if swept and all(point.rows for point in swept):
        own, *rows = (point.rows[0] for point in swept)
        trade_off = TradeOff(own, dict(zip(grid, rows, strict=True)), few)
    failures = standings.failures + [failure for point in swept for failure in point.failures][:1]
    study = Study(cells, standings, trade_off, list(dict.fromkeys(failures)))

    from d2du_agents.report.duty_cycle.document import report_files  # it imports Study

    request = {
        "command": command,
        "rows": {entrant.label: entrant.player.identity for entrant in everyone},
        "trade_off_cells": len(few),
        "cells": cells.numbers,
    }
    folder.publish(report_files(study, settings, request), **request)
    return study


def _with_guest(entrants: Sequence[Entrant], guest: Entrant) -> Sequence[Entrant]:
    namesakes = [entrant for entrant in entrants if entrant.label == guest.label]
    if namesakes and namesakes != [guest]:
        raise ValueError(f"{guest.label!r} is the trade-off's method; give the agent another name")
    return entrants if namesakes else [*entrants, guest]


def _frame(row: Row, numbers: Sequence[int], **setting: Any) -> pd.DataFrame:
    records = [
        {"method": row.name, "training_seed": training_seed, **setting, "cell": number}
        | {measure: result[measure] for measure in MEASURES}
        for training_seed, results in row.by_seed.items()
        for number, result in zip(numbers, results, strict=True)
    ]
    return pd.DataFrame(records).astype({"training_seed": "Int64"})
