"""The linear relaxation, solved by column generation, and the certified bound that it gives.

The bound is Lagrangian. With any non-negative multiplier (price) on each rule in place of the
rules, each subchannel takes its most profitable group, and the total is at least the optimum.
HiGHS only suggests the prices, so the bound rests neither on its tolerances nor on its finishing.
"""

import math
import time
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from d2du_agents.exact.columns import Columns, Pricing, links_of, most_profitable
from d2du_agents.exact.rules import Rules

_FIRST_COLUMNS, _COLUMNS_PER_ROUND = 20, 10  # on each subchannel
_MIN_PROFIT = 1e-7
_ROUNDING = 1e-12  # of the terms summed: far more than float64 loses
_CHOOSE_SIMPLEX = 0  # primal after new columns, dual after new limits

Decisions = tuple[tuple[int, bool], ...]  # variables of the rules, each fixed at 0 or 1


class Relaxed(NamedTuple):
    bound: float
    prices: np.ndarray  # [S, U] the link prices that prove the bound
    values: np.ndarray | None  # the links and then the flags, if HiGHS reached an optimum


class Relaxation:
    """One column on each subchannel, under the rules.

    Rows are the subchannels and then the rules. Variables are the flags, a big-M slack
    variable that keeps every program feasible, and the columns chosen so far.
    """

    def __init__(self, columns: Columns, rules: Rules, prices: np.ndarray) -> None:
        """Starts with the columns that are best at `prices` [S, U]."""
        self._columns, self._rules, self._shape = columns, rules, prices.shape
        self._n_flags, self._chosen = len(rules.flag_value), np.empty(0, dtype=int)
        self._links = links_of(columns, self._chosen, prices.shape[1])
        self._on_subchannel = sparse.eye_array(len(prices), format="csr")
        self._highs, self._borrows_pool = highspy.Highs(), False
        self._set(output_flag=False, threads=1, presolve="off", simplex_strategy=_CHOOSE_SIMPLEX)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        once, unlimited = np.ones(len(prices)), np.full(len(rules.limit), -np.inf)
        lower, upper = np.append(once, unlimited), np.append(once, rules.limit)
        self._highs.addRows(len(lower), lower, upper, 0, [], [], [])
        in_no_subchannel = sparse.csr_array((self._n_flags, len(prices)))
        self._add_variables(rules.flag_value, in_no_subchannel, rules.on_flags)
        big_m = 10 * (1 + columns.rates.max(axis=1).sum() + np.abs(rules.flag_value).sum())
        slack = sparse.csr_array([np.append(once, rules.limit - 1)])
        self._add_variables(np.array([-big_m]), slack)
        free = np.ones(prices.shape, dtype=bool)
        start, profits = most_profitable(columns, Pricing(prices, ~free, free), _FIRST_COLUMNS)
        self._add_columns(start[profits > -np.inf])

    def solve(self, decisions: Decisions, deadline: float, cutoff: float = -math.inf) -> Relaxed:
        """Bound the allocations with these variables fixed. One below `cutoff` will do."""
        lower, upper = self._restrict(decisions)
        best = Relaxed(math.inf, np.zeros(self._shape), None)
        while True:
            solved = self._run(deadline)
            solution = self._highs.getSolution()
            duals = np.array(solution.row_dual) if solved else np.zeros(self._highs.getNumRow())
            subchannel_duals, rule_prices = np.split(duals, [self._shape[0]])
            relaxed, columns, profits = self._certify(np.maximum(rule_prices, 0), lower, upper)
            best = min(best, relaxed, key=lambda each: each.bound)
            if not solved or best.bound <= cutoff:
                return best
            if not self._add_columns(columns[profits > subchannel_duals[:, None] + _MIN_PROFIT]):
                flags, _, shares = np.split(solution.col_value, self._n_flags + np.arange(2))
                return best._replace(values=np.append(shares @ self._links, flags))

    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def resume_from(self, basis: highspy.HighsBasis) -> None:
        """Start the next solve where an earlier one ended."""
        earlier = basis.col_status
        if n_added := self._highs.getNumCol() - len(earlier):
            basis.col_status = earlier + n_added * [highspy.HighsBasisStatus.kLower]
        self._highs.setBasis(basis)

    def _certify(
        self, rule_prices: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[Relaxed, np.ndarray, np.ndarray]:
        """The bound at these prices, with the most profitable columns and their profits."""
        rules, n_links = self._rules, math.prod(self._shape)
        on_links = (rules.on_links @ rule_prices, lower[:n_links], upper[:n_links])
        pricing = Pricing(*(each.reshape(self._shape) for each in on_links))
        columns, profits = most_profitable(self._columns, pricing, _COLUMNS_PER_ROUND)
        flag_profits = rules.flag_value - rules.on_flags @ rule_prices
        flags = np.where(flag_profits > 0, upper[n_links:], lower[n_links:])
        terms = np.concatenate([profits[:, 0], flag_profits * flags, rule_prices * rules.limit])
        margin = _ROUNDING * (np.abs(terms[terms > -np.inf]).sum() + rule_prices.sum())
        return Relaxed(float(terms.sum() + margin), pricing.prices, None), columns, profits

    def _restrict(self, decisions: Decisions) -> tuple[np.ndarray, np.ndarray]:
        """Fix the variables, and bar columns that disagree. Returns link, then flag, bounds."""
        n_links = math.prod(self._shape)
        lower = np.zeros(n_links + self._n_flags, dtype=bool)
        upper = ~lower
        for variable, value in decisions:
            lower[variable] = upper[variable] = value
        n_required = lower[:n_links].reshape(self._shape).sum(axis=1)
        has_required = self._links @ lower[:n_links] == n_required[self._subchannels(self._chosen)]
        fits = has_required & (self._links @ ~upper[:n_links] == 0)
        most = np.concatenate([upper[n_links:], [np.inf], np.where(fits, np.inf, 0.0)])
        least = np.append(lower[n_links:], np.zeros(1 + len(fits)))
        self._highs.changeColsBounds(len(most), np.arange(len(most)), least, most)
        return lower, upper

    def _run(self, deadline: float) -> bool:
        """Whether HiGHS reached an optimum."""
        left_s = deadline - time.monotonic()
        if left_s <= 0:
            return False
        self._set(time_limit=self._highs.getRunTime() + left_s)
        # HiGHS has one pool of threads for all its users, and refuses to run at another size.
        # So we borrow one that other code has started, and leave none of our own behind.
        if self._highs.run() == highspy.HighsStatus.kError:
            self._borrows_pool = True
            self._set(threads=0)
            self._highs.run()
        if not self._borrows_pool:
            highspy.Highs.resetGlobalScheduler(True)
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _add_columns(self, columns: np.ndarray) -> int:
        """Returns how many were new."""
        new = columns[~np.isin(columns, self._chosen)]
        if len(new):
            links = links_of(self._columns, new, self._shape[1])
            on_subchannel = self._on_subchannel[self._subchannels(new)]
            rates = self._columns.rates.ravel()[new]
            self._add_variables(rates, on_subchannel, links @ self._rules.on_links)
            self._chosen = np.append(self._chosen, new)
            self._links = sparse.vstack([self._links, links], format="csr")
        return len(new)

    def _add_variables(self, value: np.ndarray, *blocks: sparse.csr_array) -> None:
        rows, count = sparse.hstack(blocks, format="csr"), len(value)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(
            count, value, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )

    def _subchannels(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns // self._columns.rates.shape[1])

    def _set(self, **options: bool | float | str) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
