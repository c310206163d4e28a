"""Finished trials, arranged for statistics. Only an entrant that finished every cell has a row."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from d2du_agents.experiment.cells import Case
from d2du_agents.experiment.entrants import BOUND, Entrant, Kind
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.study import Study


@dataclass(frozen=True, eq=False)
class Row:
    """One method's results in one case: a list of cells for each training seed, or one list."""

    name: str
    kind: Kind
    case: Case
    by_seed: dict[int | None, list[Result]]
    variant: Mapping[str, Any] = field(default_factory=dict)  # its entrants'
    player: Any = None  # its first entrant's
    is_shipped: bool = False

    def __getitem__(self, measure: str) -> np.ndarray:
        """[training seeds, cells], with NaN where there is no such measure."""
        seeds = self.by_seed.values()
        return np.array([[cell.get(measure) for cell in cells] for cells in seeds], dtype=float)

    @property
    def results(self) -> list[Result]:
        return [cell for cells in self.by_seed.values() for cell in cells]

    @property
    def notes(self) -> list[str]:
        """Whatever qualifies its numbers."""
        counts = Counter(cell["note"] for cell in self.results if cell["note"])
        where, n_cells = self.case.where, len(self.results)
        notes = [f"on {n} of {n_cells} drops, {note}" for note, n in counts.most_common(3)]
        if n_illegal := np.nansum(self["illegal_actions"]):
            notes.append(f"it chose {n_illegal:,.0f} illegal actions, which count as passes")
        return [f"{self.name}{where}: {note.rstrip('.')}." for note in notes]

    def seeds_apart(self) -> list["Row"]:
        """Empty unless there are several."""
        return [
            replace(self, name=f"{self.name}, seed {seed}", by_seed={seed: cells})
            for seed, cells in self.by_seed.items()
            if len(self.by_seed) > 1
        ]


class Standings:
    """Every entrant in one case. `rows` has the best mean objective first."""

    def __init__(
        self, case: Case, numbers: Sequence[int], results: Sequence[tuple[Entrant, list[Result]]]
    ) -> None:
        self.case, self.numbers = case, numbers
        self.failures: list[str] = []
        failed = {entrant.name for entrant, cells in results if self._failed(entrant.label, cells)}
        no_bounds: list[Result] = [{}] * len(numbers)
        bounds = next((cells for entrant, cells in results if entrant.name == BOUND), no_bounds)
        self.results = [
            (entrant, [*map(_with_bound, cells, bounds)])
            for entrant, cells in results
            if entrant.name != BOUND
        ]
        too_large = [cell["too_large"] for cell in bounds if "too_large" in cell]
        self.caveats = [f"There is no upper bound{case.where}: {why}" for why in too_large[:1]]
        self.bound: Row | None = None
        if all("upper_bound" in cell for cell in bounds):
            as_row = [cell | {"objective": cell["upper_bound"]} for cell in bounds]
            self.bound = Row(BOUND, "reference", case, {None: as_row})
        rows: dict[str, Row] = {}
        for entrant, cells in self.results:
            if entrant.name not in failed:
                new = Row(
                    entrant.name,
                    entrant.kind,
                    case,
                    {},
                    entrant.variant,
                    entrant.player,
                    entrant.is_shipped,
                )
                rows.setdefault(entrant.name, new).by_seed[entrant.training_seed] = cells
        self.rows = sorted(rows.values(), key=lambda row: -row["objective"].mean())
        self.failures += [
            f"{row.name} exceeds the upper bound{case.where}, so one of them is wrong"
            for row in self.rows
            if (row["objective"] - row["upper_bound"] > 1e-6 * (1 + abs(row["upper_bound"]))).any()
        ]

    @property
    def subjects(self) -> list[Row]:
        """The rows that the report sets against all others: the agents, or else the best.

        The user's own agents come before the shipped one.
        """
        agents = [row for row in self.rows if row.kind == "agent"]
        return sorted(agents, key=lambda row: row.is_shipped) or self.rows[:1]

    def _failed(self, label: str, cells: list[Result]) -> bool:
        errors = {n: c["error"] for n, c in zip(self.numbers, cells, strict=True) if "error" in c}
        if errors:
            number, error = next(iter(errors.items()))
            self.failures.append(
                f"{label} failed on {len(errors)} of {len(cells)} drops{self.case.where} and is "
                f"left out. On drop {number}: {error}"
            )
        return bool(errors)


def _with_bound(result: Result, bound: Result) -> Result:
    result = {"upper_bound": bound.get("upper_bound")} | result
    has_share = "objective" in result and (result["upper_bound"] or 0) > 0
    share = result["objective"] / result["upper_bound"] if has_share else None
    return result | {"share_of_bound": share}


@dataclass(frozen=True)
class Results:
    """`main` is what was asked for, and `extra` what the study adds for its page."""

    study: Study
    main: list[Standings]
    extra: list[Standings]

    @property
    def swept(self) -> str | None:
        return next(iter(self.main[0].case.changes), None)

    @property
    def rows(self) -> list[Row]:
        return [row for standings in self.main for row in standings.rows]

    @property
    def featured(self) -> Standings:
        """The case that is shown in detail: the scenario's own value, or else the first."""
        own = (one for one in self.main if self.study.cells.is_unchanged(one.case))
        return next(own, self.main[0])

    @property
    def failures(self) -> list[str]:
        """Failures in `extra` are told only when there is no other, which they would repeat."""
        asked, extra = ([f for s in part for f in s.failures] for part in (self.main, self.extra))
        return asked or extra

    @property
    def caveats(self) -> list[str]:
        caveats = [caveat for standings in self.main for caveat in standings.caveats]
        releases = Counter(cell["d2du_version"] for row in self.rows for cell in row.results)
        return caveats + [
            f"{count} results from D2DU {release} are kept; if a result has been corrected since, "
            "ask to overwrite the folder."
            for release, count in releases.items()
            if release != version("d2du")
        ]

    def frame(self, part: Sequence[Standings] | None = None) -> pd.DataFrame:
        """A row per entrant, case and cell, of `main` unless another `part` is given."""
        measures = self.study.columns()
        records = [
            {"method": entrant.name, "training_seed": entrant.training_seed}
            | standings.case.columns
            | {"cell": number}
            | {name: np.nan if cell.get(name) is None else cell[name] for name in measures}
            | {name: cell.get(name, "") for name in ("error", "note", "d2du_version")}
            for standings in (self.main if part is None else part)
            for entrant, cells in standings.results
            for number, cell in zip(standings.numbers, cells, strict=True)
        ]
        return pd.DataFrame(records).astype({"training_seed": "Int64"})
