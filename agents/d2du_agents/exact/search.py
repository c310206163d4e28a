"""Branch and price: fix one fractional variable at a time, and bound each node of the tree."""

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
from d2du_env.core import require_instance

_GROUPS_KEPT = 2**15  # on each subchannel, once the first relaxation has priced them all
_INTEGRALITY = 1e-6  # nearer than this to 0 or 1 counts as an integer
_OPTIMAL_WITHIN = 1e-5  # bit/s/Hz
# Pseudo-costs until measured: how far the bound falls for a unit change in a link and in a flag.
_LINK_FALL, _FLAG_FALL = 0.7, 2.0
_GUESS_WEIGHT = 0.3
_MAX_FALL = 5.0  # so that one infeasible node does not swamp the average


@dataclass(frozen=True)
class _Node:
    """The allocations with some variables fixed. In a heap, the highest bound comes first."""

    bound: float
    decisions: Decisions
    fractional: np.ndarray  # the variables that the relaxation leaves fractional
    fractions: np.ndarray
    basis: highspy.HighsBasis

    def __lt__(self, other: "_Node") -> bool:
        return self.bound > other.bound


class Search:
    """At any moment `bound` holds for the whole cell, and `allocation` is the best one met."""

    def __init__(self, instance: Instance, time_limit_s: float | None = None) -> None:
        self._instance, self._deadline = require_instance(instance), _deadline(time_limit_s)
        self.allocation = np.zeros((instance.n_users, instance.n_subchannels), dtype=bool)
        self.objective = -math.inf  # until a feasible allocation is met
        self.n_splits = 0
        columns, rules = all_columns(instance), rules_of(instance)
        no_prices = np.zeros((instance.n_subchannels, instance.n_users))
        root = Relaxation(columns, rules, no_prices).solve((), self._deadline)
        self._open: list[_Node] = []
        self._closed_bound = root.bound  # of everything outside the open nodes
        if root.values is None:
            return
        columns, least_loss = narrowed(columns, root.prices, _GROUPS_KEPT)
        self._closed_bound -= least_loss
        self._relaxation = Relaxation(columns, rules, root.prices)
        # The `beside` flags are integers once these are.
        self._is_flag = np.arange(no_prices.size + 2 * instance.n_users) >= no_prices.size
        self._total_fall, self._n_falls = np.zeros((2, 2, len(self._is_flag)))
        self._enqueue(self._solve_node((), root.bound))

    @property
    def bound(self) -> float:
        return max(self._closed_bound, self.objective, *(node.bound for node in self._open[:1]))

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
        """Best-first search: branch on the node with the highest bound, so many times."""
        for _ in range(n_splits):
            if self.can_go_on:
                self._enqueue(*self._branch(heapq.heappop(self._open)))

    def dive(self) -> None:
        """Depth-first search from the highest bound, to reach an allocation soon."""
        children = [heapq.heappop(self._open)] if self.can_go_on else []
        while children and children[0].bound > self._cutoff and len(children[0].fractional):
            self._enqueue(*children[1:])
            children = sorted(self._branch(children[0]))
        self._enqueue(*children)

    @property
    def _cutoff(self) -> float:
        return self.objective + _OPTIMAL_WITHIN

    def _enqueue(self, *nodes: _Node) -> None:
        for node in nodes:
            if len(node.fractional):
                heapq.heappush(self._open, node)
            else:
                self._closed_bound = max(self._closed_bound, node.bound)

    def _solve_node(self, decisions: Decisions, known_bound: float) -> _Node:
        relaxed = self._relaxation.solve(decisions, self._deadline, self._cutoff)
        values = np.empty(0) if relaxed.values is None else relaxed.values[: len(self._is_flag)]
        fractional = np.flatnonzero(np.minimum(values, 1 - values) > _INTEGRALITY)
        if len(values) and not len(fractional):
            links = values[~self._is_flag].reshape(-1, self._instance.n_users)
            self.consider(np.ascontiguousarray(links.T > 0.5))
        bound = min(known_bound, relaxed.bound)
        return _Node(bound, decisions, fractional, values[fractional], self._relaxation.basis())

    def _branch(self, node: _Node) -> list[_Node]:
        """Branch on the variable that is expected to lower both children's bounds most."""
        self.n_splits += 1
        changes = np.array([node.fractions, 1 - node.fractions])
        choice = (self._expected_fall()[:, node.fractional] * changes).prod(axis=0).argmax()
        variable, children = int(node.fractional[choice]), []
        for value in (0, 1):
            self._relaxation.resume_from(node.basis)
            child = self._solve_node((*node.decisions, (variable, bool(value))), node.bound)
            fall = min(_MAX_FALL, node.bound - child.bound)
            self._total_fall[value, variable] += fall / changes[value, choice]
            self._n_falls[value, variable] += 1
            children.append(child)
        return children

    def _expected_fall(self) -> np.ndarray:
        """[2, variables] pseudo-costs: each variable's mean fall, shrunk towards its kind's."""
        usual = np.empty_like(self._total_fall)
        for kind, guess in ((~self._is_flag, _LINK_FALL), (self._is_flag, _FLAG_FALL)):
            total, count = self._total_fall[:, kind].sum(axis=1), self._n_falls[:, kind].sum(axis=1)
            usual[:, kind] = ((total + guess) / (count + 1))[:, None]
        return (self._total_fall + _GUESS_WEIGHT * usual) / (self._n_falls + _GUESS_WEIGHT)


def _deadline(time_limit_s: float | None) -> float:
    if time_limit_s is None:
        return math.inf
    if isinstance(time_limit_s, bool) or not (isinstance(time_limit_s, Real) and time_limit_s >= 0):
        raise ValueError(f"time_limit_s must be at least 0 seconds, or None, got {time_limit_s!r}")
    return time.monotonic() + time_limit_s
