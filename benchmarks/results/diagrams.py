"""The diagram at the top of each problem's page. They are sketches, and show no measurement."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from results import Run

TABLES = ()
LTE, D2D, WIFI, HARM, GREY = "#0072B2", "#009E73", "#E69F00", "#D55E00", "#666666"  # Okabe and Ito
Point = tuple[float, float]


def measure(run: Run) -> dict[str, str]:
    for problem, panels in {
        "allocation": (_cell, _seats),
        "scheduling": (_moving_cell, _delayed_csi),
        "coexistence": (_hall, _channel_access),
    }.items():
        figure = Figure(figsize=(9, 4.2), layout="constrained")
        for axes, draw in zip(figure.subplots(1, 2), panels, strict=True):
            axes.set(xlim=(0, 10), ylim=(0, 8), aspect="equal")
            axes.axis("off")
            draw(axes)
        figure.savefig(run.figures / f"system-{problem}.png", dpi=150)
    return {}


def _cell(axes: Axes) -> None:
    axes.set_title("The uplink of one cell")
    axes.add_patch(Circle((5, 4), 3.95, fill=False, color=GREY))
    axes.add_patch(Circle((6.2, 2.3), 1.3, color=HARM, alpha=0.15, linewidth=0))
    _device(axes, (4.8, 4.3), "^", "black")
    _device(axes, (2.6, 5.6), "s", LTE)
    _arrow(axes, (2.6, 5.6), (4.8, 4.3), LTE)
    _pair(axes, (6.2, 6.2), (7.4, 5.6))
    _pair(axes, (6.2, 2.3), (7.2, 2.8))
    _network(axes, (3.9, 1.8), [(2.9, 2.5), (5.4, 1.8)])
    _arrow(axes, (6.2, 6.2), (4.8, 4.3), HARM, linestyle="--")
    _label(axes, (3.7, 3.9), "base station")
    _label(axes, (3, 6.15), "LTE user", LTE)
    _label(axes, (6.1, 6.75), "D2D pair", D2D)
    _label(axes, (6.7, 4.8), "interference", HARM)
    _label(axes, (3.9, 1.15), "Wi-Fi", WIFI)
    _label(axes, (6.4, 1.55), "Wi-Fi\ndefers here", HARM)


def _seats(axes: Axes) -> None:
    axes.set_title("An allocation, and one action")
    occupants = [(0, 2, 5), (1, 3), (4,), (2, 4), (5,), (2, 3)]  # users 0 and 1 are LTE users
    for subchannel, users in enumerate(occupants):
        x = 1.2 + 1.3 * subchannel + 0.4 * (subchannel >= 3)
        for seat in range(4):
            user = users[seat] if seat < len(users) else None
            colour = "#EEEEEE" if user is None else LTE if user < 2 else D2D
            _box(axes, x, 2 + seat, 1.2, colour, "" if user is None else str(user))
    _arrow(axes, (1.8, 4.45), (4.4, 3.45), "black", connectionstyle="arc3,rad=-0.4")
    _label(axes, (0.7, 4), "seats", rotation=90)
    _label(axes, (3.1, 1.3), "licensed\nsubchannels")
    _label(axes, (7.4, 1.3), "unlicensed\nsubchannels")
    _label(axes, (5.2, 6.7), "On its turn, user 5 moves to an empty seat.")


def _moving_cell(axes: Axes) -> None:
    _cell(axes)
    axes.set_title("Users move, and packets wait")
    for x, y in (2.6, 5.6), (6.2, 6.2), (6.2, 2.3):
        for packet in range(3):
            _box(axes, x - 0.55 - 0.2 * packet, y - 0.15, 0.14, GREY, height=0.3)
    _arrow(axes, (2.6, 5.6), (2.2, 4.2), GREY, linestyle=":")
    _arrow(axes, (6.2, 2.3), (6.7, 3.9), GREY, linestyle=":")
    _label(axes, (5, 6.2), "queue", GREY, ha="right")
    _label(axes, (7.6, 3.9), "motion", GREY)


def _delayed_csi(axes: Axes) -> None:
    axes.set_title("What a user knows when it chooses")
    for subframe in range(9):
        _box(axes, 0.5 + subframe, 3, 0.9, {1: GREY, 5: D2D}.get(subframe, "#EEEEEE"))
    time = np.linspace(0.5, 9.4, 200)
    axes.plot(time, 5.6 + 0.8 * np.sin(0.75 * time + 0.1) + 0.2 * np.sin(2 * time), color="black")
    for x, colour, text in (1.95, GREY, "CSI is\nmeasured"), (5.95, D2D, "the user\nsends"):
        axes.plot([x, x], [3.9, 6.9], color=colour, linestyle=":")
        _label(axes, (x, 2.3), text, colour)
    _arrow(axes, (1.7, 7.1), (6.2, 7.1), GREY)
    _label(axes, (3.95, 7.5), "CSI delay", GREY)
    _label(axes, (8.3, 5), "true gain")
    _label(axes, (5, 1), "subframes of 1 ms")


def _hall(axes: Axes) -> None:
    axes.set_title("An indoor hall")
    axes.add_patch(Rectangle((0.1, 1.3), 9.8, 5.6, fill=False, color=GREY))
    _network(axes, (1.9, 4.2), [(0.8, 5.2), (1, 2.9)])
    _network(axes, (8.1, 4.2), [(9.2, 5.2), (9, 2.9)])
    _pair(axes, (3.7, 2.3), (5.1, 1.9))
    _pair(axes, (6.6, 5.9), (7.9, 6.3))
    _device(axes, (5, 4.2), "^", "black")
    _device(axes, (3.6, 5.7), "s", LTE)
    _arrow(axes, (3.6, 5.7), (5, 4.2), LTE)
    _arrow(axes, (3.7, 2.3), (1.9, 4.2), HARM, linestyle="--", arrowstyle="<|-|>")
    _label(axes, (5.3, 3.6), "base station")
    _label(axes, (3.4, 6.3), "LTE user", LTE)
    _label(axes, (6.9, 1.9), "D2D pair (agent)", D2D)
    _label(axes, (7.9, 4.9), "Wi-Fi", WIFI)
    _label(axes, (2.1, 2.1), "sensing and\ninterference", HARM)


def _channel_access(axes: Axes) -> None:
    axes.set_title("Two ways onto an unlicensed channel")
    _label(axes, (0.2, 6.9), "Listen-before-talk (LBT)", ha="left")
    _box(axes, 0.2, 5.5, 2.6, WIFI, "Wi-Fi")
    _box(axes, 2.9, 5.5, 1.8, GREY, "backoff")
    _label(axes, (5.25, 5.95), "gap")
    for slot in range(4):
        _box(axes, 5.8 + slot, 5.5, 0.94, D2D, "slot")
    _label(axes, (5, 4.9), "The pair waits for an idle channel, then for a slot.")
    _label(axes, (0.2, 3.4), "Duty cycle", ha="left")
    _box(axes, 0.2, 2, 1.3, GREY, "sense")
    _box(axes, 1.6, 2, 3.5, WIFI, "reserved for Wi-Fi")
    _box(axes, 5.2, 2, 4.54, D2D, "transmission")
    _label(
        axes,
        (5, 1.2),
        "The pair sends without listening, and in the\nreserved part too if it sensed no Wi-Fi.",
    )


def _pair(axes: Axes, transmitter: Point, receiver: Point) -> None:
    _device(axes, transmitter, "o", D2D)
    _device(axes, receiver, "o", D2D, markerfacecolor="white")
    _arrow(axes, transmitter, receiver, D2D)


def _network(axes: Axes, access_point: Point, stations: list[Point]) -> None:
    _device(axes, access_point, "D", WIFI)
    for station in stations:
        axes.plot(*zip(access_point, station, strict=True), color=WIFI, marker=".", markersize=10)


def _device(axes: Axes, at: Point, marker: str, colour: str, **style: str) -> None:
    axes.plot(*at, marker=marker, color=colour, markersize=10, **style)


def _arrow(axes: Axes, start: Point, end: Point, colour: str, **style: str) -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 7, "shrinkB": 7, "linewidth": 1.4}
    axes.annotate("", end, start, arrowprops=arrow | style)


def _box(
    axes: Axes, x: float, y: float, width: float, colour: str, text: str = "", height: float = 0.9
) -> None:
    axes.add_patch(Rectangle((x, y), width, height, color=colour, linewidth=0))
    _label(axes, (x + width / 2, y + height / 2), text, "black" if colour == WIFI else "white")


def _label(axes: Axes, at: Point, text: str, colour: str = "black", **style: object) -> None:
    axes.text(*at, text, color=colour, **{"ha": "center", "va": "center"} | style)
