"""The dynamic ids: what each method delivers, how soon, and at what cost in energy and Wi-Fi."""

from dataclasses import dataclass
from typing import Any, ClassVar

from d2du_agents.experiment.cells import Case
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.results import Results
from d2du_agents.multi_agent.study import MultiAgentStudy
from d2du_agents.report.summaries import Measure, means, rows_table, with_intervals
from d2du_agents.report.tables import Table
from d2du_agents.studies.wifi_harm.grid import HARMS

_PERCENT: dict[str, Any] = {"scale": 100, "limits": (0, 100)}
_OF_PACKETS = ("offered_load", "delivered_share", "mean_delay_ms")
_OF_ANY_TRAFFIC = ("throughput_mbps", "energy_mj", "fairness", "mean_penalty_m")

_REWARD = Measure("objective", "Reward per subframe")
_SHARE = Measure("objective", "Of offered load (%)", over="offered_load", scale=100)
_LTE = Measure("lte_delivered_share", "LTE delivered (%)", **_PERCENT)
_D2D = Measure("d2d_delivered_share", "D2D delivered (%)", **_PERCENT)
_DELAY = Measure("mean_delay_ms", "Delay (ms)", ".2f")
_BLER = Measure("block_error_rate", "BLER (%)", **_PERCENT)
_WORST_KEPT = Measure("wifi_kept_worst", "Its bottom decile (%)", scale=100)
_COSTS = (
    Measure("energy_mj", "Energy (mJ)"),
    Measure("fairness", "Fairness", ".3f", limits=(0, 1)),
    Measure("mean_penalty_m", "Penalty (m)"),
    Measure("wifi_kept", "Wi-Fi throughput (%)", scale=100),
    _WORST_KEPT,
)
_METHOD_NOTES = (
    "Positions, movement, fading, arrivals and Wi-Fi activity depend on the drop's seed alone, so "
    "every method meets the same draws.",
    "round-robin is a timetable that reads no CSI. With sensing=true only the LTE users keep to "
    "it. max-weight is given every link's delayed CSI, or the present channel as an oracle, and "
    "every queue.",
    "The offered load is the weighted bits that arrived, so no method can earn more. Packets that "
    "still wait at the episode's end count as not delivered.",
)


@dataclass(frozen=True, kw_only=True)
class DynamicStudy(MultiAgentStudy):
    kind = "evaluate dynamic"
    measures = (
        *("objective", "share_of_offered_load", *_OF_PACKETS, _LTE.name, _D2D.name),
        *(*_OF_ANY_TRAFFIC, *HARMS, "illegal_actions", "cpu_s"),
    )
    default_methods = (
        *("random", "sensing", "round-robin", "round-robin:sensing=true"),
        *("max-weight", "max-weight:oracle=true"),
    )
    objective = _REWARD
    swept_measures: ClassVar = {"share": _SHARE, "lte": _LTE, "delay": _DELAY}
    method_notes = _METHOD_NOTES
    more_means: ClassVar[tuple[Measure, ...]] = ()  # in the first table

    def derived(self, result: Result, case: Case) -> Result:
        derived: Result = {}
        if offered := result.get("offered_load"):
            derived["share_of_offered_load"] = result["objective"] / offered
        if not result["throughput_mbps"]:  # release 0.2 stored 0 for these ratios
            derived |= {"mean_delay_ms": None, "fairness": None}
        return derived

    def tables(self, results: Results) -> list[Table]:
        delivery = (
            f"Means over one episode in each of {self.cells}, with 95% bootstrap intervals. The "
            "reward is weighted bits delivered in time − λ × penalty, in bit/s/Hz. Delay is that "
            "of the packets delivered."
        )
        costs = (
            "Energy is what all users radiate in an episode. Fairness is Jain's index of the "
            "users' delivered shares, or of their bits with full buffers. Wi-Fi's throughput is "
            "normalized by that with no cellular use of the band, and its bottom decile is over "
            "the stations."
        )
        columns = with_intervals(_REWARD, _SHARE, _LTE, _D2D) | means(_DELAY, *self.more_means)
        return [
            self.summary_table(results, delivery, columns),
            rows_table("costs", costs, results.rows, means(*_COSTS)),
        ]

    def lead(self, case: Case) -> str:
        config = self.cells.simulator(case).config
        scenario, dynamics = config.scenario, config.dynamics
        return (
            f"{self.cells}. LTE users: {scenario.n_lte}. D2D pairs: {scenario.n_d2d}. Subchannels: "
            f"{scenario.n_licensed} licensed, {scenario.n_unlicensed} unlicensed. An episode"
            f"{case.where} is {dynamics.subframes} subframes, with CSI delayed by "
            f"{dynamics.report_delay} ms and λ = {scenario.wifi_sensitivity:g}. "
            f"{_parts_in_words(self.cells.simulator(case))}"
        )


@dataclass(frozen=True, kw_only=True)
class DynamicV1Study(DynamicStudy):
    kind = "evaluate dynamic v1"
    measures = (*DynamicStudy.measures, _BLER.name)  # type: ignore[assignment]
    more_means = (_BLER,)

    def lead(self, case: Case) -> str:
        if self.cells.simulator(case).config.adapts_links:
            return f"{super().lead(case)} Each block's MCS is chosen from the delayed CSI."
        return f"{super().lead(case)} Every link reaches Shannon's rate at its true SINR."


def _parts_in_words(simulator: Any) -> str:
    config, idle = simulator.config, simulator.idle_settings()
    dynamics, n_lte = config.dynamics, config.scenario.n_lte
    mobility = f"Mobility is {dynamics.mobility}"
    if "speed_mps" not in idle:
        mobility += f", at {_span(config.speed_mps)} m/s"
    traffic = f"Traffic is {dynamics.traffic}"
    if "load" not in idle:
        kinds = {"an LTE user": config.mean_packets[:n_lte], "a pair": config.mean_packets[n_lte:]}
        rates = [f"{_span(own)} for {kind}" for kind, own in kinds.items() if len(own)]
        traffic += f", with a mean of packets in a subframe of {' and '.join(rates)}"
    return f"{mobility}. {'Queues are always full' if dynamics.traffic == 'full' else traffic}."


def _span(values: Any) -> str:
    least, most = values.min(), values.max()
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
