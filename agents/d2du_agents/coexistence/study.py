"""`D2DU-Coexistence-v0`: what each method earns, and whether it is a good neighbour to Wi-Fi."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from d2du_agents.coexistence.modes import NeedsSettings
from d2du_agents.coexistence.verdict import MARGIN_PERCENT, fairness
from d2du_agents.experiment.cells import SENSITIVITY, Case, CellSpec
from d2du_agents.experiment.entrants import Entrant, Player, Solver
from d2du_agents.experiment.folder import Result
from d2du_agents.experiment.results import Results, Row
from d2du_agents.experiment.study import Stage
from d2du_agents.multi_agent import users
from d2du_agents.multi_agent.study import MultiAgentStudy
from d2du_agents.report.figures import Figures, Sample
from d2du_agents.report.summaries import Measure, means, rows_table, with_intervals
from d2du_agents.report.tables import NONE, Table
from d2du_env.support import whole_number

NOISE_FLOOR = "wifi-direct"
TRADE_OFF_SENSITIVITIES = (0.5, 1.5, 3.0, 6.0, 12.0)
HARMED_MBPS = 5

_PERCENT: dict[str, Any] = {"scale": 100, "limits": (0, 100)}
_REWARD = Measure("objective", "Reward (Mbit/s)")
_PAIRS = Measure("d2d_mbps", "Pairs")
_WIFI = Measure("wifi_mbps", "Wi-Fi")
_SHORTFALL = Measure("shortfall_mbps", "Shortfall (Mbit/s)", limits=(0, np.inf))
_THROUGHPUTS = (_PAIRS, Measure("lte_mbps", "LTE"), _WIFI, replace(_SHORTFALL, heading="Shortfall"))
_HARMED = Measure("harmed_share", "Networks harmed (%)", **_PERCENT)
_CELLULAR = Measure("cellular_mbps", "Pairs and LTE (Mbit/s)")
_WIFI_LOST = Measure("wifi_lost_mbps", "Wi-Fi throughput below the reference's (Mbit/s)")
_ON_THE_AIR = [
    Measure(f"{kind}_{name}", f"{who} {heading}", ".0f" if "delay" in name else ".1f", **options)
    for kind, who in (("d2d", "Pair"), ("wifi", "Wi-Fi"))
    for name, heading, options in (
        ("airtime", "airtime (%)", _PERCENT),
        ("collisions", "collisions (%)", _PERCENT),
        ("delay_ms", "delay (ms)", {}),
    )
]
_METHOD_NOTES = (
    "Positions, fading and arrivals depend on the drop's seed alone. Every episode also plays a "
    "reference, in which each pair is a Wi-Fi Direct link. A network's shortfall is what it "
    "delivers there less what it delivers here, or 0.",
    f"{NOISE_FLOOR} plays the reference's own actions with other backoff draws, so its shortfall "
    "is chance alone. It and duty-cycle are given the access modes that they need.",
    "search plays copies of the episode, and by default knows its future. It is no upper bound.",
    "A file that is still queued at the end counts with the time that it has waited. Delay is the "
    "mean over a pair's or a network's files, and then over the pairs or the networks.",
)


@dataclass(frozen=True, kw_only=True)
class CoexistenceStudy(MultiAgentStudy):
    kind = "evaluate coexistence"
    default_methods = (
        *("random", "licensed", "blind", NOISE_FLOOR),
        *("duty-cycle", "lbt", "lbt-tuned", "search"),
    )
    objective = _REWARD
    swept_measures: ClassVar = {"cellular": _CELLULAR, "shortfall": _SHORTFALL}
    method_notes = _METHOD_NOTES

    trade_off_cells: int = field(
        default=5, metadata={"help": "Drops for the figure of throughput across λ; 0 for none."}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("trade_off_cells", self.trade_off_cells, 0)

    def extra_stages(self, entrants: Sequence[Entrant], cases: Sequence[Case]) -> list[Stage]:
        few = self.cells.numbers[: self.trade_off_cells]
        if not few or SENSITIVITY in cases[0].changes:
            return []
        shown = [entrant for entrant in entrants if entrant.kind != "untrained"]
        return [Stage(Case({SENSITIVITY: price}), shown, few) for price in TRADE_OFF_SENSITIVITIES]

    def columns(self) -> Sequence[str]:
        return (*super().columns(), _HARMED.name)

    def start(self, player: Player, cell: CellSpec, seed: int) -> tuple[gym.Env, Any]:
        method = player.configured() if isinstance(player, Solver) else None
        if isinstance(method, NeedsSettings) and self._hall(cell).n_channels:
            cell = replace(cell, arguments=cell.arguments | method.needed_settings())
        return super().start(player, cell, seed)

    def _hall(self, cell: CellSpec) -> Any:
        return self.cells.simulator(Case(cell.arguments)).hall

    def derived(self, result: Result, case: Case) -> Result:
        change_mbps = _network_changes(result)
        return {
            _CELLULAR.name: result["d2d_mbps"] + result["lte_mbps"],
            _WIFI_LOST.name: result["reference_wifi_mbps"] - result["wifi_mbps"],
            _HARMED.name: np.mean(change_mbps < -HARMED_MBPS) if change_mbps.size else None,
        }

    def title(self) -> str:
        return f"{self.env}: D2D pairs beside Wi-Fi"

    def lead(self, case: Case) -> str:
        hall = self.cells.simulator(case).hall
        return (
            f"{self.cells}. Pairs: {hall.n_d2d}. LTE users: {hall.n_lte}. Wi-Fi networks: "
            f"{hall.n_networks}. Unlicensed channels: {hall.n_channels}. An episode{case.where} "
            f"lasts {hall.frames / 100:g} s, with a load of {hall.load:g} and λ = "
            f"{hall.wifi_sensitivity:g}. The access modes are "
            f"{', '.join(map(str, hall.access_modes))}."
        )

    def tables(self, results: Results) -> list[Table]:
        caption = (
            f"In Mbit/s: means over one episode in each of {self.cells}, with 95% bootstrap "
            "intervals. The reward is the pairs' and the LTE users' throughput − λ × shortfall."
        )
        columns = with_intervals(replace(_REWARD, heading="Reward")) | means(*_THROUGHPUTS)
        return [self.summary_table(results, caption, columns), _fairness_table(results)]

    def findings(self, results: Results) -> list[str]:
        featured, said = results.featured, []
        for row in featured.rows[:1]:
            pairs, wifi = (row[f"reference_{name}_mbps"].mean() for name in ("d2d", "wifi"))
            said.append(
                f"In the reference{featured.case.where}, the pairs deliver {pairs:.1f} Mbit/s and "
                f"Wi-Fi {wifi:.1f}."
            )
        said += [
            f"The noise floor of the shortfall is {_SHORTFALL.with_interval(row)} Mbit/s."
            for row in featured.rows
            if row.name == NOISE_FLOOR
        ]
        return said + super().findings(results)

    def sections(self, results: Results, figures: Figures) -> dict[str, list[Any]]:
        sections = super().sections(results, figures)
        by_price = results.main if results.swept == SENSITIVITY else results.extra
        caption = (
            "Airtime is the share of the time in which one pair, or one network, is sending. A "
            "collision is a frame or block that lost bits which it would not have lost alone."
        )
        change = "Throughput of a Wi-Fi network less the reference's (Mbit/s)"
        own = {
            "Beside Wi-Fi": [
                *figures.distribution("cdf-network-change", _over_networks, change, "Networks"),
                *(figures.trade_off(by_price, _WIFI_LOST, _CELLULAR) if by_price else ()),
                rows_table("airtime", caption, results.rows, means(*_ON_THE_AIR)),
            ]
        }
        sections["Distributions"] = [
            plot
            for name, sample, label, counted in _DISTRIBUTIONS
            for plot in figures.distribution(f"cdf-{name}", sample, label, counted)
        ]
        return own | sections


def _fairness_table(results: Results) -> Table:
    judged = {row: fairness(row) for row in results.rows}

    def change(name: str) -> Callable[[Row], str]:
        return lambda row: found.text("+.1f") if (found := getattr(judged[row], name)) else NONE

    caption = (
        "Wi-Fi against the reference, with 95% intervals paired by drop. A method passes if they "
        f"show that neither throughput nor file delay is over {MARGIN_PERCENT}% worse, and fails "
        f"if they show that either is. A network is harmed if it loses over {HARMED_MBPS} Mbit/s, "
        f"which can happen while the total passes. {NOISE_FLOOR} shows what chance alone does."
    )
    columns = {"Throughput (%)": change("throughput"), "File delay (%)": change("delay")}
    columns |= with_intervals(_SHORTFALL) | means(_HARMED)
    labels = {"Verdict": lambda row: judged[row].verdict}
    return rows_table("fairness", caption, results.rows, columns, labels)


def _network_changes(result: Result) -> np.ndarray:
    return np.subtract(result["network_mbps"], result["reference_network_mbps"])


def _over_networks(row: Row) -> Sample:
    return Sample(np.concatenate([_network_changes(result) for result in row.results]))


def _listed(name: str) -> Callable[[Row], Sample]:
    def sample(row: Row) -> Sample:
        values = np.array([value for result in row.results for value in result[name]], dtype=float)
        return Sample(values[~np.isnan(values)])

    return sample


_FILE_THROUGHPUT, _FILE_DELAY = "Mean file throughput (Mbit/s)", "Mean file delay (ms)"
_DISTRIBUTIONS = (
    ("wifi-file-throughput", _listed("network_file_mbps"), _FILE_THROUGHPUT, "Wi-Fi networks"),
    ("wifi-file-delay", _listed("network_delay_ms"), _FILE_DELAY, "Wi-Fi networks"),
    ("pair-file-throughput", users.over_users("file_throughput_mbps"), _FILE_THROUGHPUT, "Pairs"),
    ("pair-file-delay", users.over_users("mean_delay_ms"), _FILE_DELAY, "Pairs"),
    ("sinr", users.histogram("sinr_db"), "Mean SINR in a step (dB)", "Pairs' steps on the air"),
)
