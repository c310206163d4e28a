"""`D2DU-Dynamic-v0`: what each method delivers, how soon, and at what cost in energy and Wi-Fi."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium as gym

from d2du_agents.dynamic.agent import SHIPPED
from d2du_agents.dynamic.network import load_network
from d2du_agents.experiment.cells import Case, CellSpec
from d2du_agents.experiment.entrants import Catalogue, Entrant, Player, Solver
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.playing import steps
from d2du_agents.experiment.results import Results
from d2du_agents.experiment.study import Stage, Study
from d2du_agents.methods import DYNAMIC_METHODS, configured_dynamic
from d2du_agents.report import summaries
from d2du_agents.report.document import Document
from d2du_agents.report.figures import Figures
from d2du_agents.report.findings import verdicts
from d2du_agents.report.summaries import Measure, means, rows_table, with_intervals
from d2du_agents.studies.wifi_harm.grid import HARMS
from d2du_env import DutyCycle, Dynamics
from d2du_env.core import DEFAULT_ROUNDS, DEFAULT_SCENARIO, refuse_unused

MAX_SUBFRAMES = 200_000_000
_PERCENT: dict[str, Any] = {"scale": 100, "limits": (0, 100)}
_OF_PACKETS = ("offered_load", "delivered_share", "mean_delay_ms")
_OF_ANY_TRAFFIC = ("throughput_mbps", "energy_mj", "fairness", "mean_penalty_m")

_REWARD = Measure("objective", "Reward per subframe")
_SHARE = Measure("objective", "Of offered load (%)", over="offered_load", scale=100)
_LTE = Measure("lte_delivered_share", "LTE delivered (%)", **_PERCENT)
_D2D = Measure("d2d_delivered_share", "D2D delivered (%)", **_PERCENT)
_DELAY = Measure("mean_delay_ms", "Delay (ms)", ".2f")
_WORST_KEPT = Measure("wifi_kept_worst", "Worst tenth kept (%)", scale=100)
_COSTS = (
    Measure("energy_mj", "Energy (mJ)"),
    Measure("fairness", "Fairness", ".3f", limits=(0, 1)),
    Measure("mean_penalty_m", "Penalty (m)"),
    Measure("wifi_kept", "Wi-Fi kept (%)", scale=100),
    _WORST_KEPT,
)
_METHOD_NOTES = (
    "Positions, movement, fading, arrivals and Wi-Fi activity depend on the cell's seed alone, so "
    "every method meets the same draws.",
    "random, sensing and ppo choose each user's action from that user's observation. max-weight "
    "is central: it hears every link's late report, or the present channel as an oracle, and sees "
    "every queue.",
    "The offered load is the weighted bits that arrived, so no method can earn more. Packets that "
    "still wait at the episode's end count as not delivered.",
)


@dataclass(frozen=True, kw_only=True)
class DynamicStudy(Study):
    kind = "evaluate dynamic"
    measures = (
        *("objective", "share_of_offered_load", *_OF_PACKETS, _LTE.name, _D2D.name),
        *(*_OF_ANY_TRAFFIC, *HARMS, "illegal_actions", "cpu_s"),
    )
    default_methods = ("random", "sensing", "max-weight", "max-weight:oracle=true")
    catalogue = Catalogue(DYNAMIC_METHODS, configured_dynamic, SHIPPED, load_network)
    settings: ClassVar = {"protocol": DutyCycle, "dynamics": Dynamics}

    @classmethod
    def completed(cls, settings: dict[str, Any]) -> dict[str, Any]:
        refuse_unused(settings)
        is_given = any(settings.get(name) is not None for name in ("scenario", "instances"))
        return settings if is_given else settings | {"scenario": DEFAULT_SCENARIO}

    def stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        refuse_unused(["rounds"] * (self.rounds != DEFAULT_ROUNDS))
        for case in cases:
            refuse_unused(case.changes)
            self.make_env(self.cells.spec(case, 0))  # refuses one past the size limit
        subframes = sum(self._dynamics(case).subframes for case in cases)
        if len(entrants) * len(self.cells.numbers) * subframes > MAX_SUBFRAMES:
            raise ValueError(f"episodes × subframes is past the size limit of {MAX_SUBFRAMES:,}")
        return super().stages(entrants, cases)

    def make_env(self, cell: CellSpec, **changes: Any) -> gym.Env:
        return gym.make(self.env, disable_env_checker=True, **cell.arguments | changes)

    def prepare(self, player: Player, cell: CellSpec) -> None:
        if isinstance(player, Solver):
            env, policy = self.start(player, cell, self.seed)
            with self.loading():
                next(steps(env, policy, cell.seed))

    def measure(self, player: Player, cell: CellSpec) -> Result:
        env, info = self.play(player, cell)
        info |= env.get_wrapper_attr("wifi_harm")() | {"objective": info["mean_reward"]}
        names = ["objective", *_OF_ANY_TRAFFIC, *HARMS, "illegal_actions", "cpu_s"]
        if cell.arguments["dynamics"].traffic != "full":
            scenario = cell.arguments["scenario"]
            names += _OF_PACKETS + (_LTE.name,) * (scenario.n_lte > 0)
            names += [_D2D.name] * (scenario.n_d2d > 0)
        return {name: info[name] for name in names}

    def derived(self, result: Result, case: Case) -> Result:
        offered = result.get("offered_load")
        return {"share_of_offered_load": result["objective"] / offered} if offered else {}

    def document(self, results: Results) -> Document:
        def sections() -> dict[str, list[Any]]:
            figures = Figures(results, with_random=True)  # with late reports it can beat sensing
            sweeps = {"reward": _REWARD, "share": _SHARE, "lte": _LTE, "delay": _DELAY}
            return {
                "Results": figures.quality(_REWARD),
                "Sweep": [
                    plot
                    for name, measure in sweeps.items()
                    for plot in figures.sweep(f"sweep-{name}", measure)
                ],
                "Paired differences": [
                    *figures.differences(_REWARD),
                    summaries.differences_table(results, _REWARD),
                    summaries.seeds_table(results, _REWARD, _SHARE, _LTE),
                ],
            }

        delivery = (
            f"Means over one episode in each of {self.cells}, with 95% bootstrap intervals. The "
            "reward is weighted bits delivered in time − λ × penalty, in bit/s/Hz. Delay is that "
            "of the packets delivered."
        )
        costs = (
            "Energy is what all users radiate in an episode. Fairness is Jain's index of the "
            "users' delivered shares, or of their bits under full traffic. Wi-Fi kept is "
            "throughput against no cellular use of the band, of all stations and of the tenth "
            "that keep least."
        )
        columns = with_intervals(_REWARD, _SHARE, _LTE, _D2D) | means(_DELAY)
        frames = {
            "episodes": results.frame(),
            "differences": summaries.all_differences(results, _REWARD),
        }
        return Document(
            f"{self.env}: every device an agent",
            self._lead(results.featured.case),
            [
                rows_table("summary", delivery, results.rows, columns),
                rows_table("costs", costs, results.rows, means(*_COSTS)),
            ],
            verdicts(results, _REWARD),
            sections,
            frames,
            _METHOD_NOTES,
        )

    def _dynamics(self, case: Case) -> Dynamics:
        return self.cells.spec(case, 0).arguments["dynamics"]

    def _lead(self, case: Case) -> str:
        scenario, dynamics = self.cells.spec(case, 0).arguments["scenario"], self._dynamics(case)
        traffic = (
            f"Packets a subframe: {dynamics.lte_packets_per_subframe:g} for an LTE user and "
            f"{dynamics.d2d_packets_per_subframe:g} for a pair, times a load of {dynamics.load:g}"
        )
        return (
            f"{self.cells}. LTE users: {scenario.n_lte}. D2D pairs: {scenario.n_d2d}. Subchannels: "
            f"{scenario.n_licensed} licensed, {scenario.n_unlicensed} unlicensed. An episode"
            f"{case.where} is {dynamics.subframes} subframes at {dynamics.speed_mps:g} m/s, with "
            f"reports {dynamics.report_delay} ms late and λ = {scenario.wifi_sensitivity:g}. "
            f"{'Queues are always full' if dynamics.traffic == 'full' else traffic}."
        )
