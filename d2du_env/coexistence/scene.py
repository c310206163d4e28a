"""One step of the hall as plain data, and that step in ASCII."""

from dataclasses import dataclass

import numpy as np

from d2du_env.coexistence.settings import Hall
from d2du_env.coexistence.state import BLOCK, FRAME, SIGNAL, STEP_US, Medium, Radio

_KINDS = {SIGNAL: "signal", BLOCK: "block", FRAME: "frame"}
_MAP_ROWS, _COLUMNS = 13, 80
_LEGEND = (
    "Map:  B base station, A access point, s station, L LTE user, D D2D pair",
    "Time: 10 ms across; # Wi-Fi frame, = cellular block, - signal, x collision",
)


def transmissions_of(radio: Radio, medium: Medium, now_us: int) -> dict[str, np.ndarray]:
    """What ended in the last step, then what is still on the air and so has delivered nothing."""
    nodes = medium.nodes
    senders, places = np.nonzero(np.arange(medium.log.shape[1]) < nodes["n_logged"][:, None])
    ended = medium.log[senders, places]
    sending = np.flatnonzero((nodes["phase"] >= SIGNAL) & (nodes["next_us"] > now_us))
    going, nothing = nodes[sending], np.zeros(len(sending), dtype=np.int64)
    has_data = going["phase"] != SIGNAL
    node = np.r_[senders, sending]
    phases = np.r_[ended["phase"], going["phase"]]
    return {
        "node": node,
        "channel": radio.rules["channel"][nodes["rule"][node]],
        "kind": np.array([_KINDS[phase] for phase in phases], dtype=str),
        "start_us": np.r_[ended["start_us"], going["start_us"]],
        "end_us": np.r_[ended["end_us"], going["next_us"]],
        "mcs": np.r_[ended["mcs"], going["mcs"] * has_data],
        "bits": np.r_[ended["bits"], going["bits"] * has_data],
        "delivered_bits": np.r_[ended["delivered"], nothing],
        "collided": np.r_[ended["collided"], nothing.astype(bool)],
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class HallScene:
    """The step played last."""

    hall: Hall
    has_walls: bool  # a layout has none
    xy_m: np.ndarray  # [devices, 2]; the same array throughout an episode
    rules: np.ndarray  # [nodes] RULE
    transmissions: dict[str, np.ndarray]
    reward: float
    totals: dict[str, float]

    @property
    def start_us(self) -> int:
        return max(0, int(self.totals["step"]) - 1) * STEP_US

    @property
    def caption(self) -> str:
        step = int(self.totals["step"])
        if not step:
            return "Start"
        return f"Step {step - 1}: reward {self.reward:.0f}, mean {self.totals['mean_reward']:.1f}"

    def figures(self) -> str:
        return (
            "Mbit/s so far: pairs {d2d_mbps:.0f}, LTE {lte_mbps:.0f}, Wi-Fi {wifi_mbps:.0f}"
            " against {reference_wifi_mbps:.0f} in the reference, shortfall {shortfall_mbps:.1f}."
        ).format(**self.totals)

    def positions(self) -> dict[str, np.ndarray]:
        """[n, 2] for each kind of device."""
        hall = self.hall
        counts = [hall.n_d2d, hall.n_lte, hall.n_networks, hall.n_stations, hall.n_d2d]
        kinds = ("pair", "lte", "access_point", "station", "receiver", "base_station")
        return dict(zip(kinds, np.split(self.xy_m, np.cumsum(counts)), strict=True))

    def corner_m(self) -> np.ndarray:
        """Half the length and the width of the area to draw."""
        if self.has_walls:
            return np.array([self.hall.hall_length_m, self.hall.hall_width_m]) / 2
        return np.maximum(np.abs(self.xy_m).max(axis=0), 1.0)

    def rows(self) -> tuple[list[tuple[int, str]], np.ndarray]:
        """The timeline's rows as (channel, label) by channel, and each node's row, or -1.

        The LTE users share a row, and so do the nodes of one Wi-Fi network.
        """
        hall = self.hall
        networks = [f"AP {network}" for network in range(hall.n_networks)]
        labels = [f"pair {pair}" for pair in range(hall.n_d2d)] + ["LTE"] * hall.n_lte + networks
        labels += np.repeat(networks, hall.stations_per_access_point).tolist()
        keys = list(zip(self.rules["channel"].tolist(), labels, strict=False))
        rows = sorted(dict.fromkeys(key for key in keys if key[0] >= 0), key=lambda key: key[0])
        place = {key: row for row, key in enumerate(rows)}
        return rows, np.array([place.get(key, -1) for key in keys])

    def text(self) -> str:
        body = [*self._map_lines(), "", *self._timeline_lines()]
        return "\n".join([self.caption, self.figures(), "", *body, "", *_LEGEND, ""])

    def _map_lines(self) -> list[str]:
        grid, positions = np.full((_MAP_ROWS, _COLUMNS), " "), self.positions()
        marks = {"station": "s", "lte": "L", "pair": "D", "access_point": "A", "base_station": "B"}
        for kind, mark in marks.items():
            across, up = (positions[kind] / self.corner_m() + 1).T / 2
            rows = np.rint((1 - up) * (_MAP_ROWS - 1)).astype(int)
            grid[rows, np.rint(across * (_COLUMNS - 1)).astype(int)] = mark
        wall = f"+{'-' * _COLUMNS}+"
        return [wall, *(f"|{''.join(row)}|" for row in grid), wall]

    def _timeline_lines(self) -> list[str]:
        (rows, row_of), sent = self.rows(), self.transmissions
        grid = np.full((len(rows), _COLUMNS), ".")
        times_us = np.column_stack([sent["start_us"], sent["end_us"]]) - self.start_us
        columns = np.rint(times_us.clip(0, STEP_US) * _COLUMNS / STEP_US).astype(int)
        for at, (first, end) in enumerate(columns):
            mark = {"frame": "#", "block": "=", "signal": "-"}[sent["kind"][at]]
            grid[row_of[sent["node"][at]], first:end] = "x" if sent["collided"][at] else mark
        return [
            f"{channel_name(channel):<14}{label:<9}{''.join(marks)}"
            for (channel, label), marks in zip(rows, grid, strict=True)
        ]


def channel_name(channel: int) -> str:
    return f"unlicensed {channel - 1}" if channel else "licensed"
