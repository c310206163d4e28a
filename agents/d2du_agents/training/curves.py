"""Learning curves, for TensorBoard and as CSV."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from d2du_env import Score
from d2du_env.support import atomic_write

STATISTICS = ("approx_kl", "clip_fraction", "entropy_loss", "explained_variance", "value_loss")
_SCORES = ("objective", "sum_rate", "penalty_m")

_Points = Sequence[dict[str, float]]


def mean_scores(scores: Iterable[Score]) -> dict[str, float]:
    means = np.mean([[getattr(score, name) for name in _SCORES] for score in scores], axis=0)
    return dict(zip(_SCORES, means.tolist(), strict=True))


def new_board(folder: Path) -> Any:
    """One line in each TensorBoard chart, in place of the events written before."""
    from torch.utils.tensorboard import SummaryWriter

    for events in folder.glob("events.out.tfevents.*"):
        events.unlink()
    return SummaryWriter(str(folder))


def draw(board: Any, points: _Points) -> None:
    for point in points:
        for name in point.keys() - {"step"}:
            group = "train" if name in (*STATISTICS, "training_s") else "validation"
            board.add_scalar(f"{group}/{name}", point[name], point["step"])
    board.flush()


def save_curves(path: Path, points: _Points) -> None:
    with atomic_write(path) as file:
        pd.DataFrame(points).to_csv(file, index=False, lineterminator="\n")
