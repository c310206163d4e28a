"""What every report's page holds, around the sections of its study."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from d2du_agents.experiment.intervals import MIN_CELLS, RESAMPLES
from d2du_agents.experiment.outside import OutsideAgent
from d2du_agents.experiment.results import Results
from d2du_agents.experiment.stored import as_stored, versions
from d2du_agents.report.figures import Figures
from d2du_agents.report.page import Block, Bullets, Code, Section, page_files
from d2du_agents.report.style import styled
from d2du_agents.report.tables import Table, csv_bytes

_METHOD_NOTES = (
    "Every method meets the same drops. Drops differ far more than good methods do, so judge a "
    "pair by its paired difference, not by whether the intervals of its means overlap.",
    f"Intervals come from {RESAMPLES:,} resamples of the drops, and of the training seeds of a "
    "run, and are widened by Student's t where either are few. One method beats another when the "
    f"interval of their difference excludes zero, given {MIN_CELLS} drops or more, with no "
    "correction for the number of pairs.",
    "A ratio such as a mean delay is undefined in a drop where nothing was counted. It is then "
    "empty in the CSV files, and means leave that drop out.",
)


@dataclass(frozen=True)
class Document:
    """`headlines`, `tables` and `findings` open the page, and are what the command prints."""

    title: str
    lead: str
    tables: Sequence[Table]
    findings: Sequence[str]
    sections: Callable[[], Mapping[str, Sequence[Block]]]  # by title; it draws the figures
    frames: Mapping[str, pd.DataFrame]  # by the stem of a CSV file
    method_notes: Sequence[str] = ()
    headlines: Sequence[str] = ()


def report_files(results: Results, record: dict[str, Any]) -> dict[str, bytes]:
    """By relative path. `record` says how to repeat the report."""
    document: Document = results.study.document(results)
    with styled():
        own = dict(document.sections())
        own["Training"] = Figures(results, with_random=True).learning_curves()
    problems = Bullets(results.failures + results.caveats, alert=True)
    opening: list[Block] = [problems, *document.headlines, *document.tables]
    opening += [Bullets(document.findings), *own.pop("Results", [])]
    numbers, command = record["cells"], record.pop("command")
    record |= {"cells": f"{numbers[0]} to {numbers[-1]}", "versions": versions()}
    details = Code(json.dumps(as_stored(record), indent=2, ensure_ascii=False))
    closing: list[Block] = [
        Bullets([*_METHOD_NOTES, *document.method_notes]),
        Code(command or ""),
        Section("Settings, seeds and versions", [details]),
    ]
    titled = {"Results": opening, **own, "Method and settings": closing}
    sections = [Section(title, blocks) for title, blocks in titled.items()]
    swept = f" {results.swept} = {', '.join(standings.case.text for standings in results.main)}."
    lead = document.lead + swept * bool(results.swept) + mode_of_play(results)
    files = page_files(document.title, lead, sections)
    return files | {f"{stem}.csv": csv_bytes(frame) for stem, frame in document.frames.items()}


def mode_of_play(results: Results) -> str:
    """Sampling or not can decide a verdict, so a page with agents says which they did."""
    if not results.study.deterministic:
        return " Agents sample their actions (deterministic=False)."
    if any(isinstance(row.player, OutsideAgent) for row in results.rows):
        return " Your agents take their likeliest actions (deterministic=True)."
    return ""
