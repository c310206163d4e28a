"""What a report keeps of an episode's steps: the SINR's distribution, and the user's measures."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from d2du_env.support import StepRecord, stacked

OwnMeasures = Mapping[str, Callable[[StepRecord], Any]]

SINR_BIN_DB = 0.25
MAX_RECORDED_USER_STEPS = 2**23  # of about 100 bytes each


class Recorder:
    """An environment calls it after each step, so it misses none that a wrapper hides."""

    def __init__(self, keeps_steps: bool) -> None:
        self._steps: list[dict[str, np.ndarray]] | None = [] if keeps_steps else None
        self._sinr_bins: Counter[int] = Counter()
        self._n_steps, self._paid = 0, 0.0
        self.illegal_actions, self.cpu_s = 0, 0.0

    def __call__(self, env: Any, reward: float) -> None:
        start_s, step = time.process_time(), vars(env.last_step)
        self._n_steps += 1
        self._paid += reward
        self.illegal_actions += int(np.sum(env.episode.user_info().get("illegal_action", 0)))
        if "sinr" in step and "power_mw" in step:
            # A user that sent no data, only a reservation signal, has power and no SINR.
            sinr_db = 10 * np.log10(step["sinr"][(step["power_mw"] > 0) & (step["sinr"] > 0)])
            self._sinr_bins.update(np.rint(sinr_db / SINR_BIN_DB).astype(int).tolist())
        if self._steps is not None:
            self._steps.append(step)
        self.cpu_s += time.process_time() - start_s

    @property
    def mean_paid(self) -> float:
        return self._paid / self._n_steps

    def sinr_histogram(self) -> dict[str, list[float]]:
        """How many transmissions had each SINR, to the nearest bin."""
        bins = sorted(self._sinr_bins)
        return {
            "values": [SINR_BIN_DB * one for one in bins],
            "counts": [self._sinr_bins[one] for one in bins],
        }

    def measured(self, measures: OwnMeasures) -> dict[str, float | None]:
        if not self._steps:
            return {}
        steps = StepRecord(stacked(self._steps))
        return {name: _measured(name, function, steps) for name, function in measures.items()}


def _measured(name: str, function: Callable[[StepRecord], Any], steps: StepRecord) -> float | None:
    """None where it is undefined, as a ratio is for an agent that never sends."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            answer = function(steps)
    except ZeroDivisionError:
        return None
    except Exception as error:
        raise ValueError(f"the measure {name!r} failed: {type(error).__name__}: {error}") from error
    if answer is None:
        return None
    if np.ndim(answer) or np.asarray(answer).dtype.kind not in "biuf":
        found = f"an array of shape {np.shape(answer)}" if np.ndim(answer) else repr(answer)
        raise ValueError(f"the measure {name!r} must return one number, got {found:.60}")
    return float(answer) if math.isfinite(answer) else None
