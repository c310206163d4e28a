"""One entrant on one cell: the job that workers run."""

import math
import traceback
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from d2du_agents.experiment.cells import CellSpec
from d2du_agents.experiment.entrants import Entrant, Reference
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.study import Study


class Trial(NamedTuple):
    label: str  # an entrant's
    key: str
    cell: CellSpec


class Referee:
    """Runs trials. A result is the study's, with any warning as a `note`, or else an `error`."""

    def __init__(self, study: Study, entrants: Sequence[Entrant]) -> None:
        self._study = study
        self._entrants = {entrant.label: entrant for entrant in entrants}
        self._prepared: set[object] = set()

    def __call__(self, trial: Trial) -> Result:
        try:
            return self._result(trial)
        except (Exception, SystemExit) as error:
            return {"error": _error_in_words(error)}

    def replay(self, trial: Trial, stored: Result) -> tuple[str, str]:
        """How a trial now differs from its stored result, if it does, and its note."""
        result = self(trial)
        if "error" in result:
            return f"on a finished drop it now fails with {result['error']}", ""
        for name in self._study.repeatable_measures():
            was, now = stored.get(name), result.get(name)
            if was is None or now is None or math.isclose(was, now, rel_tol=1e-9):
                continue
            if (
                self(trial).get(name) == now
            ):  # if it never repeats itself, a difference says nothing
                by = "" if name == "objective" else f" by {name}"
                return f"a drop that scored {was:.4f}{by} now scores {now:.4f}", ""
        return "", result["note"]

    def _result(self, trial: Trial) -> Result:
        entrant, draws = self._entrants[trial.label], self._study.draws(trial.cell)
        player, kind = entrant.player, (trial.label, draws.shape)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if isinstance(player, Reference):
                result = player.measure(trial.cell)
            else:
                if kind not in self._prepared:
                    self._study.prepare(player, trial.cell)
                    self._prepared.add(kind)
                    caught.clear()
                result = self._study.measure(player, trial.cell, **entrant.variant)
        if not all(math.isfinite(value) for value in result.values() if isinstance(value, float)):
            return {"error": "the score is not finite"}
        notes = (_one_line(w.message) for w in caught if issubclass(w.category, UserWarning))
        return result | {
            "note": "; ".join(list(dict.fromkeys(notes))[:3]),
            "d2du_version": _release(),
            "checksum": checksum(draws),
        }


def checksum(draws: np.ndarray) -> float:
    """Feels weak links as well as strong ones, but not the last bits, where machines differ."""
    return float((draws**0.0625).sum())


@cache
def _release() -> str:
    return version("d2du")


def _error_in_words(error: BaseException) -> str:
    """With the line at fault, if that is outside this project."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    file = Path(frame.filename)
    is_ours = {"d2du_env", "d2du_agents"} & set(file.parts)
    place = "" if is_ours else f" ({file.name}, line {frame.lineno})"
    return f"{type(error).__name__}: {_one_line(error)}{place}"


def _one_line(message: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(message)[:600])
