"""A scene as pixels. What stays still is drawn once, and each frame is drawn over a copy of it."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import get_data_path, style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from d2du_env.rendering.panels import CellMap, LinkGrid, ObjectiveCurve

_SIZE_INCHES = (9.6, 6.08)  # in pixels, multiples of 16, which video encoders want

# Starting from the default keeps the user's own matplotlib settings out of the frames.
_STYLE: Any = [
    "default",
    {"font.size": 10.5, "axes.edgecolor": "0.45", "legend.frameon": False, "lines.linewidth": 1},
    {"legend.borderpad": 0, "legend.handletextpad": 0.2, "legend.columnspacing": 1},
]


class Painter:
    """A panel lists its `moving` artists, and its `update` says whether any other changed."""

    scene: Any = None  # the one that the panels were laid out for

    def is_laid_out_for(self, scene: Any) -> bool:
        return scene.instance is self.scene.instance

    def lay_out(self, figure: Figure, scene: Any) -> list[Any]:
        return [
            CellMap(figure.add_axes((0.01, 0.115, 0.51, 0.775)), scene.instance),
            LinkGrid(figure.add_axes((0.615, 0.335, 0.37, 0.51)), scene.instance),
            ObjectiveCurve(figure.add_axes((0.615, 0.08, 0.37, 0.15))),
        ]

    def draw(self, scene: Any) -> np.ndarray:
        """[H, W, 3] uint8."""
        if is_new := self.scene is None or not self.is_laid_out_for(scene):
            with style.context(_STYLE):
                self._canvas = FigureCanvasAgg(Figure(figsize=_SIZE_INCHES, dpi=100))
                self.scene, self._panels = scene, self.lay_out(self._canvas.figure, scene)
        figure = self._canvas.figure
        moving = [artist for panel in self._panels for artist in panel.moving]
        changed = [panel.update(scene) for panel in self._panels]
        if is_new or any(changed):
            self._draw_background(moving)
        self._canvas.restore_region(self._background)
        for artist in moving:
            figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        # These lines differ in every frame, and matplotlib is slow at setting text.
        pen = ImageDraw.Draw(image)
        pen.text((14, 10), scene.caption, "black", _font("DejaVuSans-Bold", 18))
        pen.text((14, 37), scene.figures(), "black", _font("DejaVuSans", 17))
        return np.array(image)

    def _draw_background(self, moving: list[Any]) -> None:
        # Hidden, not marked as animated: older matplotlib draws animated images all the same.
        shown = [artist for artist in moving if artist.get_visible()]
        for artist in shown:
            artist.set_visible(False)
        with style.context(_STYLE):
            self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
        for artist in shown:
            artist.set_visible(True)


@cache
def _font(name: str, pixels: int) -> ImageFont.FreeTypeFont:
    path = f"{get_data_path()}/fonts/ttf/{name}.ttf"  # Pillow before 10.2 refuses a Path
    return ImageFont.truetype(path, pixels, layout_engine=ImageFont.Layout.BASIC)
