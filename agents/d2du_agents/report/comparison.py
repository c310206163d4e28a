"""Running every entrant on the same cells."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from d2du_agents.experiment.cells import SENSITIVITY, Cells, Point
from d2du_agents.experiment.entrants import Entrant, Method, gather_entrants
from d2du_agents.experiment.folder import ResultsFolder
from d2du_agents.experiment.workers import map_unordered
from d2du_agents.report.ledger import Ledger, Stage
from d2du_agents.report.results import Results
from d2du_agents.report.trials import Referee
from d2du_env import Instance, Layout, Scenario
from d2du_env.core import DEFAULT_ROUNDS, MAX_ROUNDS
from d2du_env.support import whole_number

MAX_TRIALS = 2_000_000
TRADE_OFF_SENSITIVITIES = (0.0, 0.1, 0.25, 0.5, 1.0)


def evaluate(
    methods: Sequence[str] | None = None,
    *,
    runs: Sequence[str | os.PathLike[str]] = (),
    agents: Mapping[str, Any] | None = None,
    scenario: Scenario | str | None = None,
    layout: Layout | None = None,
    instances: Sequence[Instance] | None = None,
    cells: int | None = None,
    split: str = "test",
    seed: int = 0,
    rounds: int = DEFAULT_ROUNDS,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    bound: bool = True,
    trade_off_cells: int = 5,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    allow_pickle: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Compare methods and agents on the same cells. Returns a row per method and cell.

    methods          names from `METHODS`, perhaps with options: "go:iterations=10000". By default
                     all but milp, with the shipped agent's run unless `runs` gives others
    runs             folders from `d2du train`, or "shipped"
    agents           {name: factory}, where `factory(env)` gives an object with SB3's `predict`;
                     in place of a factory, "module:factory" or the path of an SB3 checkpoint
    scenario, layout, instances, rounds and `settings` are as in `gym.make`
    cells            how many: by default 20 from `split`, or all the instances
    seed             for the methods' own random choices
    sweep            {setting: values}: the comparison at each value
    bound            also compute each cell's upper bound
    trade_off_cells  cells for the report's figure of sum-rate against Wi-Fi area; 0 for none
    out              a folder for the report; finished cells in it are kept unless `overwrite`
    allow_pickle     load SB3 checkpoints, which can run any code
    workers          local processes, None for one per core; or a dask `scheduler`'s address

    A failure gives a warning, and rows with an `error` and no numbers.
    """
    results = compare(
        gather_entrants(methods, runs, agents, allow_pickle=allow_pickle),
        Cells(cells, split, scenario=scenario, layout=layout, instances=instances, **settings),
        seed=seed,
        rounds=rounds,
        sweep=sweep,
        bound=bound,
        trade_off_cells=trade_off_cells,
        out=out,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )
    for problem in results.failures + results.caveats:
        warnings.warn(problem, stacklevel=2)
    return results.frame()


def compare(
    entrants: Sequence[Entrant],
    cells: Cells,
    *,
    seed: int,
    rounds: int,
    sweep: Mapping[str, Sequence[Any]] | None,
    bound: bool,
    trade_off_cells: int,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    command: str | None = None,
) -> Results:
    """Check the request, run what `out` does not hold yet, and write the report there."""
    seed, rounds = whole_number("seed", seed, 0), whole_number("rounds", rounds, 1, MAX_ROUNDS)
    points = cells.sweep(sweep)
    main = [Stage(point, entrants, cells.numbers, bound) for point in points]
    few = cells.numbers[: whole_number("trade_off_cells", trade_off_cells, 0)]
    extra: list[Stage] = []
    if few and out is not None and points[0].field != SENSITIVITY:
        quick = [entrant for entrant in entrants if _shows_trade_off(entrant)]
        extra = [Stage(Point(SENSITIVITY, v), quick, few, False) for v in TRADE_OFF_SENSITIVITIES]
    if len(points) * (len(entrants) + 1) * len(cells.numbers) > MAX_TRIALS:
        raise ValueError(f"methods × cells × values is past the size limit of {MAX_TRIALS:,}")
    referee = Referee(entrants, seed, rounds)
    for entrant in entrants:
        if isinstance(entrant.player, Method) and entrant.player.options:
            referee.warm_up(entrant.label, cells.cell(points[0], cells.numbers[0]).instance())
    pool: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    list(map_unordered(referee, [], **pool))  # a bad pool must not cost an overwritten folder

    settings = {**cells.identity(), "seed": seed, "rounds": rounds, "sweep": points[0].field}
    folder = ResultsFolder(out, "evaluate", settings, overwrite=overwrite)
    ledger = Ledger(folder, entrants, cells, [*main, *extra])
    ledger.confirm(referee, pool)
    ledger.complete(referee, pool)
    results = Results(cells, ledger.standings(main), ledger.standings(extra))
    if out is not None:
        from d2du_agents.report.document import report_files  # matplotlib is slow to load

        request = {
            "command": command,
            "rows": {entrant.label: entrant.player.identity for entrant in entrants},
            "sweep_values": [point.value for point in points if point.field],
            "trade_off_cells": len(few) if extra else 0,
            "cells": cells.numbers,
        }
        folder.publish(report_files(results, settings, request), **request)
    return results


def _shows_trade_off(entrant: Entrant) -> bool:
    return entrant.kind != "untrained" and entrant.name != "random" and not entrant.is_milp
