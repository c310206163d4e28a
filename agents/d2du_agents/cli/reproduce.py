"""`d2du reproduce`: regenerate the paper's result figures, and test its claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from d2du_agents.cli.evaluate import ReportFlags, write_report
from d2du_agents.cli.flags import parse, shown_as

_CELLS, _QUICK_CELLS = 80, 5


@dataclass(frozen=True)
class _ReproduceFlags(ReportFlags):
    """Draw the paper's five result figures, and print each of its claims beside our value."""

    quick: bool = False
    """Use 5 drops in place of 80: the same figures and tables, with wide intervals."""
    cells: Annotated[int | None, shown_as("INT")] = None
    """Use this many test drops. Each takes a few seconds of CPU time."""


def main(arguments: Sequence[str]) -> int:
    flags = parse(_ReproduceFlags, "reproduce", arguments)
    if flags.quick and flags.cells is not None:
        raise ValueError("--quick sets the number of drops: give either it or --cells")
    n_cells = (_QUICK_CELLS if flags.quick else _CELLS) if flags.cells is None else flags.cells
    # Imported here to keep --help quick.
    from d2du_agents.experiment.cells import Cells
    from d2du_agents.studies.reproduction import Reproduction

    study = Reproduction(cells=Cells(n_cells, "test"), seed=flags.seed)
    out = flags.out or Path("reports", "-".join(["paper", str(n_cells), *flags.sweep[:1]]))
    return write_report(study, [], flags, out, ["reproduce", *arguments])
