"""One moment of an episode, as every render mode shows it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from d2du_env.allocation.actions import Action
from d2du_env.allocation.scoring import Score
from d2du_env.radio.instance import Instance


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    instance: Instance
    allocation: np.ndarray
    score: Score
    last_action: Action | None
    objectives: np.ndarray  # at the subframe's start, then after each turn
    rounds: int
    subframe_info: dict[str, Any]

    @property
    def rounds_played(self) -> float:
        return max(0, len(self.objectives) - 1) / self.instance.n_users

    @property
    def on_unlicensed(self) -> np.ndarray:
        """[U]: whose disc blocks Wi-Fi."""
        return np.any(self.allocation[:, self.instance.n_licensed :], axis=1)

    @property
    def gained_links(self) -> list[tuple[int, int]]:
        """The (user, subchannel) pairs that the last action added."""
        move = self.last_action
        return _links((move.user, move.take), (move.partner, move.give)) if move else []

    @property
    def lost_links(self) -> list[tuple[int, int]]:
        move = self.last_action
        return _links((move.user, move.give), (move.partner, move.take)) if move else []

    @property
    def caption(self) -> str:
        what = "start"
        if self.last_action is not None:
            what = f"round {int(np.ceil(self.rounds_played))}: {self.last_action}"
        if "subframe_kind" in self.subframe_info:
            what = "subframe {subframe} ({subframe_kind}), ".format(**self.subframe_info) + what
        return what[0].upper() + what[1:]

    def figures(self, minus: str = "−", times: str = "×") -> str:
        score = self.score
        return (
            f"Objective {score.objective:.1f} = sum-rate {score.sum_rate:.1f} {minus} "
            f"{self.instance.wifi_sensitivity:g} {times} penalty {score.penalty_m:.0f} m. "
            f"Wi-Fi blocked in {score.wifi_blocked_share:.1%} of the cell."
        )


def access_points_m(instance: Instance) -> np.ndarray:
    return np.empty((0, 2)) if instance.access_point_xy_m is None else instance.access_point_xy_m


def map_reach_m(instance: Instance) -> float:
    """Half the width of a map that holds the cell and every device."""
    devices_m = np.vstack([instance.tx_xy_m, access_points_m(instance)])
    return max(instance.cell_radius_m, float(np.abs(devices_m).max()))


def _links(*pairs: tuple[int | None, int | None]) -> list[tuple[int, int]]:
    return [(user, held) for user, held in pairs if user is not None and held is not None]
