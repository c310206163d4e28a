"""A run folder: one `seed-N` folder for each training seed."""

import os
from pathlib import Path
from typing import NamedTuple

SHIPPED = Path(__file__).parent / "shipped"

WEIGHTS = "weights.npz"
UNTRAINED = "untrained.npz"
CHECKPOINT = "checkpoint.npz"
SETTINGS = "settings.json"
CURVES = "curves.csv"


class TrainedAgent(NamedTuple):
    seed: int
    weights: Path
    untrained: Path


def seed_folder(run: Path, seed: int) -> Path:
    return run / f"seed-{seed}"


def trained_agents(folder: str | os.PathLike[str]) -> list[TrainedAgent]:
    """The agents of a run, or of one of its seed folders, in order of seed."""
    folder = Path(folder)
    if not folder.is_dir():
        raise FileNotFoundError(f"there is no run folder at {folder}")
    agents = [
        TrainedAgent(int(seed), own / WEIGHTS, own / UNTRAINED)
        for own in (folder.resolve(), *folder.glob("seed-*"))
        if (seed := own.name.removeprefix("seed-")).isdecimal() and (own / WEIGHTS).is_file()
    ]
    if not agents:
        raise ValueError(f"{folder} is not a training run: it has no seed-N/{WEIGHTS}")
    return sorted(agents)
