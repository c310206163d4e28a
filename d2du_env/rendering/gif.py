"""Frames as an animated GIF."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np
from PIL import Image

_N_COLOURS = 127  # enough for smooth edges; few colours make a small file


def write_gif(
    file: BinaryIO, frames: Iterable[np.ndarray], durations_ms: Sequence[int], sample: np.ndarray
) -> None:
    """`sample` gives the one palette. With it, a frame stores only the pixels that changed."""
    palette = Image.fromarray(sample).quantize(_N_COLOURS, Image.Quantize.MAXCOVERAGE)
    images = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    next(images).save(
        file, "GIF", save_all=True, append_images=images, duration=list(durations_ms), loop=0
    )
