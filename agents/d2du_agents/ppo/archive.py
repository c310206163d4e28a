"""Weights and checkpoints on disk: an .npz of arrays with a JSON header, and no pickle."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from d2du_env.support import atomic_write, read_npz

VERSION = 1
MAX_BYTES = 2**31


def write_archive(
    path: Path, kind: str, header: dict[str, Any], arrays: dict[str, np.ndarray]
) -> None:
    text = json.dumps({"format": kind, "version": VERSION, **header})
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    with atomic_write(path) as file:
        np.savez(file, **members)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    arrays = read_npz(path, max_bytes=MAX_BYTES)
    try:
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header.pop("format"), header.pop("version")
    except (KeyError, ValueError, TypeError, AttributeError):
        raise ValueError(f"{path}: this is not a {kind} file") from None
    if found != kind:
        raise ValueError(f"{path}: this is a {found} file, not a {kind} file")
    if version != VERSION:
        raise ValueError(
            f"{path}: the file has format version {version}, but this release of D2DU reads "
            f"version {VERSION}; upgrade D2DU"
        )
    return header, arrays


def read_weights(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A run's settings, and a network's layers."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no weights file at {path}")
    settings, layers = read_archive(path, kind)
    if not all(layer.dtype.kind in "fiu" and np.isfinite(layer).all() for layer in layers.values()):
        raise ValueError(f"{path}: the weights hold NaN or infinity, or are not real numbers")
    return settings, layers
