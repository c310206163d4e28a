"""The paper's result figures and claims, measured again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from d2du_agents.experiment.cells import Case, CellSpec
from d2du_agents.experiment.entrants import Entrant, Reference
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.results import Results
from d2du_agents.experiment.stored import digest
from d2du_agents.experiment.study import Stage, Study
from d2du_agents.report.document import Document
from d2du_agents.studies.paper.claims import assumptions_table, claims_table, trends_table
from d2du_agents.studies.paper.figures import paper_figures
from d2du_agents.studies.paper.points import ASSUMPTIONS, POINTS, Measurements, Outcome, Point
from d2du_env.support import whole_number

MAX_CELLS = 10_000
_FIXED = {"n_lte", *Point._fields, *(name for changes in ASSUMPTIONS.values() for name in changes)}


@dataclass(frozen=True, kw_only=True)
class Reproduction(Study):
    """One trial measures all of the paper's points on a cell."""

    kind = "reproduce"

    def identity(self) -> dict[str, Any]:
        numbers = self.cells.numbers
        return {"cells": len(numbers), "first_cell_seed": numbers[0], "seed": int(self.seed)}

    def stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        whole_number("cells", len(self.cells.numbers), 2, MAX_CELLS)
        for name in cases[0].changes.keys() & _FIXED:
            raise ValueError(f"the paper's figures and claims set {name}; sweep another setting")
        identity = {"cases": digest(json.dumps([POINTS, ASSUMPTIONS, Outcome._fields]).encode())}
        everything = Entrant("cells", "reference", Reference(self._outcomes, identity))
        return super().stages([everything], cases)

    def document(self, results: Results) -> Document:
        numbers = self.cells.numbers
        measured = {
            row.case: Measurements(numbers, [cell["outcomes"] for cell in row.results])
            for row in results.rows
        }
        tables = [
            _marked(table(own), case)
            for table in (claims_table, trends_table, assumptions_table)
            for case, own in measured.items()
        ]

        def sections() -> dict[str, list[Any]]:
            return {
                f"Figures{case.where}": [_marked(plot, case) for plot in paper_figures(own)]
                for case, own in measured.items()
            }

        return Document(
            "The D2D-U paper, reproduced",
            f"Means over {self.cells} with 10 LTE users. Bands in figures are 95% intervals.",
            tables,
            [],
            sections,
            {"cells": self.frame(results)},
        )

    def frame(self, results: Results) -> pd.DataFrame:
        """A row for each case, point and cell."""
        if results.failures:
            raise ValueError(results.failures[0])
        records = [
            (*row.case.columns.values(), *point, seed, *cell["outcomes"][at], cell["d2du_version"])
            for row in results.rows
            for at, point in enumerate(POINTS)
            for seed, cell in zip(self.cells.numbers, row.results, strict=True)
        ]
        columns = [*Point._fields, "cell_seed", *Outcome._fields, "d2du_version"]
        return pd.DataFrame(records, columns=[*results.featured.case.columns, *columns])

    def _outcomes(self, cell: CellSpec) -> Result:
        base = cell.arguments["scenario"]
        return {"outcomes": [point.outcome(base, cell.seed, self.seed) for point in POINTS]}


def _marked(exhibit: Any, case: Case) -> Any:
    """A table or a plot, with its case in its name and its caption."""
    if not case.changes:
        return exhibit
    caption = f"A{case.where[2:]}. {exhibit.caption}"
    return replace(exhibit, name=f"{exhibit.name}-{case.text}", caption=caption)
