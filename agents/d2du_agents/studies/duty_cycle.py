"""The duty-cycle environments: methods at one setting, and one method at each λ and duty cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from d2du_agents.experiment.cells import Case, CellSpec
from d2du_agents.experiment.entrants import Entrant, Player, Solver, gather_entrants
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.results import Results, Standings
from d2du_agents.experiment.study import Stage, Study
from d2du_agents.report import summaries
from d2du_agents.report.document import Document
from d2du_agents.report.figures import Figures
from d2du_agents.report.findings import verdicts
from d2du_agents.report.summaries import Measure, means, rows_table, with_intervals
from d2du_agents.studies.wifi_harm import figures, prediction
from d2du_agents.studies.wifi_harm.grid import CSAT, HARMS, KEPT, RATE, WORST_KEPT, TradeOff, grid
from d2du_env import DutyCycle, generate
from d2du_env.support import whole_number

MAX_SUBFRAMES = 20_000_000
_FROM_SUBFRAME = ("subframe_kind", "channel", "sum_rate_mbps", "penalty_m", "wifi_blocked_share")

_OBJECTIVE = Measure("objective_per_subframe", "Objective per subframe")
_DEFERRING = Measure("wifi_deferring_share", "Stations deferring (%)", ".2f", 100, (0, 100))
_WIFI_RATE = Measure("wifi_mbps", "Wi-Fi rate (Mbit/s)", ".2f", limits=(0, math.inf))
_OUTCOMES = with_intervals(RATE, _WIFI_RATE, KEPT, WORST_KEPT, _DEFERRING)
_KEPT_MEANS = (
    "The Wi-Fi rate is that of all access points on all channels. Throughput is normalized by "
    "that with no cellular use of the band, and its bottom decile is over the stations."
)
_TOTALS = (
    "When some of an access point's stations defer, the others take their airtime and collide "
    "less. The total therefore hardly falls until all of them defer, and can pass 100%. The "
    "bottom decile shows who pays."
)
_PREDICTORS = (
    "The paper's penalty approximates the area in which Wi-Fi must defer. The true area shows how "
    "much a perfect approximation would gain. Neither knows where the stations are."
)
_METHOD_NOTES = (
    "Positions, fading, Wi-Fi activity and sensing depend on the drop's seed alone, so every "
    "method, λ and duty cycle meets the same draws.",
    "Stations on the cell's channel defer inside the interference range of any user that holds an "
    "unlicensed subchannel. The others share their access point's saturation throughput, by "
    "Bianchi's model.",
)


@dataclass(frozen=True, kw_only=True)
class DutyCycleStudy(Study):
    kind = "evaluate duty cycle"
    measures = (
        *("objective", "mean_sum_rate", "mean_sum_rate_mbps", "mean_penalty_m"),
        *("mean_wifi_blocked_share", *HARMS, "mean_duty_cycle"),
        *("channel_switches", "messages", "illegal_actions"),
    )
    # An episode is dozens of allocations, so the slow solvers take part only when they are named.
    default_methods = ("random", "greedy", "swap", "best-gain", "noisy-gain")
    every_shipped_seed = False
    settings: ClassVar = {"protocol": DutyCycle}

    trade_off_cells: int | None = None
    trade_off_method: Any = "swap"
    sensitivities: Sequence[float] = (0.0, 0.1, 0.25)
    duty_cycles: Sequence[float | str] | None = None

    def columns(self) -> Sequence[str]:
        return (*self.measures, _WIFI_RATE.name)

    def stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        stages = super().stages(entrants, cases)
        n_subframes = sum(
            len(entrants) * len(numbers) * self._protocol(case).n_subframes
            for case, entrants, numbers in [*stages, *self.extra_stages(entrants, cases)]
        )
        if n_subframes > MAX_SUBFRAMES:
            raise ValueError(f"episodes × subframes is past the size limit of {MAX_SUBFRAMES:,}")
        return stages

    def extra_stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        few = self.cells.numbers
        if self.trade_off_cells is not None:
            few = few[: whole_number("trade_off_cells", self.trade_off_cells, 0)]
        if not self.cells.scenario.n_access_points:  # there is no Wi-Fi to trade against
            few = []
        guest = gather_entrants(self.problem, [self.trade_off_method])[0]
        if few and any(entrant.label == guest.label and entrant != guest for entrant in entrants):
            raise ValueError(
                f"{guest.label!r} is the trade-off's method; give the agent another name"
            )
        cases = [Case(), *grid(self.cells, self.sensitivities, self.duty_cycles)]
        return [Stage(case, [guest], few) for case in cases if few]

    def prepare(self, player: Player, cell: CellSpec) -> None:
        super().prepare(player, cell)
        if isinstance(player, Solver) and player.is_ours and not player.weights:
            player.configured().solve(generate("small", 0), 0)  # some check their options late

    def measure(self, player: Player, cell: CellSpec) -> Result:
        n_licensed, subframes = cell.arguments["scenario"].n_licensed, []

        def watch(info: Result) -> None:
            if finished := info.get("finished_subframe"):
                on_band = finished["allocation"][:, n_licensed:].any(axis=1)
                busy = finished["sensed_busy"][finished["channel"]]
                counts = {"unlicensed_users": int(on_band.sum()), "busy_users": int(busy.sum())}
                subframes.append({n: finished[n] for n in (*_FROM_SUBFRAME, *HARMS)} | counts)

        _, info = self.play(player, cell, watch)
        table = {name: [subframe[name] for subframe in subframes] for name in subframes[0]}
        return {name: info[name] for name in self.measures} | {"subframes": table}

    def derived(self, result: Result, case: Case) -> Result:
        kinds, arguments = result["subframes"]["subframe_kind"], self.cells.spec(case, 0).arguments
        scenario, protocol = arguments["scenario"], arguments["protocol"]
        alone_mbps = protocol.wifi_mbps(scenario.stations_per_access_point)
        # Without Wi-Fi these are 0/0, for which the environment's info has fixed values.
        undefined = {} if scenario.n_access_points else dict.fromkeys(HARMS)
        return undefined | {
            _WIFI_RATE.name: result["wifi_kept"] * alone_mbps * scenario.n_access_points,
            "objective_per_subframe": result["objective"] / len(kinds),
            "messages_per_subframe": result["messages"] / len(kinds),
            "mean_duty_cycle": kinds.count("transmission") / len(kinds),  # 0.1 stored it wrongly
        }

    def _protocol(self, case: Case) -> DutyCycle:
        return self.cells.spec(case, 0).arguments["protocol"]

    def document(self, results: Results) -> Document:
        trade_off = TradeOff.of(results.extra)

        def sections() -> dict[str, list[Any]]:
            shared = Figures(results)
            own: dict[str, list[Any]] = {
                "Results": [summaries.differences_table(results, _OBJECTIVE, RATE, WORST_KEPT)],
                "Sweep": shared.sweep("sweep-objective", _OBJECTIVE)
                + shared.sweep("sweep-wifi", WORST_KEPT),
            }
            if trade_off:
                exhibits = figures.trade_off_figure(trade_off), _trade_off_table(trade_off)
                own["Cellular rate against Wi-Fi"] = [_TOTALS, *exhibits]
                exhibits = figures.prediction_figure(trade_off), prediction.table(trade_off)
                own["Does the penalty predict the harm?"] = [_PREDICTORS, *exhibits]
            featured = results.featured
            n_channels = self._protocol(featured.case).n_channels
            shown = featured.subjects[:1]
            own["One episode"] = [
                figures.timeline(row, featured.numbers, n_channels) for row in shown
            ]
            return own

        frames = {
            "episodes": _finished(results, results.main),
            "differences": summaries.all_differences(results, _OBJECTIVE),
        }
        if trade_off:
            frames["trade-off"] = _finished(results, results.extra[1:])
        caption = (
            f"Means over one episode in each of {self.cells}, with 95% bootstrap intervals. "
            f"The objective is sum-rate − λ × penalty, in bit/s/Hz. {_KEPT_MEANS}"
        )
        findings = [*verdicts(results, _OBJECTIVE), *_signalling(results.featured)]
        return Document(
            f"{self.env}: cellular rate and Wi-Fi",
            _lead(results),
            [rows_table("summary", caption, results.rows, with_intervals(_OBJECTIVE) | _OUTCOMES)],
            findings + (prediction.findings(trade_off) if trade_off else []),
            sections,
            frames,
            _METHOD_NOTES,
        )


def _finished(results: Results, part: list[Standings]) -> pd.DataFrame:
    """Without the methods that failed on any cell."""
    frames = [(results.frame([one]), [row.name for row in one.rows]) for one in part]
    return pd.concat(frame[frame["method"].isin(names)] for frame, names in frames)


def _lead(results: Results) -> str:
    cells, case = results.study.cells, results.featured.case
    arguments = cells.spec(case, 0).arguments
    scenario, protocol = arguments["scenario"], arguments["protocol"]
    duty = protocol.transmission_subframes / protocol.cycle_subframes
    return (
        f"{cells}. LTE users: {scenario.n_lte}. D2D pairs: {scenario.n_d2d}. Access points: "
        f"{scenario.n_access_points}, with {protocol.standard} timing. Channels: "
        f"{protocol.n_channels}. An episode{case.where} is "
        f"{protocol.cycles} × {protocol.cycle_subframes} subframes, with λ = "
        f"{scenario.wifi_sensitivity:g} and "
        f"{'CSAT from a' if protocol.adaptation == CSAT else 'a fixed'} duty cycle of {duty:g}."
    )


def _signalling(standings: Standings) -> list[str]:
    return [
        f"The cell switches channel in {(row['channel_switches'][0] > 0).sum()} of "
        f"{len(standings.numbers)} episodes{row.case.where}, and signalling takes "
        f"{row['messages_per_subframe'].mean():.1f} messages a subframe, whatever the method."
        for row in standings.rows[:1]
    ]


def _trade_off_table(trade_off: TradeOff) -> Any:
    columns = means(Measure("mean_duty_cycle", "Mean duty cycle", ".2f")) | _OUTCOMES
    columns |= means(
        Measure("mean_penalty_m", "Penalty (m)", ".0f"),
        Measure("mean_wifi_blocked_share", "Area blocked (%)", ".2f", 100),
    )
    caption = f"{trade_off}, with 95% intervals. {_KEPT_MEANS}"
    return rows_table("trade-off", caption, trade_off.grid, columns)
