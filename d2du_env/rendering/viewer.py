"""What an environment keeps for rendering. It holds nothing until the first frame."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

import numpy as np

from d2du_env.rendering.text import draw_text

RENDER_MODES = ("human", "rgb_array", "ansi")
RENDER_FPS = 8
_OPENING_S = 0.3  # a window appears only while events are handled
_NO_WINDOW = (
    'd2du: matplotlib cannot open a window here, so "human" prints text; '
    'for pictures use render_mode="rgb_array" or d2du render'
)


class Viewer:
    """`painter` is given as "module:Class", since importing it imports matplotlib."""

    def __init__(
        self,
        text: Callable[[Any], str] = draw_text,
        painter: str = "d2du_env.rendering.picture:Painter",
    ) -> None:
        self._text, self._painter_name = text, painter
        self._painter: Any = None
        self._window: Any = None  # a pyplot figure, or False where none can open
        self._shown_at_s = 0.0

    def render(self, scene: Any, mode: str, frames_per_second: float) -> np.ndarray | str | None:
        if mode == "ansi":
            return self._text(scene)
        self._painter = self._painter or resolve_name(self._painter_name)()
        if mode == "rgb_array":
            return self._painter.draw(scene)
        if self._window is None:
            self._window = _open_window(self._painter.draw(scene))
        if not self._window:
            print(self._text(scene))
        elif self._window.axes:  # once the user closes it, the episode runs on at full speed
            self._window.axes[0].images[0].set_data(self._painter.draw(scene))
            self._window.canvas.draw_idle()
            wait_s = self._shown_at_s + 1 / frames_per_second - time.monotonic()
            self._window.canvas.start_event_loop(max(wait_s, 1e-3))  # 0 would wait for ever
            self._shown_at_s = time.monotonic()
        return None

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._window)
        self._painter = self._window = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Canvases and windows cannot be copied; a copy makes its own when it first renders.
        return Viewer, (self._text, self._painter_name)


def _open_window(frame: np.ndarray) -> Any:
    """False where there is no display, or no toolkit to reach it."""
    from matplotlib import pyplot

    height, width, _ = frame.shape
    # ImportError: the user chose a backend that cannot start.
    with suppress(ImportError), pyplot.rc_context({"toolbar": "None"}):
        figure = pyplot.figure(figsize=(width / 100, height / 100), dpi=100)
        if figure.canvas.required_interactive_framework and figure.canvas.manager:
            figure.canvas.manager.set_window_title("D2DU")
            figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow(frame)
            figure.canvas.mpl_connect("close_event", lambda _: figure.clear())
            figure.show()
            figure.canvas.start_event_loop(_OPENING_S)
            return figure
        pyplot.close(figure)
    # Not an error or a warning: Gymnasium's check_env tries every mode, on servers too.
    print(_NO_WINDOW, file=sys.stderr)
    return False
