"""What the paired intervals say, in sentences."""

from collections.abc import Iterator

from d2du_agents.report import bootstrap
from d2du_agents.report.results import Results, Row, Standings
from d2du_agents.report.summaries import duration_text

MIN_CELLS = 5  # with fewer, one method wins every cell by luck too often


def findings(results: Results) -> list[str]:
    sentences = []
    if len(results.cells.numbers) < MIN_CELLS:
        sentences.append(f"With fewer than {MIN_CELLS} cells, no difference is called clear.")
    else:
        for standings in results.points:
            for subject in standings.subjects:
                sentences += _verdicts(standings, subject)
    for standings in results.points:
        for row in standings.rows:
            if count := row["illegal_actions"].sum():
                sentences.append(
                    f"{row.name} chose {count:,} illegal actions in {len(standings.numbers)} "
                    f"cells{standings.point.where}. The environment took each as a pass, or in "
                    "admission as the first legal action."
                )
    return sentences


def _verdicts(standings: Standings, subject: Row) -> Iterator[str]:
    where = standings.point.where
    ahead_of: list[str] = []
    level_with: list[str] = []
    for other in (row for row in standings.rows if row is not subject):
        pair = other["objective"], subject["objective"]
        lead = bootstrap.difference(*pair)
        if other.kind == "untrained":
            if other.name == f"{subject.name} untrained":
                gain = bootstrap.difference(*reversed(pair)).text("+.1f")
                doubt = "" if lead.low > 0 or lead.high < 0 else ", which is not a clear change"
                yield f"Training changed the objective of {subject.name}{where} by {gain}{doubt}."
        elif lead.low > 0:
            kind = "The classical method " if other.kind == "classical" else ""
            times = (duration_text(row["cpu_s"].mean()) for row in (other, subject))
            yield (
                f"{kind}{other.name} beats {subject.name}{where} by {lead.text()}. It wins "
                f"{bootstrap.win_rates(*pair)[0]:.0%} of cells, in {' against '.join(times)}."
            )
        else:
            (ahead_of if lead.high < 0 else level_with).append(other.name)
    if ahead_of:
        yield f"{subject.name} beats {_listed(ahead_of)}{where}."
    if level_with:
        yield f"{subject.name} is not clearly different from {_listed(level_with)}{where}."


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
