"""`d2du evaluate`: compare methods and agents on the same drops, and write a report."""

import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import tyro

from d2du_agents.cli.flags import (
    CellFlags,
    env_flag,
    given,
    named_env,
    new_folder,
    optional_flags,
    parse,
    shown_as,
)
from d2du_agents.cli.multi_agent import (
    cell_flags,
    methods_in_words,
    refuse_unused_flags,
    study_flags,
    with_groups,
)
from d2du_agents.experiment.shell import shell_words
from d2du_agents.problems import ALLOCATION, PROBLEMS, Problem, problem_posed_by, resolved
from d2du_env import DutyCycle
from d2du_env.core import DEFAULT_ROUNDS
from d2du_env.support import spec_of

_TEXT_WIDTH = 92

if TYPE_CHECKING:
    _ProtocolFlags = object
else:
    _ProtocolFlags = optional_flags(DutyCycle)


@dataclass(frozen=True)
class ReportFlags:
    """Where the report goes, and how its work is spread."""

    seed: int = 0
    """For the methods' own random choices. It does not change the drops."""
    sweep: Annotated[tuple[str, ...], shown_as("SETTING VALUE ...")] = ()
    """Repeat at each value of one setting, as in --sweep shadowing_db 0 4 8."""
    out: Annotated[Path | None, shown_as("FOLDER")] = None
    """Where the report goes; by default a folder in reports/. Drops already finished there are
    kept, so name it again to resume, or to add to it."""
    overwrite: bool = False
    """Start again, and replace the results in --out once the new ones are complete."""
    workers: Annotated[int | None, shown_as("INT")] = None
    """Local processes. By default one per core."""
    scheduler: Annotated[str | None, shown_as("ADDRESS")] = None
    """A dask scheduler, whose workers then run the drops."""


@dataclass(frozen=True)
class _ComparisonFlags:
    env: Annotated[str, env_flag(PROBLEMS)] = ALLOCATION.id
    methods: Annotated[tuple[str, ...] | None, shown_as("[METHOD ...]")] = None
    """Names, perhaps with options, as in go:iterations=10000, or your own file.py:Class. By
    default the quicker ones, with the shipped agent unless --runs gives others."""
    runs: Annotated[tuple[str, ...], shown_as("FOLDER ...")] = ()
    """Folders from d2du train, or `shipped`. Each gives a row over its training seeds, and a row
    for its untrained networks."""
    agents: Annotated[tuple[str, ...], shown_as("NAME=SOURCE ...")] = ()
    """Your own agents: NAME=module:factory, NAME=file.py:factory or NAME=checkpoint.zip."""
    allow_pickle: bool = False
    """Load Stable-Baselines3 checkpoints. They can run any code, so trust their source."""
    deterministic: Annotated[bool, tyro.conf.arg(help_behavior_hint="")] = True
    """Let agents sample their actions, in place of taking the likeliest."""
    cells: Annotated[int | None, shown_as("INT")] = None
    """How many drops, each a random draw of positions and channels. By default 20, or all of
    --instances."""
    split: Literal["test", "validation"] = "test"
    """Tune on validation drops, and report on test drops."""
    rounds: int = DEFAULT_ROUNDS
    """The most turns that each user has, for agents and methods that take turns."""
    time_limit_s: Annotated[float | None, shown_as("FLOAT")] = None
    """A method or an agent that takes longer on a drop is named, and the others go on."""
    report: ReportFlags = field(default_factory=ReportFlags)
    source: CellFlags = field(default_factory=CellFlags)

    def settings(self) -> dict[str, Any]:
        """For the study's cells, and its groups of settings."""
        return self.source.environment_arguments()


@dataclass(frozen=True)
class _SubframeFlags(_ComparisonFlags):
    """Compare methods and agents on the same drops, print a table and write a report.

    The methods are random, greedy, swap, go, best-gain, noisy-gain, priced-gain, anneal, milp and
    ppo. The exit status is 1 if a method or an agent failed."""

    bound: Annotated[bool, tyro.conf.arg(help_behavior_hint="")] = True
    """Skip the upper bound, which takes about a second a drop."""
    trade_off_cells: int = 5
    """Drops for the figure of sum-rate against Wi-Fi area blocked as λ varies; 0 for none."""
    power_control: Annotated[str | None, shown_as("wmmse")] = None
    """Add a row for each method: its allocation under power control. Options follow a colon:
    wmmse:least_share=0.1."""


@dataclass(frozen=True)
class _DutyCycleFlags(_ComparisonFlags):
    """Play methods and agents under the duty-cycle protocol, print a table and write a report.

    The exit status is 1 if a method or an agent failed."""

    trade_off_cells: Annotated[int | None, shown_as("INT")] = None
    """Drops that are also played at each λ and duty cycle; by default all, and 0 for none."""
    trade_off_method: Annotated[str, shown_as("METHOD")] = "swap"
    """The method that plays them. By default swap, the paper's."""
    sensitivities: Annotated[tuple[float, ...], shown_as("FLOAT ...")] = (0.0, 0.1, 0.25)
    """The trade-off's values of λ. By default 0 0.1 0.25."""
    duty_cycles: Annotated[tuple[str, ...] | None, shown_as("SHARE ...")] = None
    """The trade-off's duty cycles. By default 0.2 0.5 0.8 csat."""
    protocol: _ProtocolFlags = field(default_factory=_ProtocolFlags)

    def settings(self) -> dict[str, Any]:
        return self.source.keywords() | given(self.protocol)


@dataclass(frozen=True)
class _MultiAgentFlags(_ComparisonFlags):
    rounds: tyro.conf.Suppress[int] = DEFAULT_ROUNDS

    def settings(self) -> dict[str, Any]:
        return self.source.keywords() | given(vars(self)["options"])


def _flags_of(problem: Problem) -> type[_ComparisonFlags]:
    if not problem.is_multi_agent:
        return {"subframe": _SubframeFlags, "duty cycle": _DutyCycleFlags}[problem.flags]
    about = (
        "Let every device decide for itself, print what each method delivers and write a report."
        f"\n\n{methods_in_words(problem)} The exit status is 1 if one failed."
    )
    options = study_flags(resolved(problem.study))
    return with_groups(_MultiAgentFlags, about, source=cell_flags(problem), options=options)


def main(arguments: Sequence[str]) -> int:
    env = named_env(arguments)
    if ":" in env:  # an installed command, unlike `python`, looks for no module in this folder
        sys.path.append(str(Path.cwd()))
    problem = problem_posed_by(spec_of(env))
    refuse_unused_flags(problem, arguments)
    flags = parse(_flags_of(problem), "evaluate", arguments)
    # Imported here to keep --help quick.
    from d2du_agents.experiment.specs import parse_agents
    from d2du_agents.studies.evaluation import entrants_of, make_study

    shared = {name: value for name, value in vars(flags).items() if name not in ("env", "cells")}
    shared["seed"] = flags.report.seed
    study = make_study(env, flags.cells, flags.split, shared, flags.settings())
    agents = parse_agents(flags.agents)
    entrants = entrants_of(study, flags.methods, flags.runs, agents, flags.allow_pickle)
    out = flags.report.out or new_folder(Path("reports"))
    return write_report(study, entrants, flags.report, out, ["evaluate", *arguments])


def write_report(study: Any, entrants: Any, flags: ReportFlags, out: Path, words: list[str]) -> int:
    """Run the study, and print its tables and findings. Returns the exit status."""
    from d2du_agents.experiment.pipeline import run_study
    from d2du_agents.report.document import mode_of_play, report_files

    if len(flags.sweep) == 1:
        raise ValueError("--sweep takes a setting and its values, as in --sweep n_d2d 10 22 34")
    try:
        results = run_study(
            study,
            entrants,
            report_files,
            sweep={flags.sweep[0].replace("-", "_"): flags.sweep[1:]} if flags.sweep else None,
            out=out,
            overwrite=flags.overwrite,
            workers=flags.workers,
            scheduler=flags.scheduler,
            command=shell_words("d2du", *words),
        )
    except KeyboardInterrupt:
        again = shell_words("d2du", *words, *([] if flags.out else ["--out", out]))
        print(f"\nFinished drops are kept. To go on: {again}", file=sys.stderr)
        raise
    document = study.document(results)
    for sentence in document.headlines:
        print(textwrap.fill(sentence, _TEXT_WIDTH, break_on_hyphens=False), end="\n\n")
    for table in filter(lambda table: table.rows, document.tables):
        shown = table.narrowed() if entrants else table
        print(shown.text(), textwrap.fill(table.caption, _TEXT_WIDTH), sep="\n\n", end="\n\n")
    mode = mode_of_play(results)
    for sentence in (*document.findings, *results.caveats, *filter(None, [mode.strip()])):
        print("-", "\n  ".join(textwrap.wrap(sentence, _TEXT_WIDTH - 2, break_on_hyphens=False)))
    print(f"\nReport: {out / 'index.html'}")
    for failure in results.failures:
        print(f"d2du: error: {failure}", file=sys.stderr)
    return 1 if results.failures else 0
