"""What the paired intervals say, in sentences."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from d2du_agents.experiment import intervals
from d2du_agents.experiment.results import Results, Row
from d2du_agents.report.summaries import Measure, duration_text

_VERBS = {1: "beats", -1: "loses to", 0: "is not clearly different from"}


def headlines(results: Results, objective: Measure, benchmarks: Collection[str]) -> list[str]:
    """Each agent against the methods named in `benchmarks`, which `verdicts` then leaves out."""
    sentences = []
    for subject in results.main[0].subjects:
        rivals = _headline_rivals(results, subject, benchmarks)
        if clauses := [_comparison(subject, rival, objective) for rival in rivals]:
            sentences.append(f"{subject.name} {', and '.join(clauses)}.")
    return sentences


def verdicts(results: Results, objective: Measure, benchmarks: Collection[str] = ()) -> list[str]:
    if not _has_enough_drops(results):
        return [f"With fewer than {intervals.MIN_CELLS} drops, no difference is called clear."]
    sentences: list[str] = []
    for standings in results.main:
        for subject in standings.subjects:
            told = _headline_rivals(results, subject, benchmarks)
            others = [row for row in _alike(subject, standings.rows) if row not in told]
            sentences += _verdicts(subject, others, objective)
    return sentences


def _has_enough_drops(results: Results) -> bool:
    return len(results.main[0].numbers) >= intervals.MIN_CELLS


def _headline_rivals(results: Results, subject: Row, benchmarks: Collection[str]) -> list[Row]:
    """In the order of `benchmarks`. A sweep has no one headline."""
    if results.swept or subject.kind != "agent" or not _has_enough_drops(results):
        return []
    by_name = {row.name: row for row in _alike(subject, results.main[0].rows)}
    return [by_name[name] for name in benchmarks if name in by_name]


def _alike(subject: Row, rows: list[Row]) -> list[Row]:
    """The other rows of its variant: power control would beat full power whatever the method."""
    return [row for row in rows if row.variant == subject.variant and row is not subject]


def _comparison(subject: Row, rival: Row, objective: Measure) -> str:
    ours, theirs = objective(subject), objective(rival)
    sign = intervals.verdict(ours, theirs)
    if not sign:
        lead = intervals.difference(ours, theirs).text(f"+{objective.spec}")
        return f"{_VERBS[sign]} {rival.name}, at {lead}"
    margin = intervals.difference(ours, theirs) if sign > 0 else intervals.difference(theirs, ours)
    return f"{_VERBS[sign]} {rival.name} by {margin.text(objective.spec)}"


def _verdicts(subject: Row, others: list[Row], objective: Measure) -> Iterator[str]:
    where, ours = subject.case.where, objective(subject)
    signs = {row: intervals.verdict(ours, objective(row)) for row in others}
    for other in others:
        if other.kind == "untrained" and other.name == f"{subject.name} untrained":
            change = intervals.difference(ours, objective(other)).text(f"+{objective.spec}")
            doubt = "" if signs[other] else ", which is not a clear change"
            yield f"Training changed the objective of {subject.name}{where} by {change}{doubt}."

    rivals = [row for row in others if row.kind != "untrained"]
    # Told in full, unless a sweep would repeat that at every value.
    stronger = [row for row in rivals if signs[row] < 0 and row.kind == "classical" and not where]
    clauses = {
        verb: [row.name for row in rivals if signs[row] == sign and row not in stronger]
        for sign, verb in _VERBS.items()
    }
    if said := [f"{verb} {_listed(names)}" for verb, names in clauses.items() if names]:
        yield f"{subject.name}{where} {'; it '.join(said)}."
    if stronger:
        yield _stronger_methods(stronger, subject, objective)


def _stronger_methods(rows: list[Row], subject: Row, objective: Measure) -> str:
    leads = (intervals.difference(objective(row), objective(subject)) for row in rows)
    margins = [
        f"{row.name} by {lead.text(objective.spec)}" for row, lead in zip(rows, leads, strict=True)
    ]
    opening = "A stronger method leads" if len(rows) == 1 else "Stronger methods lead"
    sentence = f"{opening} {subject.name}: {_listed(margins)}."
    times_s = [row["cpu_s"].mean() for row in (*rows, subject)]
    if not np.isfinite(times_s).all():
        return sentence
    *theirs, ours = map(duration_text, times_s)
    return f"{sentence} The CPU time for a drop is {_listed(theirs)}, against its {ours}."


def _listed(names: Sequence[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
