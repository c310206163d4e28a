"""`d2du evaluate --env D2DU-DutyCycle-v0`: the protocol's cellular rate and its harm to Wi-Fi."""

import shlex
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from tyro.conf import Suppress

from d2du_agents.cli import evaluate
from d2du_agents.cli.evaluate import TEXT_WIDTH, report_folder, shown_as
from d2du_agents.cli.flags import given, optional_flags, parse
from d2du_env import DutyCycle

_COMMAND = "evaluate --env D2DU-DutyCycle-v0"
# An episode is dozens of allocations, so the slow solvers take part only when they are named.
_QUICK_METHODS = ("random", "greedy", "swap", "best-gain", "noisy-gain")

if TYPE_CHECKING:
    _ProtocolFlags = object
else:
    _ProtocolFlags = optional_flags(DutyCycle)


@dataclass(frozen=True)
class Flags(evaluate.Flags):
    """Play methods and agents under the duty-cycle protocol, print a table and write a report.

    The exit status is 1 if a method or an agent failed."""

    methods: Annotated[tuple[str, ...] | None, shown_as("[METHOD ...]")] = None
    """Any that `d2du evaluate` takes. By default random, greedy, swap, best-gain and noisy-gain,
    with ppo unless --runs gives others."""
    cells: Annotated[int | None, shown_as("INT")] = None
    """How many cells, each played for one episode. By default 20."""
    trade_off_cells: Annotated[int | None, shown_as("INT")] = None  # type: ignore[assignment]
    """Cells that are also played at each λ and duty cycle; by default all, and 0 for none."""
    trade_off_method: Annotated[str, shown_as("METHOD")] = "swap"
    """The method that plays them. By default swap, the paper's."""
    sensitivities: Annotated[tuple[float, ...], shown_as("FLOAT ...")] = (0.0, 0.1, 0.25)
    """The trade-off's values of λ. By default 0 0.1 0.25."""
    duty_cycles: Annotated[tuple[str, ...] | None, shown_as("SHARE ...")] = None
    """The trade-off's duty cycles. By default 0.2 0.5 0.8 csat."""
    protocol: _ProtocolFlags = field(default_factory=_ProtocolFlags)
    sweep: Suppress[tuple[str, ...]] = ()
    no_bound: Suppress[bool] = False
    env: Suppress[str] = "D2DU-DutyCycle-v0"


def main(arguments: Sequence[str]) -> int:
    flags = parse(Flags, _COMMAND, arguments)
    # Imported here to keep --help quick.
    from d2du_agents.experiment.entrants import gather_entrants, parse_agents
    from d2du_agents.report.duty_cycle.cells import ProtocolCells
    from d2du_agents.report.duty_cycle.study import run_study
    from d2du_agents.report.duty_cycle.summaries import findings, summary_table

    protocol = DutyCycle(**given(flags.protocol))
    cells = ProtocolCells(
        flags.cells, flags.split, protocol, **flags.source.environment_arguments()
    )
    methods = flags.methods
    if methods is None:
        methods = _QUICK_METHODS if flags.runs else (*_QUICK_METHODS, "ppo")
    agents = parse_agents(flags.agents)
    with report_folder(flags) as out:
        study = run_study(
            gather_entrants(methods, flags.runs, agents, allow_pickle=flags.allow_pickle),
            cells,
            gather_entrants([flags.trade_off_method])[0],
            cells.grid(flags.sensitivities, flags.duty_cycles),
            trade_off_cells=flags.trade_off_cells,
            seed=flags.seed,
            rounds=flags.rounds,
            out=out,
            overwrite=flags.overwrite,
            pool={"workers": flags.workers, "scheduler": flags.scheduler},
            command=f"d2du {_COMMAND} {shlex.join(arguments)}".rstrip(),
        )
    table = summary_table(study, narrow=True)
    table.print()
    paragraphs = (textwrap.fill(text, TEXT_WIDTH) for text in (table.caption, *findings(study)))
    print(*paragraphs, f"Report: {out / 'index.html'}", sep="\n\n")
    for failure in study.failures:
        print(f"d2du: error: {failure}", file=sys.stderr)
    return 1 if study.failures else 0
