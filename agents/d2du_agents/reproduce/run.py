"""Measuring the cells that a folder lacks, and writing the page, figures and tables into it."""

import json
from functools import partial
from pathlib import Path

from d2du_agents.experiment.folder import ResultsFolder
from d2du_agents.experiment.progress import with_progress
from d2du_agents.experiment.stored import digest
from d2du_agents.experiment.workers import MAX_WORKERS, map_unordered
from d2du_agents.report.page import Section, page_files
from d2du_agents.report.tables import Table, csv_bytes
from d2du_agents.reproduce.cases import ASSUMPTIONS, CASES
from d2du_agents.reproduce.claims import assumptions_table, claims_table
from d2du_agents.reproduce.figures import paper_figures
from d2du_agents.reproduce.measurements import Measurements, Outcome, measure_cell
from d2du_agents.reproduce.trends import trends_table
from d2du_agents.seeds import cell_seeds
from d2du_env.support import whole_number

MAX_CELLS = 10_000


def reproduce(
    out: Path,
    n_cells: int,
    *,
    seed: int = 0,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Table]:
    # Checked first, so that a slip in one of these cannot cost the folder its results.
    cells = cell_seeds("test", whole_number("cells", n_cells, 2, MAX_CELLS))
    settings = {
        "cells": n_cells,
        "first_cell_seed": cells[0],
        "seed": whole_number("seed", seed, 0),
    }
    if workers is not None:
        whole_number("workers", workers, 1, MAX_WORKERS)
    folder = ResultsFolder(out, "reproduce", settings, overwrite=overwrite)
    layout = json.dumps([CASES, ASSUMPTIONS, Outcome._fields])
    journal = folder.journal("cells", {"cases": digest(layout.encode())})

    missing = [cell for cell in cells if str(cell) not in journal.results]
    job = partial(measure_cell, seed=seed)
    finished = map_unordered(job, missing, workers=workers, scheduler=scheduler)
    for cell, outcomes in with_progress(finished, len(missing), "cells"):
        journal.add(str(cell), outcomes)

    measured = Measurements({cell: journal.results[str(cell)] for cell in cells})
    tables = [claims_table(measured), trends_table(measured), assumptions_table(measured)]
    titles = ("Numbers", "Trends", "Our assumptions")
    sections = [Section(title, [table]) for title, table in zip(titles, tables, strict=True)]
    files = page_files(
        "The D2D-U paper, reproduced",
        f"Means over {n_cells} test cells with 10 LTE users. Bands in figures are 95% intervals.",
        [Section("Figures", paper_figures(measured)), *sections],
    )
    folder.publish(files | {"cells.csv": csv_bytes(measured.frame())})
    return tables
