"""What the figures of a report show, so that no test passes on empty axes."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

_FIGURES = {}


@contextmanager
def figures_kept():
    save = Figure.savefig

    def save_and_keep(figure, file, **options):
        save(figure, file, **options)
        _FIGURES[file.getvalue()] = figure

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", save_and_keep)
        yield


def axes_of(folder, name):
    """Of the figure that both files hold. It was saved inside `figures_kept`."""
    files = (Path(folder, "figures", f"{name}.{kind}") for kind in ("png", "pdf"))
    (figure,) = {_FIGURES[file.read_bytes()] for file in files}
    return figure.axes


def points_of(axes, label):
    """[x or y, point] of a line."""
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return np.transpose(line.get_xydata())
