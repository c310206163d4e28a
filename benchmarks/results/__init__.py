"""The published tables and figures, a module for each topic. `benchmarks/publish.py` runs them.

A module has `TABLES`, the names of its tables, and `measure(run)`, which returns each table's
Markdown by name and saves any figures into `run.figures`.
"""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import d2du_agents

TRIAL_CELLS = 2


@dataclass(frozen=True)
class Run:
    """A trial takes a few validation cells, so that trying a module shows no test cell."""

    reports: Path
    figures: Path
    is_trial: bool

    @property
    def split(self) -> str:
        return "validation" if self.is_trial else "test"

    def count(self, cells: int) -> int:
        return min(cells, TRIAL_CELLS) if self.is_trial else cells

    def evaluate(self, folder: str, methods: Any, cells: int, **options: Any) -> pd.DataFrame:
        """`d2du_agents.evaluate`, into a folder that resumes. Two calls may share one."""
        options = {"split": self.split, "workers": None, "trade_off_cells": 0} | options
        frame = d2du_agents.evaluate(
            methods, cells=self.count(cells), out=self.reports / folder, **options
        )
        if errors := set(frame["error"]) - {""}:
            raise RuntimeError(f"{folder}: {errors}")
        return frame

    def copy_figure(self, folder: str, figure: str, name: str) -> None:
        """A report's figure becomes one of the manual's."""
        content = (self.reports / folder / "figures" / f"{figure}.png").read_bytes()
        (self.figures / f"{name}.png").write_bytes(content)

    def report_table(self, folder: str, table: str) -> str:
        """A report's own table, with its caption."""
        return (self.reports / folder / "tables" / f"{table}.md").read_text("utf-8").strip()


def sample(frame: pd.DataFrame, method: str, column: str = "objective") -> np.ndarray:
    """[training seeds, cells] of one case, for `d2du_agents.experiment.intervals`."""
    seeds = frame[frame["method"] == method].groupby("training_seed", dropna=False)
    return np.array([cells[column].to_numpy(float) for _, cells in seeds])


def processor() -> str:
    """For the caption of a table that has times."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return next(models, platform.machine())


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], n_labels: int = 1) -> str:
    """The first `n_labels` columns align left, and the rest right."""
    rule = [":--" if index < n_labels else "--:" for index in range(len(header))]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))
