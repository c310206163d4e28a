"""`d2du evaluate`: compare methods and agents on the same cells, and write a report."""

import shlex
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import tyro

from d2du_agents.cli.flags import CellFlags, new_folder, parse
from d2du_env.core import DEFAULT_ROUNDS
from d2du_env.support import one_of

_DUTY_CYCLE = "D2DU-DutyCycle-v0"
TEXT_WIDTH = 92


def shown_as(metavar: str) -> Any:
    return tyro.conf.arg(metavar=metavar, help_behavior_hint="")


@dataclass(frozen=True)
class Flags:
    """Compare methods and agents on the same cells, print a table and write a report.

    The exit status is 1 if a method or an agent failed."""

    methods: Annotated[tuple[str, ...] | None, shown_as("[METHOD ...]")] = None
    """From random, greedy, swap, go, best-gain, noisy-gain, anneal, milp and ppo, perhaps with
    options, as in go:iterations=10000. By default all but milp, with the shipped agent's run
    unless --runs gives others."""
    runs: Annotated[tuple[str, ...], shown_as("FOLDER ...")] = ()
    """Folders from d2du train, or `shipped`. Each gives a row over its training seeds, and a row
    for its untrained networks."""
    agents: Annotated[tuple[str, ...], shown_as("NAME=SOURCE ...")] = ()
    """Your own agents: NAME=module:factory, NAME=file.py:factory or NAME=checkpoint.zip."""
    allow_pickle: bool = False
    """Load Stable-Baselines3 checkpoints. They can run any code, so trust their source."""
    cells: Annotated[int | None, shown_as("INT")] = None
    """How many cells. By default 20, or all of --instances."""
    split: Literal["test", "validation"] = "test"
    """Tune on validation cells, and report on test cells."""
    seed: int = 0
    """For the methods' own random choices. It does not change the cells."""
    rounds: int = DEFAULT_ROUNDS
    """The most turns that each user has, for agents and methods that take turns."""
    sweep: Annotated[tuple[str, ...], shown_as("SETTING VALUE ...")] = ()
    """Compare at each value of one setting, as in --sweep n_d2d 10 22 34."""
    no_bound: bool = False
    """Skip the upper bound, which takes about a second a cell."""
    trade_off_cells: int = 5
    """Cells for the figure of sum-rate against Wi-Fi area blocked as λ varies; 0 for none."""
    out: Annotated[Path | None, shown_as("FOLDER")] = None
    """Where the report goes; by default a new folder in reports/. Cells already finished there are
    kept, so name it again to resume, or to add methods or cells."""
    overwrite: bool = False
    """Discard the results in --out and start again."""
    workers: Annotated[int | None, shown_as("INT")] = None
    """Local processes. By default one per core."""
    scheduler: Annotated[str | None, shown_as("ADDRESS")] = None
    """A dask scheduler, whose workers then run the cells."""
    env: Annotated[str, shown_as("ID")] = "D2DU-v0"
    """D2DU-v0, or D2DU-DutyCycle-v0 for the report on the duty-cycle protocol, which has its own
    flags: see --env D2DU-DutyCycle-v0 --help."""
    source: CellFlags = field(default_factory=CellFlags)


def main(arguments: Sequence[str]) -> int | None:
    if (remaining := _for_duty_cycle(list(arguments))) is not None:
        from d2du_agents.cli import evaluate_duty_cycle

        return evaluate_duty_cycle.main(remaining)
    flags = parse(Flags, "evaluate", arguments)
    one_of("environment", flags.env, ("D2DU-v0", _DUTY_CYCLE))
    if len(flags.sweep) == 1:
        raise ValueError("--sweep takes a setting and its values, as in --sweep n_d2d 10 22 34")
    return _evaluate(flags, shlex.join(["d2du", "evaluate", *arguments]))


@contextmanager
def report_folder(flags: Flags) -> Iterator[Path]:
    """Where the report goes. On Ctrl-C, says how to go on."""
    out = flags.out or new_folder(Path("reports"))
    try:
        yield out
    except KeyboardInterrupt:
        again = "without --overwrite" if flags.overwrite else f"with --out {shlex.quote(str(out))}"
        print(f"\nFinished cells are kept. To go on, run this again {again}", file=sys.stderr)
        raise


def _evaluate(flags: Flags, command: str) -> int:
    # Imported here to keep --help quick.
    from d2du_agents.experiment.cells import Cells
    from d2du_agents.experiment.entrants import gather_entrants, parse_agents
    from d2du_agents.report.comparison import compare
    from d2du_agents.report.findings import findings
    from d2du_agents.report.summaries import summary_table

    cells = Cells(flags.cells, flags.split, **flags.source.environment_arguments())
    entrants = gather_entrants(
        flags.methods, flags.runs, parse_agents(flags.agents), allow_pickle=flags.allow_pickle
    )
    with report_folder(flags) as out:
        results = compare(
            entrants,
            cells,
            seed=flags.seed,
            rounds=flags.rounds,
            sweep={flags.sweep[0].replace("-", "_"): flags.sweep[1:]} if flags.sweep else None,
            bound=not flags.no_bound,
            trade_off_cells=flags.trade_off_cells,
            out=out,
            overwrite=flags.overwrite,
            workers=flags.workers,
            scheduler=flags.scheduler,
            command=command,
        )
    table = summary_table(results, narrow=True)
    table.print()
    print(textwrap.fill(table.caption, TEXT_WIDTH), end="\n\n")
    for sentence in (*findings(results), *results.caveats):
        print("-", "\n  ".join(textwrap.wrap(sentence, TEXT_WIDTH - 2, break_on_hyphens=False)))
    print(f"\nReport: {out / 'index.html'}")
    for failure in results.failures:
        print(f"d2du: error: {failure}", file=sys.stderr)
    return 1 if results.failures else 0


def _for_duty_cycle(arguments: list[str]) -> list[str] | None:
    """The other arguments, if `--env` names the duty-cycle environment."""
    for index in range(len(arguments)):
        for words in (["--env", _DUTY_CYCLE], [f"--env={_DUTY_CYCLE}"]):
            if arguments[index : index + len(words)] == words:
                return arguments[:index] + arguments[index + len(words) :]
    return None
