"""A scene as pixels. What stays still is drawn once, and each frame is drawn over a copy of it."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import get_data_path, style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from d2du_env.radio.instance import Instance
from d2du_env.rendering.panels import CellMap, LinkGrid, ObjectiveCurve
from d2du_env.rendering.scene import Scene

DPI = 100
SIZE_INCHES = (9.6, 6.08)  # in pixels, multiples of 16, which video encoders want

# Starting from the default keeps the user's own matplotlib settings out of the frames.
_STYLE: Any = [
    "default",
    {"font.size": 10.5, "axes.edgecolor": "0.45", "legend.frameon": False, "lines.linewidth": 1},
]


class Picture:
    """Draws the scenes of one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        with style.context(_STYLE):
            self._figure = figure = Figure(figsize=SIZE_INCHES, dpi=DPI)
            self._canvas = FigureCanvasAgg(figure)
            self._curve = ObjectiveCurve(figure.add_axes((0.615, 0.08, 0.37, 0.15)))
            self._panels = (
                CellMap(figure.add_axes((0.01, 0.115, 0.51, 0.775)), instance),
                LinkGrid(figure.add_axes((0.615, 0.335, 0.37, 0.51)), instance),
                self._curve,
            )
        self._moving = [artist for panel in self._panels for artist in panel.moving]
        for artist in self._moving:
            artist.set_animated(True)
        self._background: Any = None

    def draw(self, scene: Scene) -> np.ndarray:
        """[H, W, 3] uint8."""
        for panel in self._panels:
            panel.update(scene)
        if self._curve.rescale(scene) or self._background is None:
            with style.context(_STYLE):
                self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._background)
        for artist in self._moving:
            self._figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        # These lines differ in every frame, and matplotlib is slow at setting text.
        pen = ImageDraw.Draw(image)
        pen.text((14, 10), scene.caption, "black", _font("DejaVuSans-Bold", 18))
        pen.text((14, 37), scene.figures(), "black", _font("DejaVuSans", 17))
        return np.array(image)


@cache
def _font(name: str, pixels: int) -> ImageFont.FreeTypeFont:
    path = Path(get_data_path(), "fonts", "ttf", f"{name}.ttf")
    return ImageFont.truetype(path, pixels, layout_engine=ImageFont.Layout.BASIC)
