"""Which trials a comparison needs, which are finished, and running the rest."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

from d2du_agents.experiment.cells import Cells, Point
from d2du_agents.experiment.entrants import BOUND, Entrant
from d2du_agents.experiment.folder import ResultsFolder
from d2du_agents.experiment.progress import with_progress
from d2du_agents.experiment.workers import map_unordered
from d2du_agents.report.results import Standings
from d2du_agents.report.trials import Referee, Result, Trial

_CRASH = {"error": "its process died, so its remaining cells were skipped"}


class Stage(NamedTuple):
    point: Point
    entrants: Sequence[Entrant]
    numbers: Sequence[int]
    with_bound: bool


class Ledger:
    """The trials that the stages need, and their results. A rerun retries failures."""

    def __init__(
        self, folder: ResultsFolder, entrants: Sequence[Entrant], cells: Cells, stages: list[Stage]
    ) -> None:
        self._cells = cells
        self._journals = {e.label: folder.journal(e.label, e.player.identity) for e in entrants}
        self._journals[BOUND] = folder.journal(BOUND)
        # milp stops by the clock, so it need not repeat itself.
        self._repeatable = {entrant.label for entrant in entrants if not entrant.is_milp}
        self._failures: dict[tuple[str, str], Result] = {}
        self._crashed: set[str] = set()
        self._needed = {
            (label, cells.key(point, number)): (point, number)
            for point, present, numbers, bound in stages
            for number in numbers
            for label in [entrant.label for entrant in present] + [BOUND] * bound
        }

    def confirm(self, referee: Referee, pool: dict[str, Any]) -> None:
        """Replay one finished cell of each entrant: no digest sees all that an agent loads."""
        keys = {
            label: key
            for label, key in self._needed
            if label in self._repeatable and key in self._journals[label].results
        }
        replays = [(self._trial(*pair), self._result(*pair)) for pair in keys.items()]
        changes = map_unordered(
            lambda replay: referee.change(*replay),
            replays,
            on_crash=lambda _: "its process now dies",
            **pool,
        )
        with closing(changes):
            for (trial, _), change in changes:
                if change:
                    raise self._journals[trial.label].refusal(change)

    def complete(self, referee: Referee, pool: dict[str, Any]) -> None:
        missing = [pair for pair in self._needed if pair[1] not in self._journals[pair[0]].results]

        trials = (self._trial(*pair) for pair in missing if pair[0] not in self._crashed)

        def on_crash(trial: Trial) -> Result:
            self._crashed.add(trial.label)
            return _CRASH

        with closing(map_unordered(referee, trials, on_crash=on_crash, **pool)) as finished:
            for trial, result in with_progress(finished, len(missing), "evaluating"):
                if "error" in result:
                    self._failures[trial.label, trial.key] = result
                else:
                    self._journals[trial.label].add(trial.key, result)

    def standings(self, stages: list[Stage]) -> list[Standings]:
        every = []
        for point, entrants, numbers, bound in filter(lambda stage: stage.entrants, stages):
            keys = [self._cells.key(point, number) for number in numbers]
            results = [(e, [self._result(e.label, key) for key in keys]) for e in entrants]
            bounds = [self._result(BOUND, key) for key in keys] if bound else []
            every.append(Standings(point, numbers, results, bounds))
        return every

    def _trial(self, label: str, key: str) -> Trial:
        return Trial(label, key, self._cells.cell(*self._needed[label, key]))

    def _result(self, label: str, key: str) -> Result:
        return self._journals[label].results.get(key) or self._failures.get((label, key), _CRASH)
