"""Learning curves, for TensorBoard and as CSV."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from d2du_env import Score
from d2du_env.support import atomic_write

_SCORES = ("objective", "sum_rate", "penalty_m")

_Points = Sequence[dict[str, float]]


def mean_scores(scores: Iterable[Score]) -> dict[str, float]:
    means = np.mean([[getattr(score, name) for name in _SCORES] for score in scores], axis=0)
    return dict(zip(_SCORES, means.tolist(), strict=True))


class TensorBoardLog:
    """One line in each TensorBoard chart. Opening it drops the events written before."""

    def __init__(self, folder: Path) -> None:
        from torch.utils.tensorboard import SummaryWriter

        for events in folder.glob("events.out.tfevents.*"):
            events.unlink()
        self._writer = SummaryWriter(str(folder))

    def add(self, points: _Points) -> None:
        for point in points:
            for name in point.keys() - {"step"}:
                group = "validation" if name in _SCORES else "train"
                self._writer.add_scalar(f"{group}/{name}", point[name], point["step"])
        self._writer.flush()

    def close(self) -> None:
        self._writer.close()


def save_curves(path: Path, points: _Points) -> None:
    with atomic_write(path) as file:
        pd.DataFrame(points).to_csv(file, index=False, lineterminator="\n")
