"""The dynamic environment's picture: the map, who sends where at what power, and the queues."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from d2du_env.allocation.state import NOTHING
from d2du_env.dynamic.scene import DynamicScene
from d2du_env.rendering import panels
from d2du_env.rendering.panels import BLOCKED, D2D, DISC_FILL, LTE, WIFI, markers
from d2du_env.rendering.picture import Painter
from d2du_env.rendering.scene import access_points_m

_MAX_NUMBERED_USERS = 40
_MAX_LABELLED_LEVELS = 8
_FORBIDDEN = "0.85"
_BAR = np.array([[0, -0.4], [1, -0.4], [1, 0.4], [0, 0.4]])


class DynamicPainter(Painter):
    def is_laid_out_for(self, scene: Any) -> bool:
        return scene.episode is self.scene.episode

    def lay_out(self, figure: Figure, scene: Any) -> list[Any]:
        grid = figure.add_axes((0.6, 0.215, 0.24, 0.625))
        return [
            _Map(figure.add_axes((0.01, 0.115, 0.51, 0.775)), scene),
            _Senders(grid, figure.add_axes((0.6, 0.085, 0.24, 0.025)), scene),
            _Queues(figure.add_axes((0.86, 0.215, 0.12, 0.625), sharey=grid), scene),
        ]


class _Map:
    def __init__(self, axes: Axes, scene: DynamicScene) -> None:
        instance = scene.instance
        panels.draw_backdrop(axes, instance)
        self._offset_m = 0.045 * axes.get_xlim()[1]
        self._discs = PolyCollection([], facecolor=DISC_FILL, edgecolor=BLOCKED)
        self._pairs = LineCollection([], color="0.2", linewidth=1.3)
        self._lte = markers(axes, [], "s", 6, LTE, label="LTE user")
        self._d2d = markers(axes, [], "o", 6, D2D, label="D2D pair")
        self._silent = markers(axes, [], "o", 4, "white", label="silent")
        devices = [
            markers(axes, np.zeros((1, 2)), "*", 15, "black", label="base station"),
            markers(axes, access_points_m(instance), "^", 10, WIFI, label="access point"),
            *(self._lte, self._d2d, self._silent),
        ]
        blocked = markers(axes, [], "o", 13, DISC_FILL, mec=BLOCKED, label="Wi-Fi blocked")
        axes.legend(
            handles=[*devices, blocked], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3
        )
        self._numbers = [
            axes.text(0, 0, str(user), size=9, color="0.3", ha="center", va="center")
            for user in range(instance.n_users * (instance.n_users <= _MAX_NUMBERED_USERS))
        ]
        lines = map(axes.add_collection, (self._discs, self._pairs))
        self.moving = [*lines, *devices, *self._numbers]

    def update(self, scene: DynamicScene) -> None:
        instance: Any = scene.instance
        tx_xy_m, n_lte, blocks = instance.tx_xy_m, instance.n_lte, scene.radius_m > 0
        circles_m = scene.radius_m[blocks, None, None] * panels.UNIT_CIRCLE
        self._discs.set_verts(tx_xy_m[blocks, None] + circles_m)
        self._pairs.set_segments(list(np.stack([tx_xy_m, instance.rx_xy_m], axis=1)[n_lte:]))
        self._lte.set_data(*tx_xy_m[:n_lte].T)
        self._d2d.set_data(*tx_xy_m[n_lte:].T)
        self._silent.set_data(*tx_xy_m[scene.subchannel == NOTHING].T)
        for number, xy_m in zip(self._numbers, tx_xy_m, strict=False):
            number.set_position(xy_m + self._offset_m)


class _Senders:
    def __init__(self, axes: Axes, scale: Axes, scene: DynamicScene) -> None:
        instance, levels_db = scene.instance, scene.levels_db
        blank = np.full((instance.n_users, instance.n_subchannels), np.nan)
        style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
        self._forbidden = axes.imshow(blank, ListedColormap([_FORBIDDEN]), vmin=0, vmax=1, **style)
        limits: dict[str, Any] = {"vmin": min(levels_db) - 1, "vmax": max(levels_db) + 1}
        self._power = axes.imshow(blank, "viridis_r", **limits, **style)
        ticks = levels_db if len(levels_db) <= _MAX_LABELLED_LEVELS else None
        label = "dB from full power; grey is not allowed"
        axes.figure.colorbar(self._power, scale, orientation="horizontal", ticks=ticks, label=label)
        axes.set(xlabel="subchannel", ylabel="user")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5], min_n_ticks=1))
        axes.set_title("licensed", loc="left", size=10.5)
        axes.set_title("unlicensed" if instance.n_unlicensed else "", loc="right", size=10.5)
        edges = [
            axes.axvline(instance.n_licensed - 0.5, color="0.3"),
            axes.axhline(instance.n_lte - 0.5, color="0.3"),
        ]
        self.moving = [self._forbidden, self._power, *edges, *axes.spines.values()]

    def update(self, scene: DynamicScene) -> None:
        columns = np.arange(scene.instance.n_subchannels)
        is_forbidden = ~scene.allowed[:, None] & (columns >= scene.instance.n_licensed)
        self._forbidden.set_data(np.where(is_forbidden, 1.0, np.nan))
        sends = scene.subchannel[:, None] == columns
        self._power.set_data(np.where(sends, scene.power_db[:, None], np.nan))


class _Queues:
    def __init__(self, axes: Axes, scene: DynamicScene) -> None:
        instance, self._axes = scene.instance, axes
        colours = [LTE] * instance.n_lte + [D2D] * instance.n_d2d
        self._bars = PolyCollection([], facecolor=colours)
        axes.tick_params(labelleft=False)
        axes.set_title("queue", size=10.5)
        if scene.packets is None:
            axes.set(xlim=(0, 1), xticks=[], xlabel="always full")
        else:
            axes.set(xlim=(0, 10), xlabel="packets")
        self.moving = [axes.add_collection(self._bars, autolim=False)]

    def update(self, scene: DynamicScene) -> bool:
        lengths = np.ones(len(scene.allowed)) if scene.packets is None else scene.packets
        self._bars.set_verts(
            [_BAR * [length, 1] + [0, user] for user, length in enumerate(lengths)]
        )
        if has_outgrown := lengths.max() > self._axes.get_xlim()[1]:
            self._axes.set_xlim(0, 2 * lengths.max())
        return bool(has_outgrown)
