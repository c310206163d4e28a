"""Checking a request, running the trials that its folder lacks, and publishing the results."""

import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from d2du_agents.experiment.cells import Case, fingerprint
from d2du_agents.experiment.entrants import ANY_INSTANCE, Entrant, Reference, Solver
from d2du_agents.experiment.folder import Result, ResultsFolder, stored_identity
from d2du_agents.experiment.referee import Referee, Trial
from d2du_agents.experiment.results import Results, Standings
from d2du_agents.experiment.study import Stage, Study
from d2du_agents.experiment.workers import map_unordered

MAX_TRIALS = 2_000_000
_UNPAIRED = (
    "one seed gives different drops, so the methods would not meet the same ones; a path_loss "
    "function, or a model of the channel, traffic or mobility, must not draw random numbers "
    "of its own"
)


def run_study(
    study: Study,
    entrants: Sequence[Entrant],
    report_files: Callable[[Results, dict[str, Any]], Mapping[str, bytes]],
    *,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
    command: str | None = None,
) -> Results:
    """Run what `out` does not hold yet, and write `report_files` there."""
    cells, cases = study.cells, study.cells.sweep(sweep)
    main = study.stages(entrants, cases)
    extra = study.extra_stages(entrants, cases) if out is not None else []
    if out is not None and not overwrite and _began_with_first_shipped(out, [*main, *extra]):
        main, extra = (
            [s._replace(entrants=[e.as_first_shipped() for e in s.entrants]) for s in stages]
            for stages in (main, extra)
        )
    ledger = _Ledger(study, [*main, *extra], workers=workers, scheduler=scheduler)
    ledger.check()
    settings = study.identity() | {"sweep": next(iter(cases[0].changes), None)}
    folder = ResultsFolder(out, study.kind, settings, overwrite=overwrite)
    ledger.complete(folder)
    results = Results(study, ledger.standings(main), ledger.standings(extra))
    if folder.is_replacing and not any(standings.rows for standings in results.main):
        raise ValueError(f"{out} keeps its old results, because {results.failures[0]}")
    if out is not None:
        request = {
            "command": command,
            "rows": {label: entrant.identity for label, entrant in ledger.entrants.items()},
            "sweep_values": [case.value for case in cases if case.changes],
            "trade_off_cells": len(extra[0].numbers) if extra else 0,
            "cells": cells.numbers,
        }
        folder.publish(report_files(results, settings | request), **request)
    return results


def _began_with_first_shipped(out: str | os.PathLike[str], stages: list[Stage]) -> bool:
    shipped = {e.label: e for stage in stages for e in stage.entrants if e.first_shipped}
    return any(
        stored_identity(out, label) == entrant.as_first_shipped().identity != entrant.identity
        for label, entrant in shipped.items()
    )


class _Ledger:
    """The trials that the stages need, and their results. A rerun retries failures."""

    def __init__(self, study: Study, stages: list[Stage], **pool: Any) -> None:
        if sum(len(stage.entrants) * len(stage.numbers) for stage in stages) >= MAX_TRIALS:
            raise ValueError(f"methods × drops × values is past the size limit of {MAX_TRIALS:,}")
        self._study, self._cells, self._stages = study, study.cells, stages
        self._pool: dict[str, Any] = pool | {"isolated": study.time_limit_s is not None}
        self.entrants = {entrant.label: entrant for stage in stages for entrant in stage.entrants}
        self._referee = Referee(study, list(self.entrants.values()))
        self._needed = {
            (entrant.label, self._cells.key(case, number)): (case, number)
            for case, entrants, numbers in stages
            for number in numbers
            for entrant in entrants
        }
        self._failures: dict[tuple[str, str], Result] = {}
        self._crashes: dict[str, Result] = {}
        self._checksums: dict[str, float] = {}

    def check(self) -> None:
        """Try the request the way that it will be run, before anything is written."""
        list(map_unordered(self._referee, [], **self._pool))
        specs = [self._cells.spec(stage.case, stage.numbers[0]) for stage in self._stages]
        for spec in specs:
            self._study.make_env(spec).close()
            if not np.array_equal(self._study.draws(spec), self._study.draws(spec)):
                raise ValueError(_UNPAIRED)
        for player in (entrant.player for entrant in self.entrants.values()):
            if isinstance(player, Solver) and player.is_ours and player.options:
                replace(self._study, time_limit_s=None).prepare(player, specs[0])

    def complete(self, folder: ResultsFolder) -> None:
        self._journals = {
            label: folder.journal(label, entrant.identity)
            for label, entrant in self.entrants.items()
        }
        self._replay()
        missing = [pair for pair in self._needed if self._stored(*pair) is None]
        trials = (self._trial(*pair) for pair in missing if pair[0] not in self._crashes)

        def on_crash(trial: Trial, why: str) -> Result:
            error = {"error": f"{why}, so its remaining drops were skipped"}
            return self._crashes.setdefault(trial.label, error)

        finished = map_unordered(self._referee, trials, on_crash=on_crash, **self._pool)
        every_s = 0.2 if sys.stderr.isatty() else 30.0  # a log gets a line now and then
        bar = tqdm(finished, "evaluating", len(missing), False, mininterval=every_s, delay=every_s)
        with closing(finished), bar:
            for trial, result in bar:
                if "error" in result:
                    self._failures[trial.label, trial.key] = result
                    continue
                checksum = result.pop("checksum")
                first = self._checksums.setdefault(trial.key, checksum)
                if not math.isclose(checksum, first, rel_tol=1e-7):
                    raise ValueError(_UNPAIRED)
                self._journals[trial.label].add(trial.key, result)

    def standings(self, stages: list[Stage]) -> list[Standings]:
        return [
            Standings(case, numbers, [(e, self._results(e, case, numbers)) for e in entrants])
            for case, entrants, numbers in stages
            if entrants
        ]

    def _replay(self) -> None:
        """Replay one finished cell of each entrant: no digest sees all that an agent loads."""
        keys = {label: key for label, key in self._needed if self._stored(label, key)}
        replays = [
            (self._trial(label, key), self._stored(label, key))
            for label, key in keys.items()
            # milp may stop by the clock, so it need not repeat itself.
            if not isinstance(self.entrants[label].player, Reference)
            and not self.entrants[label].is_milp
        ]
        referee = self._referee
        changes = map_unordered(
            lambda replay: referee.replay(*replay),
            replays,
            on_crash=lambda _, why: (f"now {why}", ""),
            **self._pool,
        )
        with closing(changes):
            for (trial, _), (change, note) in changes:
                if change:
                    self._journals[trial.label].refuse(change)
                for result in self._journals[trial.label].results.values():
                    result.setdefault("note", note)  # release 0.1 kept no notes

    def _trial(self, label: str, key: str) -> Trial:
        return Trial(label, key, self._cells.spec(*self._needed[label, key]))

    def _stored(self, label: str, key: str) -> Any:
        result = self._journals[label].results.get(key)
        return result if result is not None and self._study.is_complete(result) else None

    def _results(self, entrant: Entrant, case: Case, numbers: Sequence[int]) -> list[Result]:
        results, label = [], entrant.label
        for number in numbers:
            key = self._cells.key(case, number)
            if (result := self._stored(label, key)) is None:
                results.append(self._failures.get((label, key)) or self._crashes[label])
                continue
            notes = filter(None, [result.get("note"), entrant.note, self._overlap(entrant, number)])
            results.append(result | self._study.derived(result, case) | {"note": "; ".join(notes)})
        return results

    def _overlap(self, entrant: Entrant, number: int) -> str:
        if not (entrant.trained_on and self._cells.instances):
            return ""
        if ANY_INSTANCE in entrant.trained_on:
            return "it was trained on given instances, which may overlap these"
        seen = fingerprint(self._cells.instances[number]) in entrant.trained_on
        return "its training met the drop, so training and test drops overlap" if seen else ""
