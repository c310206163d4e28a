"""One seed's training state, in memory and on disk."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from d2du_agents.experiment.stored import as_stored, changes_in_words
from d2du_agents.ppo.archive import read_archive, write_archive

_FORMAT = "d2du checkpoint"


@dataclass(frozen=True)
class Checkpoint:
    seed: int
    rollouts: int = 0
    steps: int = 0
    curves: list[dict[str, float]] = field(default_factory=list)  # a point per checkpoint
    state: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # Learner.state


def save_checkpoint(path: Path, checkpoint: Checkpoint, settings: dict[str, Any]) -> None:
    header = vars(checkpoint) | {"settings": as_stored(settings)}
    write_archive(path, _FORMAT, header, header.pop("state"))


def load_checkpoint(path: Path, seed: int, settings: dict[str, Any]) -> Checkpoint:
    """Refuses one from another seed or other settings."""
    header, state = read_archive(path, _FORMAT)
    stored = {"seed": header.get("seed"), "settings": header.pop("settings", None)}
    if change := changes_in_words(stored, {"seed": seed, "settings": settings}):
        raise ValueError(f"{path}: the checkpoint is from another run ({change})")
    try:
        return Checkpoint(**header, state=state)
    except TypeError:
        raise ValueError(f"{path}: the checkpoint's header is damaged") from None
