"""One entrant on one cell: the job that workers run."""

import math
import threading
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import d2du_agents
from d2du_agents.experiment.cells import Cell
from d2du_agents.experiment.entrants import BOUND, Entrant, Method
from d2du_agents.experiment.outside import OutsideAgent
from d2du_agents.report.playing import global_generators_seeded, play
from d2du_env import Instance, Scenario, generate, score, violations

Result = dict[str, Any]

_TINY = Scenario(n_lte=2, n_d2d=3, n_licensed=2, n_unlicensed=2)


@dataclass(frozen=True)
class Trial:
    label: str  # an entrant's, or BOUND
    key: str
    cell: Cell


class Referee:
    """Runs trials. A result holds the score and `cpu_s`, or else just an `error`."""

    # CPU time is the whole process's, and a dask worker may have several threads.
    _one_at_a_time = threading.Lock()

    def __init__(self, entrants: Sequence[Entrant], seed: int, rounds: int) -> None:
        self._players = {entrant.label: entrant.player for entrant in entrants}
        self._seed, self._rounds = seed, rounds
        self._warm: set[object] = set()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_warm": set()}

    def __call__(self, trial: Trial) -> Result:
        with self._one_at_a_time:
            instance = trial.cell.instance()
            try:
                if trial.label == BOUND:
                    return self._bound(instance)
                player = self._players[trial.label]
                if isinstance(player, Method):
                    return self._solved(trial.label, player, instance)
                if (kind := (trial.label, instance.received_mw.shape)) not in self._warm:
                    self._played(player, trial.cell)
                    self._warm.add(kind)
                return self._played(player, trial.cell)
            except (Exception, SystemExit) as error:
                return {"error": error_in_words(error)}

    def change(self, trial: Trial, stored: Result) -> str:
        """How a trial now differs from its stored result; empty if it does not."""
        result = self(trial)
        if "error" in result:
            return f"on a finished cell it now fails with {result['error']}"
        if math.isclose(result["objective"], stored["objective"], rel_tol=1e-9):
            return ""
        if self(trial).get("objective") != result["objective"]:
            return ""  # it never repeats itself, so the difference says nothing
        return f"a cell that scored {stored['objective']:.4f} now scores {result['objective']:.4f}"

    def warm_up(self, label: str, instance: Instance | None = None) -> None:
        """Load and compile, so that no timing includes it. Raises on bad options.

        A tiny cell serves, except for a network, which may fit only cells like `instance`.
        """
        if label not in self._warm:
            player = self._players.get(label)
            tiny = generate(_TINY, 0)
            if isinstance(player, Method):
                player.solver(self._seed, self._rounds)(
                    instance if instance and player.weights else tiny
                )
            elif label == BOUND:
                d2du_agents.upper_bound(tiny)
            self._warm.add(label)

    def _bound(self, instance: Instance) -> Result:
        from d2du_agents.exact.bound import CellTooLarge

        self.warm_up(BOUND)
        start = time.process_time()
        try:
            bound = d2du_agents.upper_bound(instance)
        except CellTooLarge as error:
            return {"too_large": str(error)}
        if not math.isfinite(bound):
            return {"error": f"the bound is {bound}"}
        return {"upper_bound": bound, "cpu_s": time.process_time() - start}

    def _solved(self, label: str, method: Method, instance: Instance) -> Result:
        self.warm_up(label, instance)
        solver = method.solver(self._seed, self._rounds)
        start = time.process_time()
        allocation = solver(instance)
        return _judged(instance, allocation, time.process_time() - start, illegal_actions=0)

    def _played(self, agent: OutsideAgent, cell: Cell) -> Result:
        seed = int(np.random.SeedSequence([self._seed, cell.seed]).generate_state(1)[0])
        make_env = partial(
            gym.make, "D2DU-v0", rounds=self._rounds, disable_env_checker=True, **cell.arguments
        )
        with global_generators_seeded(seed):
            env, policy = agent.start(make_env, seed)
        # Seeded afresh, because a factory may draw more on its first call, when it loads a model.
        with global_generators_seeded(seed), env:
            start = time.process_time()
            illegal = sum(info["illegal_action"] for _, info in play(env, policy, seed=cell.seed))
            cpu_s = time.process_time() - start
            allocation = env.get_wrapper_attr("allocation")
        # Against the cell as we draw it, whatever the agent has done to its environment.
        return _judged(cell.instance(), allocation, cpu_s, illegal_actions=int(illegal))


def _judged(instance: Instance, allocation: Any, cpu_s: float, *, illegal_actions: int) -> Result:
    if broken := violations(instance, allocation):
        return {"error": f"infeasible allocation: {broken[0]}"}
    scored = score(instance, allocation)
    rates = scored.user_rate
    squares = float(rates @ rates)
    result = scored.summary() | {
        "jain_fairness": float(rates.sum()) ** 2 / (len(rates) * squares) if squares else 1.0,
        "illegal_actions": illegal_actions,
        "cpu_s": cpu_s,
    }
    if not np.isfinite(list(result.values())).all():
        return {"error": "the score is not finite"}
    return result | {"user_rate": rates.round(4).tolist()}


def error_in_words(error: BaseException) -> str:
    """With the line at fault, if that is outside this project."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    file = Path(frame.filename)
    is_ours = {"d2du_env", "d2du_agents"} & set(file.parts)
    place = "" if is_ours else f" ({file.name}, line {frame.lineno})"
    message = "".join(c if c.isprintable() else " " for c in str(error)[:600])
    return f"{type(error).__name__}: {message}{place}"
