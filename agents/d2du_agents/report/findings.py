"""What the paired intervals say, in sentences."""

from collections.abc import Iterator

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.experiment.results import Results, Row
from d2du_agents.report.summaries import Measure, duration_text


def verdicts(results: Results, objective: Measure) -> list[str]:
    if len(results.main[0].numbers) < intervals.MIN_CELLS:
        return [f"With fewer than {intervals.MIN_CELLS} cells, no difference is called clear."]
    return [
        sentence
        for standings in results.main
        for subject in standings.subjects
        for sentence in _verdicts(subject, _alike(subject, standings.rows), objective)
    ]


def _alike(subject: Row, rows: list[Row]) -> list[Row]:
    """Power control would beat full power whatever the method."""
    return [row for row in rows if row.variant == subject.variant]


def _verdicts(subject: Row, rows: list[Row], objective: Measure) -> Iterator[str]:
    where, ours = subject.case.where, objective(subject)
    signs = {row: intervals.verdict(ours, objective(row)) for row in rows if row is not subject}
    rivals = [row for row in signs if row.kind != "untrained"]
    # Told in full, unless a sweep would repeat that at every value.
    classical = [row for row in rivals if signs[row] < 0 and row.kind == "classical" and not where]
    clauses = {
        verb: [row for row in rivals if signs[row] == sign and row not in classical]
        for verb, sign in (("beats", 1), ("loses to", -1), ("is not clearly different from", 0))
    }
    if said := [f"{verb} {_listed(rows)}" for verb, rows in clauses.items() if rows]:
        yield f"{subject.name}{where} {'; it '.join(said)}."
    for other in classical:
        lead = intervals.difference(objective(other), ours).text(objective.spec)
        wins = intervals.win_rates(objective(other), ours)[0]
        times_s = [row["cpu_s"].mean() for row in (other, subject)]
        takes = f", and takes {' against '.join(map(duration_text, times_s))}"
        yield (
            f"The classical method {other.name} beats {subject.name} by {lead}. "
            f"It wins {100 * wins:.3g}% of cells{takes * bool(np.isfinite(times_s).all())}."
        )
    for other in signs:
        if other.kind == "untrained" and other.name == f"{subject.name} untrained":
            change = intervals.difference(ours, objective(other)).text(f"+{objective.spec}")
            doubt = "" if signs[other] else ", which is not a clear change"
            yield f"Training changed the objective of {subject.name}{where} by {change}{doubt}."


def _listed(rows: list[Row]) -> str:
    *first, last = (row.name for row in rows)
    return f"{', '.join(first)} and {last}" if first else last
