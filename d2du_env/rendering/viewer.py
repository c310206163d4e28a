"""What an environment keeps for rendering. It holds nothing until the first frame."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from d2du_env.rendering.scene import Scene
from d2du_env.rendering.text import draw_text

if TYPE_CHECKING:
    from d2du_env.rendering.picture import Picture
    from d2du_env.rendering.window import Window

RENDER_MODES = ("human", "rgb_array", "ansi")
RENDER_FPS = 8


class Viewer:
    def __init__(self) -> None:
        self._picture: Picture | None = None
        self._window: Window | None = None
        self._lacks_display = False

    def render(self, scene: Scene, mode: str, frames_per_second: float) -> np.ndarray | str | None:
        if mode == "ansi":
            return draw_text(scene)
        if mode == "rgb_array":
            return self._frame(scene)
        if self._window is None and not self._lacks_display:
            self._open_window()
        if self._window is None:
            print(draw_text(scene))
        elif self._window.is_open:  # once the user closes it, the episode runs on at full speed
            self._window.show(self._frame(scene), frames_per_second)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._picture = self._window = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Canvases and windows cannot be copied; a copy makes its own when it first renders.
        return Viewer, ()

    def _frame(self, scene: Scene) -> np.ndarray:
        from d2du_env.rendering.picture import Picture

        if self._picture is None or self._picture.instance is not scene.instance:
            self._picture = Picture(scene.instance)
        return self._picture.draw(scene)

    def _open_window(self) -> None:
        from d2du_env.rendering.window import open_window

        self._window = open_window()
        self._lacks_display = self._window is None
        if self._lacks_display:
            # Not an error or a warning: Gymnasium's check_env tries every mode, on servers too.
            print(
                'd2du: matplotlib cannot open a window here, so "human" prints text; '
                'for pictures use render_mode="rgb_array" or d2du render',
                file=sys.stderr,
            )
