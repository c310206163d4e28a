"""Where the installed version takes each stored training run, which was interrupted half way."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from checksums import checksum
from observe_interface import d2du

DATA = Path(__file__).parents[1] / "data"
RUNS = ["run-v1", "run-v1-priced", "run-v1-channel", "run-v1-stock-shortlist", "dynamic-run-v1"]


def copy_of(sample, folder):
    return shutil.copytree(DATA / sample, Path(folder) / sample)


def resumed(sample, folder):
    """The last point of the learning curves, and a checksum of each layer of the last weights."""
    run = copy_of(sample, folder)
    assert d2du("train", "--resume", "--workers", 1, "--out", run) == 0
    last = pd.read_csv(run / "seed-0/curves.csv").iloc[-1]
    found = {name: float(last[name]) for name in ("step", "objective", "entropy_loss")}
    with np.load(run / "seed-0/weights.npz") as layers:
        return found | {name: checksum(layers[name]) for name in layers if name != "header"}
