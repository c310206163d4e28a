"""The duty-cycle report's page, and the files that go with it."""

import json
from collections.abc import Mapping
from typing import Any

from d2du_agents.experiment.stored import versions
from d2du_agents.report.duty_cycle import figures, summaries
from d2du_agents.report.duty_cycle.study import Study
from d2du_agents.report.page import Block, Bullets, Code, Section, page_files
from d2du_agents.report.tables import csv_bytes

_TOTALS = (
    "When some of an access point's stations defer, the others take their airtime and collide "
    "less. The total therefore hardly falls until all of them defer, and can pass 100%. The "
    "worst tenth shows who pays."
)
_PREDICTORS = (
    "The paper's penalty approximates the area in which Wi-Fi must defer. The true area shows how "
    "much a perfect approximation would gain. Neither knows where the stations are."
)
_METHOD_NOTES = (
    "Positions, fading, Wi-Fi activity and sensing depend on the cell's seed alone, so every "
    "method, λ and duty cycle meets the same draws.",
    "Stations on the cell's channel defer inside the interference range of any user that holds an "
    "unlicensed subchannel. The others share their access point's saturation throughput, by "
    "Bianchi's model.",
    "Intervals resample whole cells, and the training seeds of a run.",
)


def report_files(
    study: Study, settings: Mapping[str, Any], request: Mapping[str, Any]
) -> dict[str, bytes]:
    sections = [Section("Results", _overview(study))]
    if trade_off := study.trade_off:
        exhibits = figures.trade_off_figure(trade_off), summaries.trade_off_table(trade_off)
        sections.append(Section("Cellular rate against Wi-Fi", [_TOTALS, *exhibits]))
        exhibits = figures.prediction_figure(trade_off), summaries.prediction_table(trade_off)
        sections.append(Section("Does the penalty predict the harm?", [_PREDICTORS, *exhibits]))
    for row in study.standings.subjects[:1]:
        sections.append(Section("One episode", [figures.timeline_figure(study, row)]))
    record = {**settings, "rows": request["rows"], "versions": versions()}
    details = Section("Settings and versions", [Code(json.dumps(record, indent=2))])
    notes: list[Block] = [Bullets(_METHOD_NOTES), Code(request["command"]), details]
    sections.append(Section("Method and settings", notes))
    files = page_files("D2DU-DutyCycle-v0: cellular rate and Wi-Fi", _lead(study), sections)
    files["episodes.csv"] = csv_bytes(study.frame())
    if trade_off:
        files["trade-off.csv"] = csv_bytes(trade_off.frame())
    return files


def _lead(study: Study) -> str:
    cell, protocol = study.cells.scenario, study.cells.protocol
    assert cell is not None
    duty = protocol.transmission_subframes / protocol.cycle_subframes
    return (
        f"{study.cells}. LTE users: {cell.n_lte}. D2D pairs: {cell.n_d2d}. Access points: "
        f"{cell.n_access_points}. Channels: {protocol.n_channels}. An episode is "
        f"{protocol.cycles} × {protocol.cycle_subframes} subframes, with λ = "
        f"{cell.wifi_sensitivity:g} and "
        f"{'a fixed' if protocol.adaptation == 'fixed' else 'CSAT from a'} duty cycle of {duty:g}."
    )


def _overview(study: Study) -> list[Block]:
    summary, differences = summaries.summary_table(study), summaries.differences_table(study)
    blocks: list[Block] = [Bullets(study.failures, alert=True)] if study.failures else []
    if summary.rows:
        blocks += [summary, Bullets(summaries.findings(study))]
    if differences.rows:
        blocks.append(differences)
    return blocks
