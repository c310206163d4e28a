"""The comparison's page, and the files that go with it."""

import json
from collections.abc import Mapping
from typing import Any

from d2du_agents.experiment import intervals as bootstrap
from d2du_agents.experiment.stored import versions
from d2du_agents.report import summaries
from d2du_agents.report.figures import Figures
from d2du_agents.report.findings import findings
from d2du_agents.report.page import Block, Bullets, Code, Section, page_files
from d2du_agents.report.results import Results, frame_of
from d2du_agents.report.tables import Table, csv_bytes

_METHOD_NOTES = (
    "Every method meets the same cells. Cells differ far more than good methods do, so judge a "
    "pair by its paired difference, not by whether the intervals of its means overlap.",
    f"Intervals come from {bootstrap.RESAMPLES:,} resamples of the cells, and of the training "
    "seeds of a run, and are widened by Student's t where either are few. One method beats "
    "another when the interval of their difference excludes zero, with no correction for the "
    "number of pairs.",
    "The share of the bound is the mean objective over the mean upper bound. No feasible "
    "allocation exceeds the bound, and the optimum may lie a little below it.",
    "Time is CPU time, without loading or compilation. For an outside agent it includes the "
    "environment's steps.",
)


def report_files(
    results: Results, settings: Mapping[str, Any], request: Mapping[str, Any]
) -> dict[str, bytes]:
    figures = Figures(results)
    sections = [
        Section("Results", _overview(results, figures)),
        Section("Sweep", figures.sweep() if results.swept else []),
        Section("Paired differences", _differences(results, figures)),
        Section("Time", figures.time()),
        Section("Cost to Wi-Fi", figures.trade_off()),
        Section("Users", [*figures.user_rates(), *_unless_empty(summaries.users_table(results))]),
        Section("Method and settings", _record(results, settings, request)),
    ]
    shown = [section for section in sections if section.blocks]
    files = page_files("D2DU-v0: methods compared", _lead(results), shown)
    files["cells.csv"] = csv_bytes(results.frame())
    files["differences.csv"] = csv_bytes(summaries.all_differences(results))
    if results.extra:
        files["trade-off.csv"] = csv_bytes(frame_of(results.extra))
    return files


def _lead(results: Results) -> str:
    lead = str(results.cells)
    if cell := results.cells.scenario:
        sizes = {
            "n_lte": f"{cell.n_lte} LTE users",
            "n_d2d": f"{cell.n_d2d} D2D pairs",
            "n_licensed": f"{cell.n_licensed} licensed subchannels",
            "n_unlicensed": f"{cell.n_unlicensed} unlicensed subchannels",
            "wifi_sensitivity": f"λ = {cell.wifi_sensitivity:g}",
        }
        lead += ": " + ", ".join(text for name, text in sizes.items() if name != results.swept)
    if results.swept:
        lead += f". {results.swept} = {', '.join(s.point.text for s in results.points)}"
    return f"{lead}."


def _overview(results: Results, figures: Figures) -> list[Block]:
    blocks: list[Block] = []
    if problems := results.failures + results.caveats:
        blocks.append(Bullets(problems, alert=True))
    blocks += _unless_empty(summaries.summary_table(results))
    if sentences := findings(results):
        blocks.append(Bullets(sentences))
    blocks += figures.quality()
    if seeds := _unless_empty(summaries.seeds_table(results)):
        blocks.append(Section("Each training seed", seeds))
    return blocks


def _differences(results: Results, figures: Figures) -> list[Block]:
    blocks: list[Block] = []
    for number, subject in enumerate(results.featured.subjects, 1):
        blocks += figures.differences(subject, f"differences-{number}")
    return blocks + _unless_empty(summaries.differences_table(results))


def _record(
    results: Results, settings: Mapping[str, Any], request: Mapping[str, Any]
) -> list[Block]:
    numbers = results.cells.numbers
    record = {**settings, **request, "cells": f"{numbers[0]} to {numbers[-1]}"}
    command = record.pop("command")
    text = json.dumps(record | {"versions": versions()}, indent=2, ensure_ascii=False)
    return [
        Bullets(_METHOD_NOTES),
        *([Code(command)] if command else []),
        Section("Settings, seeds and versions", [Code(text)]),
    ]


def _unless_empty(table: Table) -> list[Block]:
    return [table] if table.rows else []
