"""Frames on the screen, through whichever toolkit matplotlib finds."""

import time

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from d2du_env.rendering.picture import DPI, SIZE_INCHES

_OPENING_S = 0.3  # a window appears only while events are handled


class Window:
    def __init__(self, figure: Figure) -> None:
        self._figure = figure
        self._image = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow(
            np.ones((1, 1, 3)), extent=(0, SIZE_INCHES[0], 0, SIZE_INCHES[1])
        )
        self._shown_at_s = 0.0
        self.is_open = True
        figure.canvas.mpl_connect("close_event", lambda _: setattr(self, "is_open", False))
        figure.show()
        figure.canvas.start_event_loop(_OPENING_S)

    def show(self, frame: np.ndarray, frames_per_second: float) -> None:
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        wait_s = self._shown_at_s + 1 / frames_per_second - time.monotonic()
        self._figure.canvas.start_event_loop(max(wait_s, 1e-3))  # 0 would wait for ever
        self._shown_at_s = time.monotonic()

    def close(self) -> None:
        if self.is_open:
            pyplot.close(self._figure)


def open_window() -> Window | None:
    """None where there is no display, or no toolkit to reach it."""
    try:
        with pyplot.rc_context({"toolbar": "None"}):
            figure = pyplot.figure(figsize=SIZE_INCHES, dpi=DPI)
    except ImportError:  # the user chose a backend that cannot start
        return None
    if figure.canvas.required_interactive_framework is None or figure.canvas.manager is None:
        pyplot.close(figure)
        return None
    figure.canvas.manager.set_window_title("D2DU")
    return Window(figure)
