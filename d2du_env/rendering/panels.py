"""The picture's three panels."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from d2du_env.radio.instance import Instance
from d2du_env.radio.placement import distances_m
from d2du_env.rendering.scene import Scene, access_points_m, map_reach_m

# Okabe and Ito's colours. Shape or position always says the same as colour.
LTE, D2D, WIFI, BLOCKED = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
DISC_FILL = to_rgba(BLOCKED, 0.3)
_MAX_NUMBERED_USERS = 40
_MAX_RULED_LINES = 80
_UNIT_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
UNIT_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


class CellMap:
    def __init__(self, axes: Axes, instance: Instance) -> None:
        draw_backdrop(axes, instance)
        if instance.n_users <= _MAX_NUMBERED_USERS:
            _number_users(axes, instance)
        tx_xy_m, n_lte = instance.tx_xy_m, instance.n_lte
        rx_xy_m = tx_xy_m if instance.rx_xy_m is None else instance.rx_xy_m
        links = np.stack([tx_xy_m, rx_xy_m], axis=1)
        self._discs = PolyCollection([], facecolor=DISC_FILL, edgecolor=BLOCKED)
        devices = [
            markers(axes, np.zeros((1, 2)), "*", 15, "black", label="base station"),
            markers(axes, access_points_m(instance), "^", 10, WIFI, label="access point"),
            markers(axes, tx_xy_m[:n_lte], "s", 6, LTE, label="LTE user"),
            markers(axes, tx_xy_m[n_lte:], "o", 6, D2D, label="D2D pair"),
        ]
        blocked = markers(axes, [], "o", 13, DISC_FILL, mec=BLOCKED, label="Wi-Fi blocked")
        self._movers = markers(axes, [], "o", 15, "none", mew=1.8, label="last move")
        handles = [*devices, blocked, self._movers]
        axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
        self.moving = [
            axes.add_collection(self._discs),
            axes.add_collection(LineCollection(list(links[n_lte:]), color="0.2", linewidth=1.3)),
            *devices,
            self._movers,
        ]

    def update(self, scene: Scene) -> None:
        instance, move, blocking = scene.instance, scene.last_action, scene.on_unlicensed
        radius_m = instance.interference_radius_m[blocking, None, None]
        self._discs.set_verts(instance.tx_xy_m[blocking, None] + radius_m * UNIT_CIRCLE)
        movers = [user for user in (move.user, move.partner) if user is not None] if move else []
        self._movers.set_data(*instance.tx_xy_m[movers].T)


class LinkGrid:
    def __init__(self, axes: Axes, instance: Instance) -> None:
        n_users, n_subchannels = instance.n_users, instance.n_subchannels
        right, bottom, band_edge = n_subchannels - 0.5, n_users - 0.5, instance.n_licensed - 0.5
        axes.set(xlim=(-0.5, right), ylim=(bottom, -0.5), ylabel="user")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5], min_n_ticks=1))
        axes.set_xlabel("subchannel", loc="left", labelpad=2)
        above: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "y": 1.02}
        axes.text(x=-0.5, s="licensed", **above)
        if instance.n_unlicensed:
            axes.text(x=right, s="unlicensed", ha="right", **above)
            axes.axvspan(band_edge, right, color=BLOCKED, alpha=0.14, linewidth=0)
            axes.axvline(band_edge, color="0.3", zorder=3)
        is_ruled = max(n_users, n_subchannels) <= _MAX_RULED_LINES
        if is_ruled:
            axes.hlines(np.arange(n_users) + 0.5, -0.5, right, color="0.88", linewidth=0.6)
            axes.vlines(np.arange(n_subchannels) + 0.5, -0.5, bottom, color="0.88", linewidth=0.6)
        self._links = [
            PolyCollection([], facecolor=colour, edgecolor="white" if is_ruled else colour, lw=0.6)
            for colour in (LTE, D2D)
        ]
        self._row = Rectangle((-0.5, 0), n_subchannels, 1, fill=False, linewidth=1.2)
        halo = [withStroke(linewidth=3.6, foreground="white")]
        self._gained = markers(axes, [], "+", 8, "black", mew=2, path_effects=halo, label="taken")
        self._lost = markers(axes, [], "x", 7, "black", mew=2, path_effects=halo, label="given up")
        marks = [self._gained, self._lost]
        axes.legend(handles=marks, loc="upper right", bbox_to_anchor=(1.03, -0.065), ncols=2)
        self.moving = [*map(axes.add_collection, self._links), axes.add_patch(self._row), *marks]

    def update(self, scene: Scene) -> None:
        held = np.argwhere(scene.allocation)
        is_lte = held[:, 0] < scene.instance.n_lte
        for squares, chosen in zip(self._links, (is_lte, ~is_lte), strict=True):
            squares.set_verts(held[chosen, None, ::-1] + _UNIT_SQUARE)
        self._row.set_visible(scene.last_action is not None)
        if scene.last_action is not None:
            self._row.set_y(scene.last_action.user - 0.5)
        for marks, links in ((self._gained, scene.gained_links), (self._lost, scene.lost_links)):
            marks.set_data(*np.reshape(links, (-1, 2)).T[::-1])


class ObjectiveCurve:
    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        axes.set(xlabel="round", ylabel="objective")
        axes.xaxis.labelpad = 1
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(2))
        axes.spines[["top", "right"]].set_visible(False)
        (self._line,) = axes.plot([], "k-o", markevery=[-1], linewidth=1.8, ms=5, clip_on=False)
        self.moving = [self._line]

    def update(self, scene: Scene) -> bool:
        """Whether the axes had to change. They grow in large steps, so that this is rare."""
        turns = np.arange(len(scene.objectives))
        self._line.set_data(turns / scene.instance.n_users, scene.objectives)
        last_round = min(scene.rounds, _round_up(scene.rounds_played, least=5))
        lowest, highest = scene.objectives.min(), scene.objectives.max()
        xlim = (0, last_round)
        ylim = (-_round_up(-lowest, least=1) if lowest < 0 else 0, _round_up(highest, least=10))
        changed = (xlim, ylim) != (self._axes.get_xlim(), self._axes.get_ylim())
        if changed:
            self._axes.set(xlim=xlim, ylim=ylim)
        return changed


def draw_backdrop(axes: Axes, instance: Instance) -> None:
    """The cell's disc and a scale."""
    # Room for the discs of users at the edge, unless they would dwarf the cell.
    cell_m = map_reach_m(instance)
    reach_m = cell_m * np.clip(1 + instance.interference_radius_m.max() / cell_m, 1.06, 1.3)
    axes.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m), aspect="equal")
    axes.set_axis_off()
    axes.add_patch(Circle((0, 0), instance.cell_radius_m, fc="0.97", ec="0.6"))
    scale_m = 10 ** math.floor(math.log10(reach_m / 2))
    left_m, bottom_m = -0.97 * reach_m, -0.95 * reach_m
    axes.plot([left_m, left_m + scale_m], [bottom_m] * 2, color="black", linewidth=2)
    axes.text(left_m, bottom_m + 0.03 * reach_m, f"{scale_m:,g} m")


def _number_users(axes: Axes, instance: Instance) -> None:
    """Each number goes to the corner of its marker that is farthest from everything else."""
    reach_m = axes.get_xlim()[1]
    corners_m = 0.055 * reach_m * np.array([[1, 0.8], [-1, 0.8], [1, -0.9], [-1, -0.9]])
    taken_m = np.vstack([instance.tx_xy_m, access_points_m(instance), [0, 0]])
    for user, xy_m in enumerate(instance.tx_xy_m):
        room_m = distances_m(xy_m + corners_m, np.delete(taken_m, user, axis=0)).min(axis=1)
        x_m, y_m = xy_m + corners_m[np.minimum(room_m, 0.12 * reach_m).argmax()]
        axes.text(x_m, y_m, str(user), size=9, ha="center", va="center")
        taken_m = np.vstack([taken_m, [x_m, y_m]])


def markers(axes: Axes, xy: Any, shape: str, size: float, fill: Any, **style: Any) -> Line2D:
    style = {"mec": "black", "mew": 0.6, "clip_on": False, **style}
    return axes.plot(*np.reshape(xy, (-1, 2)).T, shape, ms=size, mfc=fill, **style)[0]


def _round_up(value: float, least: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    value = max(value, least)
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)
