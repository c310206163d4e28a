"""Settings and fixtures for every test."""

import json
import os
from pathlib import Path

import pytest

# Before NumPy and torch load: test workers already fill the cores, and there may be no screen.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def worked_example():
    """An instance's fields, and cases with an allocation and its right score."""
    return json.loads((Path(__file__).parent / "data/worked-example.json").read_text("utf-8"))
