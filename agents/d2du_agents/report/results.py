"""Finished trials, arranged for statistics. Only an entrant that finished every cell has a row."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.cells import SENSITIVITY, Cells, Point
from d2du_agents.experiment.entrants import BOUND, Entrant, Kind
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.report.trials import Result
from d2du_env import Score

_MEASURES = [
    *(field.name for field in fields(Score) if field.repr),
    *("jain_fairness", "illegal_actions", "cpu_s"),
]


@dataclass(frozen=True, eq=False)
class Row:
    """One method's results: a list of cells for each training seed, or one list."""

    name: str
    kind: Kind
    by_seed: dict[int | None, list[Result]]

    def __getitem__(self, measure: str) -> np.ndarray:
        """[training seeds, cells]."""
        return np.array([[cell[measure] for cell in cells] for cells in self.by_seed.values()])

    def user_rates(self) -> np.ndarray:
        cells = (cell for cells in self.by_seed.values() for cell in cells)
        return np.concatenate([cell["user_rate"] for cell in cells])

    def seeds_apart(self) -> list["Row"]:
        """Empty unless there are several."""
        return [
            Row(f"{self.name}, seed {seed}", self.kind, {seed: cells})
            for seed, cells in self.by_seed.items()
            if len(self.by_seed) > 1
        ]


class Standings:
    """Every entrant at one point. `rows` has the best mean objective first."""

    def __init__(
        self,
        point: Point,
        numbers: Sequence[int],
        results: Sequence[tuple[Entrant, list[Result]]],
        bounds: list[Result],
    ) -> None:
        self.point, self.numbers, self._results, self._bounds = point, numbers, results, bounds
        self.names = list(dict.fromkeys(entrant.name for entrant, _ in results))
        self.failures: list[str] = []
        self.caveats: list[str] = []
        failed = {e.name for e, cells in results if self._note_failure(e.label, cells)}
        rows: dict[str, Row] = {}
        for entrant, cells in results:
            if entrant.name not in failed:
                row = rows.setdefault(entrant.name, Row(entrant.name, entrant.kind, {}))
                row.by_seed[entrant.training_seed] = cells
        self.rows = sorted(rows.values(), key=lambda row: -row["objective"].mean())
        self.bound: Row | None = None
        if too_large := [cell["too_large"] for cell in bounds if "too_large" in cell]:
            self.caveats.append(f"There is no upper bound{point.where}: {too_large[0]}")
        elif bounds and not self._note_failure(BOUND, bounds):
            self.bound = Row(BOUND, "classical", {None: bounds})
            self._check_bound(self.bound["upper_bound"])

    def share(self, row: Row) -> Estimate | None:
        """Of the bound, in percent. None without a positive bound."""
        if self.bound is None or self.bound["upper_bound"].min() <= 0:
            return None
        share = bootstrap.ratio(100 * row["objective"], self.bound["upper_bound"])
        return share.within(-np.inf, 100)

    @property
    def has_shares(self) -> bool:
        return bool(self.rows) and self.share(self.rows[0]) is not None

    @property
    def subjects(self) -> list[Row]:
        """The rows that the report sets against all others: the agents, or else the best."""
        return [row for row in self.rows if row.kind == "agent"] or self.rows[:1]

    def frame(self) -> pd.DataFrame:
        bounds = [cell.get("upper_bound", np.nan) for cell in self._bounds]
        records: list[dict[str, Any]] = [
            {
                "method": entrant.name,
                "training_seed": entrant.training_seed,
                **self.point.changes,
                "cell": number,
                **{measure: cell.get(measure, np.nan) for measure in _MEASURES},
                "upper_bound": bounds[index] if bounds else np.nan,
                "error": cell.get("error", ""),
            }
            for entrant, cells in self._results
            for index, (number, cell) in enumerate(zip(self.numbers, cells, strict=True))
        ]
        frame = pd.DataFrame(records).astype({"training_seed": "Int64"})
        shares = frame["objective"] / frame["upper_bound"].where(frame["upper_bound"] > 0)
        frame.insert(len(frame.columns) - 1, "share_of_bound", shares)
        return frame

    def _note_failure(self, label: str, cells: list[Result]) -> bool:
        errors = {n: c["error"] for n, c in zip(self.numbers, cells, strict=True) if "error" in c}
        if errors:
            number, error = next(iter(errors.items()))
            self.failures.append(
                f"{label} failed on {len(errors)} of {len(cells)} cells{self.point.where} and is "
                f"left out. On cell {number}: {error}"
            )
        return bool(errors)

    def _check_bound(self, bounds: np.ndarray) -> None:
        for row in self.rows:
            if (row["objective"] > bounds + 1e-6 * np.maximum(1, np.abs(bounds))).any():
                self.failures.append(
                    f"{row.name} exceeds the upper bound{self.point.where}, so one of them is wrong"
                )


@dataclass(frozen=True)
class Results:
    """`points` are what was asked for. `extra` are a few cells at other values of λ."""

    cells: Cells
    points: list[Standings]
    extra: list[Standings]

    @property
    def swept(self) -> str | None:
        return self.points[0].point.field

    @property
    def featured(self) -> Standings:
        """The point that is shown in detail: the scenario's own value, or else the first."""
        own = (standings for standings in self.points if self.cells.is_unchanged(standings.point))
        return next(own, self.points[0])

    @property
    def trade_off(self) -> list[Standings]:
        """In order of λ."""
        points = self.points if self.swept == SENSITIVITY else self.extra
        return sorted(points, key=lambda standings: standings.point.value)

    @property
    def failures(self) -> list[str]:
        """Failures in `extra` are told only when there is no other, which they would repeat."""
        asked, extra = ([f for s in part for f in s.failures] for part in (self.points, self.extra))
        return asked or extra

    @property
    def caveats(self) -> list[str]:
        return [caveat for standings in self.points for caveat in standings.caveats]

    def frame(self) -> pd.DataFrame:
        return frame_of(self.points)


def frame_of(points: list[Standings]) -> pd.DataFrame:
    return pd.concat([standings.frame() for standings in points], ignore_index=True)
