"""Branch and price: split the allocations on one decision at a time, and bound each part."""

import heapq
import math
import time
from dataclasses import dataclass
from numbers import Real

import highspy
import numpy as np

from d2du_agents.exact.columns import all_columns, narrowed
from d2du_agents.exact.relaxation import Decisions, Relaxation
from d2du_agents.exact.rules import rules_of
from d2du_env import Instance, score, violations

_GROUPS_KEPT = 2**15  # on each subchannel, once the first relaxation has priced them all
_WHOLE = 1e-6  # nearer than this to 0 or 1 is not a fraction
_OPTIMAL_WITHIN = 1e-5  # bit/s/Hz
# Guesses at how far the bound falls for a unit change in a link and in a flag, until measured.
_LINK_FALL, _FLAG_FALL = 0.7, 2.0
_GUESS_WEIGHT = 0.3
_MAX_FALL = 5.0  # so that one impossible part does not swamp the average


@dataclass(frozen=True)
class _Part:
    """The allocations that keep some decisions. In a heap, the highest bound comes first."""

    bound: float
    decisions: Decisions
    undecided: np.ndarray  # variables at a fraction in the relaxation
    fractions: np.ndarray
    basis: highspy.HighsBasis

    def __lt__(self, other: "_Part") -> bool:
        return self.bound > other.bound


class Search:
    """At any moment `bound` holds for the whole cell, and `allocation` is the best one met."""

    def __init__(self, instance: Instance, deadline: float) -> None:
        self.allocation = np.zeros((instance.n_users, instance.n_subchannels), dtype=bool)
        self.objective = -math.inf  # until a feasible allocation is met
        self.n_splits = 0
        self._instance, self._deadline = instance, deadline
        columns, rules = all_columns(instance), rules_of(instance)
        no_prices = np.zeros((instance.n_subchannels, instance.n_users))
        root = Relaxation(columns, rules, no_prices).solve((), deadline)
        self._open: list[_Part] = []
        self._closed_bound = root.bound  # of everything outside the open parts
        if root.values is None:
            return
        columns, least_loss = narrowed(columns, root.prices, _GROUPS_KEPT)
        self._closed_bound -= least_loss
        self._relaxation = Relaxation(columns, rules, root.prices)
        # The `beside` flags are whole once these are.
        self._is_flag = np.arange(no_prices.size + 2 * instance.n_users) >= no_prices.size
        self._total_fall, self._n_falls = np.zeros((2, 2, len(self._is_flag)))
        self._keep(self._examine((), root.bound))

    @property
    def bound(self) -> float:
        return max(self._closed_bound, self.objective, *(part.bound for part in self._open[:1]))

    @property
    def proven_optimal(self) -> bool:
        return self.bound <= self._cutoff

    @property
    def can_go_on(self) -> bool:
        promising = bool(self._open) and self._open[0].bound > self._cutoff
        return promising and time.monotonic() < self._deadline

    def consider(self, allocation: np.ndarray) -> None:
        """Keep the allocation if it is feasible and the best so far."""
        objective = score(self._instance, allocation).objective
        if objective > self.objective and not violations(self._instance, allocation):
            self.allocation, self.objective = allocation, objective

    def tighten(self, n_splits: int) -> None:
        """Split the part with the highest bound, so many times."""
        for _ in range(n_splits):
            if self.can_go_on:
                self._keep(*self._split(heapq.heappop(self._open)))

    def dive(self) -> None:
        """Follow the better half down from the highest bound, to reach an allocation soon."""
        halves = [heapq.heappop(self._open)] if self.can_go_on else []
        while halves and halves[0].bound > self._cutoff and len(halves[0].undecided):
            self._keep(*halves[1:])
            halves = sorted(self._split(halves[0]))
        self._keep(*halves)

    @property
    def _cutoff(self) -> float:
        return self.objective + _OPTIMAL_WITHIN

    def _keep(self, *parts: _Part) -> None:
        for part in parts:
            if len(part.undecided):
                heapq.heappush(self._open, part)
            else:
                self._closed_bound = max(self._closed_bound, part.bound)

    def _examine(self, decisions: Decisions, known_bound: float) -> _Part:
        relaxed = self._relaxation.solve(decisions, self._deadline, self._cutoff)
        values = np.empty(0) if relaxed.values is None else relaxed.values[: len(self._is_flag)]
        undecided = np.flatnonzero(np.minimum(values, 1 - values) > _WHOLE)
        if len(values) and not len(undecided):
            links = values[~self._is_flag].reshape(-1, self._instance.n_users)
            self.consider(np.ascontiguousarray(links.T > 0.5))
        bound = min(known_bound, relaxed.bound)
        return _Part(bound, decisions, undecided, values[undecided], self._relaxation.basis())

    def _split(self, part: _Part) -> list[_Part]:
        """Decide the variable that is expected to lower the bounds of both halves most."""
        self.n_splits += 1
        changes = np.array([part.fractions, 1 - part.fractions])
        choice = (self._expected_fall()[:, part.undecided] * changes).prod(axis=0).argmax()
        variable, halves = int(part.undecided[choice]), []
        for value in (0, 1):
            self._relaxation.resume_from(part.basis)
            half = self._examine((*part.decisions, (variable, bool(value))), part.bound)
            fall = min(_MAX_FALL, part.bound - half.bound)
            self._total_fall[value, variable] += fall / changes[value, choice]
            self._n_falls[value, variable] += 1
            halves.append(half)
        return halves

    def _expected_fall(self) -> np.ndarray:
        """[2, variables] pseudo-costs: each variable's mean fall, drawn towards its kind's."""
        usual = np.empty_like(self._total_fall)
        for kind, guess in ((~self._is_flag, _LINK_FALL), (self._is_flag, _FLAG_FALL)):
            total, count = self._total_fall[:, kind].sum(axis=1), self._n_falls[:, kind].sum(axis=1)
            usual[:, kind] = ((total + guess) / (count + 1))[:, None]
        return (self._total_fall + _GUESS_WEIGHT * usual) / (self._n_falls + _GUESS_WEIGHT)


def deadline_after(time_limit_s: float | None) -> float:
    if time_limit_s is None:
        return math.inf
    if isinstance(time_limit_s, bool) or not (isinstance(time_limit_s, Real) and time_limit_s >= 0):
        raise ValueError(f"time_limit_s must be at least 0 seconds, or None, got {time_limit_s!r}")
    return time.monotonic() + time_limit_s
