"""Tables of means and of paired differences, for any measures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pandas as pd

from d2du_agents.experiment import intervals
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.experiment.results import Results, Row
from d2du_agents.report.tables import NONE, Table

Columns = Mapping[str, Callable[[Row], str]]


@dataclass(frozen=True)
class Measure:
    """How one entry of the results is shown: its mean, or its mean `over` that of another."""

    name: str
    heading: str
    spec: str = ".1f"
    scale: float = 1
    limits: tuple[float, float] = (-np.inf, np.inf)  # on few cells an interval may pass them
    over: str | None = None

    def __call__(self, row: Row) -> np.ndarray:
        """[training seeds, cells]."""
        return self.scale * row[self.name]

    def estimate(self, row: Row) -> Estimate | None:
        """Over the cells where the measure is defined. None if there is none.

        A share needs a positive number to divide by in every cell.
        """
        values = self(row)
        if self.over:
            if np.isnan(values).any() or not (row[self.over] > 0).all():
                return None
            return intervals.ratio(values, row[self.over].mean(axis=0)).within(*self.limits)
        values = where_defined(values)
        return intervals.mean(values).within(*self.limits) if values.size else None

    def fitted_to(self, rows: Sequence[Row]) -> "Measure":
        """With the decimals that give the largest value four digits, for a unit we do not know."""
        largest = max((np.nanmax(abs(self(row)), initial=0) for row in rows), default=0)
        if not 1e-4 <= largest < 1e9:
            return replace(self, spec=".4g")
        return replace(self, spec=f".{max(0, 3 - math.floor(math.log10(largest)))}f")

    def with_interval(self, row: Row) -> str:
        estimate = self.estimate(row)
        return NONE if estimate is None else estimate.text(self.spec)

    def mean(self, row: Row) -> str:
        return self.with_interval(row).partition(" ")[0]


def where_defined(values: np.ndarray) -> np.ndarray:
    """[training seeds, cells] without those that have no value. The mean is that of the values."""
    is_defined = ~np.isnan(values)
    kept = values[is_defined.any(axis=1)][:, is_defined.any(axis=0)]
    return np.where(np.isnan(kept), np.nanmean(kept), kept) if kept.size else kept


def with_intervals(*measures: Measure) -> dict[str, Callable[[Row], str]]:
    return {measure.heading: measure.with_interval for measure in measures}


def means(*measures: Measure) -> dict[str, Callable[[Row], str]]:
    return {measure.heading: measure.mean for measure in measures}


def duration_text(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1e3 * seconds, "ms")
    return f"{value:.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def rows_table(
    name: str, caption: str, rows: Sequence[Row], columns: Columns, labels: Columns | None = None
) -> Table:
    """A line for each row, with its notes. A column that no row has is left out.

    `labels` are columns of words, which come before the numbers.
    """
    columns = {**(labels or {}), **columns}
    texts = {heading: [text(row) for row in rows] for heading, text in columns.items()}
    texts = {heading: column for heading, column in texts.items() if set(column) != {NONE}}
    table = _table(name, caption, [[row] for row in rows], texts)
    return replace(table, n_labels=table.n_labels + len(texts.keys() & (labels or {})))


def seeds_table(results: Results, *measures: Measure) -> Table:
    rows = [alone for pooled in results.rows for alone in pooled.seeds_apart()]
    caption = "Each training seed alone, with intervals over drops."
    return rows_table("training-seeds", caption, rows, with_intervals(*measures))


def differences_table(results: Results, *measures: Measure) -> Table:
    """Wins, ties and losses are those of the first measure."""
    pairs = [
        [subject, other]
        for standings in results.main
        for subject, other in product(standings.subjects, standings.rows)
        if other is not subject
    ]
    texts = {
        measure.heading: [_difference_text(measure, *pair) for pair in pairs]
        for measure in measures
    }
    rates = [intervals.win_rates(*map(measures[0], pair)) for pair in pairs]
    for index, heading in enumerate(("Wins (%)", "Ties (%)", "Losses (%)")):
        texts[heading] = [f"{100 * rate[index]:.3g}" for rate in rates]
    caption = (
        "The first less the second, paired by drop, with 95% intervals over drops and training "
        "seeds. differences.csv has every pair of methods, and each training seed alone."
    )
    return _table("differences", caption, pairs, texts)


def _difference_text(measure: Measure, first: Row, second: Row) -> str:
    """Over the cells where both have the measure."""
    ours, theirs = measure(first), measure(second)
    both = ~np.isnan(np.vstack([ours, theirs])).any(axis=0)
    if not both.any():
        return NONE
    return intervals.difference(ours[:, both], theirs[:, both]).text(f"+{measure.spec}")


def all_differences(results: Results, objective: Measure) -> pd.DataFrame:
    """Every pair, and then each training seed of a trained run against the other rows."""
    records = []
    for rows in (standings.rows for standings in results.main):
        pairs = list(combinations(rows, 2))
        for row in (row for row in rows if row.kind == "agent"):
            pairs += product(row.seeds_apart(), [other for other in rows if other is not row])
        for first, second in pairs:
            samples = objective(first), objective(second)
            numbers = *intervals.difference(*samples), *intervals.win_rates(*samples)
            note = " ".join(first.notes + second.notes)
            records.append((*first.case.columns.values(), first.name, second.name, *numbers, note))
    columns = ["method", "against", "difference", "low", "high", "wins", "ties", "losses", "note"]
    return pd.DataFrame(records, columns=[*results.main[0].case.columns, *columns])


def _table(name: str, caption: str, lines: list[list[Row]], texts: dict[str, list[str]]) -> Table:
    """Each line starts with its row's name, its case and the name of any second row."""
    labels = [[row.name + " †" * bool(row.notes) for row in line] for line in lines]
    header = ["Method", "Against"][: len(lines[0])] if lines else ["Method"]
    if lines and lines[0][0].case.changes:
        header[1:1] = lines[0][0].case.labels
        for label, line in zip(labels, lines, strict=True):
            label[1:1] = line[0].case.labels.values()
    notes = dict.fromkeys(f" † {note}" for line in lines for row in line for note in row.notes)
    rows = [[*label, *rest] for label, *rest in zip(labels, *texts.values(), strict=True)]
    return Table(name, caption + "".join(notes), [*header, *texts], rows, len(header))
