"""The hall's picture: a map, and a timeline of who held each channel in the last step."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from d2du_env.coexistence.scene import HallScene, channel_name
from d2du_env.coexistence.state import STEP_US
from d2du_env.rendering.panels import D2D, LTE, WIFI, markers
from d2du_env.rendering.picture import Painter

_MAX_NUMBERED = 30
_COLLISION, _SIGNAL = "black", "0.65"


class HallPainter(Painter):
    def is_laid_out_for(self, scene: Any) -> bool:
        return scene.xy_m is self.scene.xy_m

    def lay_out(self, figure: Figure, scene: Any) -> list[Any]:
        _draw_map(figure.add_axes((0.09, 0.555, 0.7, 0.335)), scene)
        return [_Timeline(figure.add_axes((0.09, 0.08, 0.7, 0.45)), scene)]


def _draw_map(axes: Axes, scene: HallScene) -> None:
    xy_m, corner_m = scene.positions(), scene.corner_m()
    limits_m = np.outer(corner_m + 0.04 * corner_m.max(), [-1, 1])
    axes.set(aspect="equal", xlim=limits_m[0], ylim=limits_m[1])
    axes.set_axis_off()
    if scene.has_walls:
        walls = Rectangle(tuple(-corner_m), *2 * corner_m, facecolor="0.97", edgecolor="0.45")
        axes.add_patch(walls)
    centre_xy_m = xy_m["access_point"].repeat(scene.hall.stations_per_access_point, axis=0)
    for ends, colour in [
        ((centre_xy_m, xy_m["station"]), (WIFI, 0.25)),
        ((xy_m["pair"], xy_m["receiver"]), "0.2"),
    ]:
        axes.add_collection(LineCollection(list(np.stack(ends, axis=1)), color=[colour]))
    handles = [
        markers(axes, xy_m["base_station"], "*", 13, "black", label="base station"),
        markers(axes, xy_m["access_point"], "^", 10, WIFI, label="access point"),
        markers(axes, xy_m["station"], "^", 4.5, WIFI, label="station"),
        markers(axes, xy_m["lte"], "s", 6, LTE, label="LTE user"),
        markers(axes, xy_m["pair"], "o", 6, D2D, label="D2D pair"),
    ]
    length_m, width_m = 2 * corner_m
    title = f"{length_m:.0f} × {width_m:.0f} m"
    axes.figure.legend(handles=handles, title=title, loc="upper left", bbox_to_anchor=(0.81, 0.87))
    for kind in ("pair", "access_point"):
        for number, point in enumerate(xy_m[kind] if len(xy_m[kind]) <= _MAX_NUMBERED else []):
            axes.annotate(str(number), point, (5, 3), textcoords="offset points", size=9)


class _Timeline:
    def __init__(self, axes: Axes, scene: HallScene) -> None:
        self._axes, self._rows = axes, [(-1, "")]
        self._channel_marks: list[Any] = []
        self._bars = PolyCollection([], edgecolor="white", linewidth=0.4)
        self._collisions = markers(axes, [], "x", 5, _COLLISION, mew=1.3, label="collision")
        axes.set(xlim=(0, STEP_US / 1000), xlabel="time in the step (ms)")
        axes.tick_params(axis="y", length=0, labelsize=9)
        fills = {"Wi-Fi": WIFI, "pair": D2D, "LTE": LTE, "signal": _SIGNAL}
        handles = [Patch(color=colour, label=label) for label, colour in fills.items()]
        axes.figure.legend(
            handles=[*handles, self._collisions],
            loc="lower right",
            bbox_to_anchor=(0.995, 0.08),
            handlelength=0.9,
            fontsize=9,
        )
        self.moving = [axes.add_collection(self._bars, autolim=False), self._collisions]

    def update(self, scene: HallScene) -> bool:
        (rows, row_of), sent, hall = scene.rows(), scene.transmissions, scene.hall
        start_ms, end_ms = (np.array([sent["start_us"], sent["end_us"]]) - scene.start_us) / 1e3
        row = row_of[sent["node"]]
        corners = [(start_ms, row - 0.4), (end_ms, row - 0.4), (end_ms, row + 0.4)]
        self._bars.set_verts(list(np.transpose([*corners, (start_ms, row + 0.4)], (2, 0, 1))))
        owner = np.digitize(sent["node"], [hall.n_d2d, hall.n_d2d + hall.n_lte])
        colours = np.where(sent["kind"] == "signal", _SIGNAL, np.take([D2D, LTE, WIFI], owner))
        self._bars.set_facecolor(colours.tolist())
        middle_ms = (start_ms.clip(0) + end_ms) / 2
        self._collisions.set_data(middle_ms[sent["collided"]], row[sent["collided"]])
        if has_changed := rows != self._rows:
            self._label(rows)
        return has_changed

    def _label(self, rows: list[tuple[int, str]]) -> None:
        axes, self._rows = self._axes, rows
        labelled = rows if len(rows) <= _MAX_NUMBERED else []
        axes.set_yticks(range(len(labelled)), [label for _, label in labelled])
        axes.set_ylim(max(1, len(rows)) - 0.5, -0.5)
        while self._channel_marks:
            self._channel_marks.pop().remove()
        channels = np.array([channel for channel, _ in rows])
        for channel in np.unique(channels):
            own = np.flatnonzero(channels == channel)
            self._channel_marks += [
                axes.axhline(own[0] - 0.5, color="0.45"),
                axes.text(10.1, own.mean(), channel_name(channel), va="center", size=9.5),
            ]
