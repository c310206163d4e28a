"""`D2DU-v0`: methods compared on one subframe of each cell, against its upper bound."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from d2du_agents.experiment.cells import SENSITIVITY, Case, CellSpec
from d2du_agents.experiment.entrants import BOUND, Entrant, Player, Reference, Solver, check_names
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.playing import global_generators_seeded
from d2du_agents.experiment.results import Results, Row
from d2du_agents.experiment.study import Stage, Study
from d2du_agents.experiment.workers import time_limit
from d2du_agents.methods import METHODS, configured, solve
from d2du_agents.report import summaries
from d2du_agents.report.document import Document
from d2du_agents.report.figures import Figures, Sample
from d2du_agents.report.findings import headlines, verdicts
from d2du_agents.report.page import Section
from d2du_agents.report.summaries import Measure, duration_text, means, rows_table, with_intervals
from d2du_agents.report.tables import Table
from d2du_agents.studies import power_rows
from d2du_env import Instance, Scenario, Score, generate, score, violations
from d2du_env.support import whole_number

TRADE_OFF_SENSITIVITIES = (0.0, 0.1, 0.25, 0.5, 1.0)
_PAPERS_METHODS = ("swap", "go")  # a report opens with its agents against these
_TINY = Scenario(n_lte=2, n_d2d=3, n_licensed=2, n_unlicensed=2)

_OBJECTIVE = Measure("objective", "Objective (bit/s/Hz)")
_SHARE = Measure("objective", "Share of bound (%)", ".1f", 100, (-np.inf, 100), "upper_bound")
_SUM_RATE = Measure("sum_rate", "Sum-rate (bit/s/Hz)")
_BLOCKED = Measure("wifi_blocked_share", "Wi-Fi area blocked (%)", scale=100)
_SIZES = {
    "n_lte": "{} LTE users",
    "n_d2d": "{} D2D pairs",
    "n_licensed": "{} licensed subchannels",
    "n_unlicensed": "{} unlicensed subchannels",
    SENSITIVITY: "λ = {:g}",
}
_METHOD_NOTES = (
    "The share of the bound is the mean objective over the mean upper bound. No feasible "
    "allocation exceeds the bound, and the optimum may lie a little below it.",
    "Time is CPU time, without loading or compilation. For an outside agent it includes the "
    "environment's steps.",
)


@dataclass(frozen=True, kw_only=True)
class SubframeStudy(Study):
    kind = "evaluate"
    measures = (
        *(field.name for field in fields(Score) if field.repr),
        *("jain_fairness", "illegal_actions", "cpu_s", "upper_bound", "share_of_bound"),
    )
    default_methods = tuple(name for name in METHODS if name not in ("milp", "ppo"))
    takes_instances = True

    bound: bool = True
    trade_off_cells: int = 5
    power_control: str | None = None

    def columns(self) -> Sequence[str]:
        return (*self.measures, *(power_rows.MEASURES if self.power_control else ()))

    def stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        whole_number("trade_off_cells", self.trade_off_cells, 0)
        if self.power_control is not None:
            self._rehearse(self.power_control)
            entrants = [*entrants, *power_rows.controlled(entrants, self.power_control)]
            check_names(entrants)
        bound = Entrant(BOUND, "reference", Reference(_upper_bound, {}))
        return super().stages([*entrants, bound] if self.bound else entrants, cases)

    def extra_stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        few = self.cells.numbers[: self.trade_off_cells]
        if not few or SENSITIVITY in cases[0].changes:
            return []
        quick = [e for e in entrants if e.kind != "untrained" and e.name != "random"]
        quick = [entrant for entrant in quick if not entrant.is_milp]
        return [Stage(Case({SENSITIVITY: price}), quick, few) for price in TRADE_OFF_SENSITIVITIES]

    def prepare(self, player: Player, cell: CellSpec) -> None:
        if self.power_control is not None:
            self._rehearse(self.power_control)
        if not isinstance(player, Solver):
            self.play(player, cell)
            return
        # A network, or a user's method, may fit only cells of this size.
        fits_any = player.is_ours and not player.weights
        with self.loading():
            self._method(player).solve(generate(_TINY, 0) if fits_any else cell.instance(), 0)

    def measure(self, player: Player, cell: CellSpec, power_control: str | None = None) -> Result:
        instance = cell.instance()  # our own, whatever an agent does to its environment
        if not isinstance(player, Solver):
            env, info = self.play(player, cell)
            allocation = env.get_wrapper_attr("allocation")
            result = _judged(instance, allocation, info["cpu_s"], power_control)
            return result | {"illegal_actions": info["illegal_actions"]}
        method = self._method(player)
        with global_generators_seeded(self.policy_seed(cell)), time_limit(self.time_limit_s):
            start_s = time.process_time()
            allocation = method.solve(instance, self.seed)
            cpu_s = time.process_time() - start_s
        return _judged(instance, allocation, cpu_s, power_control) | {"illegal_actions": 0}

    def document(self, results: Results) -> Document:
        def sections() -> dict[str, list[Any]]:
            figures = Figures(results)
            shares = [_SHARE.estimate(row) for row in results.featured.rows]
            quality = _SHARE if all(shares) else _OBJECTIVE
            seeds = summaries.seeds_table(results, _OBJECTIVE, _SHARE)
            by_price = results.main if results.swept == SENSITIVITY else results.extra
            rates = figures.distribution(
                "user-rates", lambda row: Sample(_user_rates(row)), "Rate of a user (bit/s/Hz)"
            )
            return {
                "Results": [*figures.quality(quality), Section("Each training seed", [seeds])],
                "Sweep": figures.sweep("sweep-objective", _OBJECTIVE)
                + figures.sweep("sweep-share", _SHARE),
                "Paired differences": [
                    *figures.differences(_OBJECTIVE),
                    summaries.differences_table(results, _OBJECTIVE),
                ],
                "Time": figures.time(quality),
                "Cost to Wi-Fi": figures.trade_off(by_price, _BLOCKED, _SUM_RATE),
                "Users": [*rates, _users_table(results)],
            }

        frames = {
            "cells": results.frame(),
            "differences": summaries.all_differences(results, _OBJECTIVE),
        }
        if results.extra:
            frames["trade-off"] = results.frame(results.extra)
        return Document(
            f"{self.env}: methods compared",
            _lead(results),
            [_summary_table(results), power_rows.table(results)],
            verdicts(results, _OBJECTIVE, _PAPERS_METHODS),
            sections,
            frames,
            _METHOD_NOTES,
            headlines(results, _OBJECTIVE, _PAPERS_METHODS),
        )

    def _rehearse(self, power_control: str) -> None:
        """Checks its options, and compiles it off the clock."""
        instance = self.cells.spec(Case(), self.cells.numbers[0]).instance()
        power_rows.outcome(instance, solve("greedy", instance), power_control)

    def _method(self, solver: Solver) -> Any:
        """With the report's `rounds`, if it takes turns and has no such option of its own."""
        method = solver.configured()
        is_unset = "rounds" in type(method).model_fields.keys() - method.model_fields_set
        if solver.is_ours and is_unset:
            return configured(method, {"rounds": self.rounds})
        return method


def _upper_bound(cell: CellSpec) -> Result:
    from d2du_agents.exact.bound import CellTooLarge, upper_bound  # HiGHS is slow to load

    upper_bound(generate(_TINY, 0))  # loads the kernels before the clock starts
    instance, start_s = cell.instance(), time.process_time()
    try:
        return {"upper_bound": upper_bound(instance), "cpu_s": time.process_time() - start_s}
    except CellTooLarge as error:
        return {"too_large": str(error)}


def _judged(instance: Instance, allocation: Any, cpu_s: float, power_control: str | None) -> Result:
    if broken := violations(instance, allocation):
        raise ValueError(f"infeasible allocation: {broken[0]}")
    scored, changes, control_s = (
        power_rows.outcome(instance, allocation, power_control)
        if power_control
        else (score(instance, allocation), {}, 0.0)
    )
    rates = scored.user_rate
    squares = float(rates @ rates)
    return (
        scored.summary()
        | changes
        | {
            "jain_fairness": float(rates.sum()) ** 2 / (len(rates) * squares) if squares else None,
            "cpu_s": cpu_s + control_s,
            "user_rate": rates.round(4).tolist(),
        }
    )


def _lead(results: Results) -> str:
    cells = results.study.cells
    if cells.scenario is None:
        return f"{cells}, all as they are: none is held out from any training."
    sizes = (t.format(getattr(cells.scenario, n)) for n, t in _SIZES.items() if n != results.swept)
    return f"{cells}: {', '.join(sizes)}."


def _summary_table(results: Results) -> Table:
    rows = [row for standings in results.main for row in (standings.bound, *standings.rows) if row]
    columns = with_intervals(_OBJECTIVE, _SHARE)
    columns |= means(_SUM_RATE, Measure("penalty_m", "Penalty (m)", ".0f"), _BLOCKED)
    columns["CPU time per drop"] = lambda row: duration_text(row["cpu_s"].mean())
    caption = (
        f"Means over {results.study.cells}, with 95% bootstrap intervals. The objective is "
        "sum-rate − λ × penalty; both are in bit/s/Hz of one licensed subchannel."
    )
    return rows_table("summary", caption, rows, columns)


def _users_table(results: Results) -> Table:
    columns = with_intervals(Measure("jain_fairness", "Jain's fairness", ".3f", limits=(0, 1)))
    columns["User rate, 5th percentile"] = lambda row: f"{np.percentile(_user_rates(row), 5):.1f}"
    columns["User rate, median"] = lambda row: f"{np.median(_user_rates(row)):.1f}"
    columns |= means(
        Measure("lte_rate", "LTE sum-rate"),
        Measure("d2d_rate", "D2D sum-rate"),
        Measure("sum_rate_mbps", "Sum-rate (Mbit/s)"),
    )
    caption = (
        "Rates are in bit/s/Hz unless marked. Jain's index is taken over each drop's users, "
        "silent ones included, and is 1 when all have the same rate."
    )
    return rows_table("users", caption, results.rows, columns)


def _user_rates(row: Row) -> np.ndarray:
    return np.concatenate([cell["user_rate"] for cell in row.results])
