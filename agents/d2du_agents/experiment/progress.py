"""A progress bar for long runs."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_Step = TypeVar("_Step")
_REDRAW_S = 0.2
_LOG_LINE_S = 30.0


def with_progress(steps: Iterable[_Step], total: int, description: str) -> Iterator[_Step]:
    """Shows a bar on a terminal's standard error, and a line now and then in a log."""
    console = Console(stderr=True)
    # Drawn between steps only: a drawing thread would add to the CPU time of the jobs.
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(description, total=total)
        shown = time.monotonic()
        for done, step in enumerate(steps, 1):
            yield step
            bar.advance(task)
            if time.monotonic() - shown > (_REDRAW_S if console.is_terminal else _LOG_LINE_S):
                shown = time.monotonic()
                bar.refresh()
                if not console.is_terminal:
                    print(f"{description}: {done} of {total}", file=sys.stderr)
