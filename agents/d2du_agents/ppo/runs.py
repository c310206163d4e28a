"""A run folder: one `seed-N` folder for each training seed."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from d2du_env.support import atomic_write

SHIPPED = Path(__file__).parent / "shipped"
FIRST_SHIPPED = SHIPPED.with_name("shipped-0.1")  # the agent of release 0.1
CHANNEL_SHIPPED = SHIPPED.with_name("shipped-channel")

WEIGHTS = "weights.npz"
UNTRAINED = "untrained.npz"
CHECKPOINT = "checkpoint.npz"
SETTINGS = "settings.json"
CURVES = "curves.csv"
TENSORBOARD = "tensorboard"

_HEADER = {"format": "d2du run", "version": 1}


class TrainedAgent(NamedTuple):
    seed: int
    weights: Path
    untrained: Path


def located(path: Path) -> Path:
    """The folder that a shipped run's name stands for, unless the user has one of that name."""
    named = {run.name: run for run in (SHIPPED, FIRST_SHIPPED, CHANNEL_SHIPPED)}
    return path if path.exists() else named.get(str(path), path)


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


def weights_file(path: Path | None, shipped: Path | None = SHIPPED) -> Path:
    """A run's folder stands for its first seed, and None or "shipped" for the run `shipped`."""
    path = shipped if path is None or located(path) == SHIPPED else located(path)
    if path is None:
        raise ValueError("this problem ships no weights; train some, and name their run")
    return trained_agents(path)[0].weights if path.is_dir() else path


def start_run(folder: Path, settings: dict[str, Any]) -> None:
    """Write the settings into a folder that must be new or empty."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        go_on = ", or add --resume to go on with it" if (folder / SETTINGS).exists() else ""
        raise FileExistsError(f"{folder} is in use; choose another --out{go_on}")
    with atomic_write(folder / SETTINGS) as file:
        file.write(f"{json.dumps(_HEADER | settings, indent=2)}\n".encode())


def run_settings(folder: Path) -> dict[str, Any]:
    path = folder / SETTINGS
    if not path.is_file():
        raise FileNotFoundError(f"there is no run in {folder}: it has no {SETTINGS}")
    try:
        settings = json.loads(path.read_bytes())
        header = {name: settings[name] for name in _HEADER}
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged") from None
    if header != _HEADER:
        raise ValueError(f"{path} holds {header}, and this release resumes {_HEADER}")
    return dict(settings)
