"""What `make bench` prints, for docs/performance.md."""

import subprocess
import sys
from pathlib import Path

from results import Run

TABLES = ("speed",)


def measure(run: Run) -> dict[str, str]:
    # A process of its own, since other topics have raised this one's peak memory.
    command = [sys.executable, str(Path(__file__).parents[1] / "speed.py")]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    return {"speed": printed.strip()}
