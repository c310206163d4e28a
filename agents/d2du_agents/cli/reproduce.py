"""`d2du reproduce`: regenerate the paper's result figures, and test its claims."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from d2du_agents.cli.flags import parse

_CELLS, _QUICK_CELLS = 80, 5


@dataclass(frozen=True)
class Flags:
    """Draw the paper's five result figures, and print each of its claims beside our value."""

    quick: bool = False
    """Use 5 cells in place of 80: the same figures and tables, with wide intervals."""
    cells: int | None = None
    """Use this many test cells. Each takes a few seconds of CPU time."""
    seed: int = 0
    """For the random moves of go. It does not change the cells."""
    out: Path | None = None
    """The folder to write, by default reports/paper-CELLS. Name it again to resume."""
    overwrite: bool = False
    """Discard the results in the folder and start again."""
    workers: int | None = None
    """Local processes. By default one per core."""
    scheduler: str | None = None
    """The address of a dask scheduler, whose workers then run the cells."""


def main(arguments: Sequence[str]) -> None:
    flags = parse(Flags, "reproduce", arguments)
    if flags.quick and flags.cells is not None:
        raise ValueError("--quick sets the number of cells: give either it or --cells")
    n_cells = (_QUICK_CELLS if flags.quick else _CELLS) if flags.cells is None else flags.cells
    out = flags.out or Path("reports", f"paper-{n_cells}")

    from d2du_agents.reproduce.run import reproduce  # here, to keep --help quick

    try:
        tables = reproduce(
            out,
            n_cells,
            seed=flags.seed,
            overwrite=flags.overwrite,
            workers=flags.workers,
            scheduler=flags.scheduler,
        )
    except KeyboardInterrupt:
        again = "Run this again" + " without --overwrite" * flags.overwrite
        print(f"\nFinished cells are kept. {again} to go on.", file=sys.stderr)
        raise
    for table in tables:
        table.print()
        print(table.caption)
    print(f"\nFigures and tables: {out / 'index.html'}")
