"""Reduces all that an episode shows to one number for each named quantity."""

import zlib
from collections import defaultdict

import numpy as np


def checksum(values):
    """Moves with any entry or their order."""
    values = np.ravel(values).astype(float)
    return round(float(values @ (2 + np.sin(np.arange(len(values))))), 7)


def leaves(name, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(f"{name} {key}", inner)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for inner in value:
            yield from leaves(name, inner)
    elif isinstance(value, str):
        yield name, zlib.crc32(value.encode()) % 1000
    elif value is not None:
        yield name, value


def drawn(instance):
    """Powers span many decades, so they count by their logarithm."""
    return {
        name: np.log10(value + 1e-30) if name.endswith("_mw") else value
        for name, value in vars(instance).items()
    }


class Trace:
    """Collects the values that are shown under each name, step after step."""

    def __init__(self):
        self.seen = defaultdict(list)

    def note(self, **shown):
        for name, value in leaves("", shown):
            self.seen[name.strip()].append(np.array(value))

    def checksums(self):
        return {name: checksum(np.concatenate(each, axis=None)) for name, each in self.seen.items()}

    def types(self):
        """Of the first value under each name."""
        return {
            f"type of {name}": f"{first.dtype} {first.shape}"
            for name, (first, *_) in self.seen.items()
        }


def described_box(box):
    return f"{box.dtype} {box.shape} {box.low.min():g} {box.high.max():g}"
