"""What the paired intervals say, in sentences."""

from collections.abc import Iterator

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.intervals import Estimate
from d2du_agents.report.results import Results, Row, Standings
from d2du_agents.report.summaries import duration_text

MIN_CELLS = 5  # with fewer, an interval rests on the differences being normal
_ROUNDING = 1e-6  # bit/s/Hz: the mean of three equal seeds need not equal each of them


def findings(results: Results) -> list[str]:
    sentences = []
    if len(results.cells.numbers) < MIN_CELLS:
        sentences.append(f"With fewer than {MIN_CELLS} cells, no difference is called clear.")
    else:
        for standings in results.points:
            for subject in standings.subjects:
                sentences += _verdicts(standings, subject, in_detail=results.swept is None)
    for standings in results.points:
        for row in standings.rows:
            if count := row["illegal_actions"].sum():
                sentences.append(
                    f"{row.name} chose {count:,} illegal actions in {len(standings.numbers)} "
                    f"cells{standings.point.where}. The environment took each as a pass, or in "
                    "admission as the first legal action."
                )
    return sentences


def _verdicts(standings: Standings, subject: Row, *, in_detail: bool) -> Iterator[str]:
    where = standings.point.where
    leads = {
        other: bootstrap.difference(subject["objective"], other["objective"])
        for other in standings.rows
        if other is not subject
    }
    rivals = [other for other in leads if other.kind != "untrained"]
    better = [other for other in rivals if leads[other].high < -_ROUNDING]
    worse = [other for other in rivals if leads[other].low > _ROUNDING]
    classical = [other for other in better if other.kind == "classical"]
    if in_detail and len(classical) <= 3:
        for other in classical:
            pair = other["objective"], subject["objective"]
            times = (duration_text(row["cpu_s"].mean()) for row in (other, subject))
            lead = leads[other]
            yield (
                f"The classical method {other.name} beats {subject.name} by "
                f"{Estimate(-lead.value, -lead.high, -lead.low).text()}. It wins "
                f"{100 * bootstrap.win_rates(*pair)[0]:.3g}% of cells, "
                f"and takes {' against '.join(times)}."
            )
    elif len(classical) == 1:
        yield f"The classical method {classical[0].name} beats {subject.name}{where}."
    elif classical:
        yield f"The classical methods {_listed(classical)} beat {subject.name}{where}."
    clauses = {
        "beats": worse,
        "loses to": [other for other in better if other not in classical],
        "is not clearly different from": [o for o in rivals if o not in better + worse],
    }
    if said := [f"{verb} {_listed(rows)}" for verb, rows in clauses.items() if rows]:
        yield f"{subject.name}{where} {'; it '.join(said)}."
    for other, lead in leads.items():
        if other.kind == "untrained" and other.name == f"{subject.name} untrained":
            doubt = "" if max(lead.low, -lead.high) > _ROUNDING else ", which is not a clear change"
            change = f"{lead.text('+.1f')}{doubt}"
            yield f"Training changed the objective of {subject.name}{where} by {change}."


def _listed(rows: list[Row]) -> str:
    *first, last = (row.name for row in rows)
    return f"{', '.join(first)} and {last}" if first else last
