"""One episode's movement, cut into legs so short that path loss is linear along each."""

from typing import Any, NamedTuple

import numpy as np

from d2du_env.dynamic.config import MAX_SPAN_M, MAX_SPAN_SUBFRAMES, WorldConfig
from d2du_env.dynamic.settings import SUBFRAME_S
from d2du_env.radio.mobility import checked_positions

NM_PER_M = 1e9


class Leg(NamedTuple):
    """n subframes of U users. In the last two fields, device 0 is any that stands still."""

    subframes: range
    tx_xy_m: np.ndarray  # [n + 1, U, 2] from its start to its end
    length_m: np.ndarray  # [1 + U]
    odometer_nm: np.ndarray  # [n + 1, 1 + U] since the episode's start; no columns at one speed


class Movement:
    def __init__(
        self, config: WorldConfig, start_xy_m: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._config, self._dropped_xy_m, self._rng = config, start_xy_m, rng
        self._memory: dict[str, Any] = {}
        self._first = 0  # the next leg's first subframe
        self._ahead_xy_m = np.empty((0, *start_xy_m.shape))  # from that subframe on
        self._odometer_nm = np.zeros(1 + len(start_xy_m), dtype=np.int64)
        self._look_ahead()
        self.start_xy_m = self._ahead_xy_m[0]

    def next_leg(self) -> Leg:
        self._look_ahead()
        config, xy_m = self._config, self._ahead_xy_m
        if config.has_one_speed:
            count = config.shortest_span
            length_m = np.append(0.0, count * SUBFRAME_S * config.speed_mps)
            odometer_nm = np.zeros((count + 1, 0), dtype=np.int64)
        else:
            steps_m = np.linalg.norm(np.diff(xy_m[: MAX_SPAN_SUBFRAMES + 1], axis=0), axis=2)
            moved_m = np.pad(steps_m.cumsum(axis=0), ((1, 0), (1, 0)))
            count = max(1, int((moved_m[1:].max(axis=1) <= MAX_SPAN_M).sum()))
            length_m = moved_m[count]
            odometer_nm = np.rint(NM_PER_M * moved_m[: count + 1]).astype(np.int64)
            odometer_nm += self._odometer_nm
            self._odometer_nm = odometer_nm[-1].copy()
        self._first, self._ahead_xy_m = self._first + count, xy_m[count:]
        subframes = range(self._first - count, self._first)
        return Leg(subframes, xy_m[: count + 1], length_m, odometer_nm)

    def _look_ahead(self) -> None:
        """Keep the positions for a leg of the greatest length at hand."""
        config, known = self._config, self._first + len(self._ahead_xy_m)
        # At one speed, D2DU-Dynamic-v0's last leg runs on past the end of the episode.
        end = np.inf if config.has_one_speed else config.dynamics.subframes + 1
        if len(self._ahead_xy_m) > MAX_SPAN_SUBFRAMES or known >= end:
            return
        stop = min(known + MAX_SPAN_SUBFRAMES + 1, end)
        times_s = np.arange(known, stop) * SUBFRAME_S
        users = self._dropped_xy_m, config.speed_mps, config.scenario.cell_radius_m
        new_xy_m = checked_positions(config.mobility, times_s, *users, self._rng, self._memory)
        xy_m = np.concatenate([self._ahead_xy_m, new_xy_m])
        if stop == end:  # the last observation is of a subframe that needs an end, too
            xy_m = np.concatenate([xy_m, [2 * xy_m[-1] - xy_m[-2]]])
        self._ahead_xy_m = xy_m
