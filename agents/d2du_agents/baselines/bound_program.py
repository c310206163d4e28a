"""The program that HiGHS solves: at most one column on each subchannel, under the rules."""

import highspy
import numpy as np
from scipy import sparse

from d2du_agents.baselines.bound_rules import Rules
from d2du_agents.baselines.columns import Columns


class Program:
    """Rows are the subchannels and then the rules. Variables are the flags and then `chosen`."""

    def __init__(self, columns: Columns, rules: Rules) -> None:
        self.columns, self.rules = columns, rules
        self.chosen = np.empty(0, dtype=int)
        self.highs = highspy.Highs()
        self.set(output_flag=False, threads=1)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        n_subchannels, n_flags = len(columns.rates), len(rules.flag_value)
        limit = np.append(np.ones(n_subchannels), rules.limit)
        self.highs.addRows(len(limit), np.full(len(limit), -np.inf), limit, 0, [], [], [])
        in_no_subchannel = sparse.csr_array((n_flags, n_subchannels))
        self._add_variables(rules.flag_value, 1.0, in_no_subchannel, rules.on_flags.T)

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add(self, columns: np.ndarray) -> int:
        """Returns how many of the columns were new."""
        new = np.setdiff1d(columns, self.chosen)
        self.chosen = np.append(self.chosen, new)
        self._add_variables(
            self.columns.rates.ravel()[new],
            np.inf,
            sparse.eye_array(len(self.columns.rates), format="csr")[self.columns.subchannels(new)],
            self.columns.links(new) @ self.rules.on_links.T,
        )
        return len(new)

    def run(self, time_limit_s: float) -> bool:
        """Whether HiGHS reached an optimum."""
        self.set(time_limit=self.highs.getRunTime() + max(0.0, time_limit_s))
        self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _add_variables(self, value: np.ndarray, most: float, *blocks: sparse.csr_array) -> None:
        rows, count = sparse.hstack(blocks, format="csr"), len(value)
        lower, upper = np.zeros(count), np.full(count, most)
        self.highs.addCols(
            count, value, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
