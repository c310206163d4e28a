"""A scene in ASCII, for terminals and logs."""

from itertools import zip_longest

import numpy as np

from d2du_env.radio.instance import Instance
from d2du_env.rendering.scene import Scene, access_points_m, map_reach_m

_MAP_ROWS, MAP_COLUMNS = 21, 41  # a character is about twice as tall as it is wide
_LEGEND = (
    "Map:  B base station, A access point, L LTE user, D D2D pair, : Wi-Fi blocked",
    "Grid: users down, subchannels across (licensed|unlicensed); # held, + taken, x given up",
)


def draw_text(scene: Scene) -> str:
    radius_m = scene.on_unlicensed * scene.instance.interference_radius_m
    panels = zip_longest(draw_map(scene.instance, radius_m), _grid(scene), fillvalue="")
    body = [f"{cell_map:<{MAP_COLUMNS}} {grid}".rstrip() for cell_map, grid in panels]
    return "\n".join([scene.caption, scene.figures("-", "x"), "", *body, "", *_LEGEND, ""])


def _grid(scene: Scene) -> list[str]:
    instance = scene.instance
    marks = np.where(scene.allocation, "#", ".")
    for links, mark in ((scene.lost_links, "x"), (scene.gained_links, "+")):
        for link in links:
            marks[link] = mark
    mover = None if scene.last_action is None else scene.last_action.user
    digits = len(str(instance.n_users - 1))

    def line(label: str, cells: list[str]) -> str:
        cells.insert(instance.n_licensed, "|")
        return f"{label:<{digits + 4}}{''.join(cells)}"

    lines = [line("", [str(subchannel % 10) for subchannel in range(instance.n_subchannels)])]
    for user, row in enumerate(marks.tolist()):
        kind = "L" if user < instance.n_lte else "D"
        lines.append(line(f"{'>' if user == mover else ' '}{kind} {user:>{digits}}", row))
    return lines


def draw_map(instance: Instance, radius_m: np.ndarray) -> list[str]:
    """`radius_m` [U] is of the disc in which each user blocks Wi-Fi, or 0."""
    reach_m = map_reach_m(instance)
    x_m = np.linspace(-reach_m, reach_m, MAP_COLUMNS)
    y_m = np.linspace(reach_m, -reach_m, _MAP_ROWS)[:, None]
    marks = np.where(np.hypot(x_m, y_m) <= 1.01 * instance.cell_radius_m, ".", " ")
    for user in np.flatnonzero(radius_m):
        user_x_m, user_y_m = instance.tx_xy_m[user]
        distance_m = np.hypot(x_m - user_x_m, y_m - user_y_m)
        marks[distance_m <= radius_m[user]] = ":"
    devices = {
        "D": instance.tx_xy_m[instance.n_lte :],
        "L": instance.tx_xy_m[: instance.n_lte],
        "A": access_points_m(instance),
        "B": np.zeros((1, 2)),
    }
    for mark, xy_m in devices.items():
        marks[np.abs(y_m - xy_m[:, 1]).argmin(0), np.abs(x_m - xy_m[:, :1]).argmin(1)] = mark
    return ["".join(row) for row in marks.tolist()]
