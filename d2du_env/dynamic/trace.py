"""A trace file as a mobility model."""

import hashlib
import os
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np

from d2du_env.files.traces import load_trace
from d2du_env.radio.mobility import Mobility

_DIGEST_MARK = "#sha256="


class TraceFile(Mobility):
    """The trace's first devices are the transmitters, and their positions are interpolated.

    A device stands at its first position until it appears, and at its last after it has left.
    """

    path: str
    file_digest: str
    trace: Any
    start_s: float = 0.0
    spread_s: float = 0.0
    origin_xy_m: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def read(cls, named: str | os.PathLike[str]) -> Self:
        """From a path, or from a `stored_name`, in which case the file must not have changed."""
        name, _, stored_digest = os.fspath(named).partition(_DIGEST_MARK)
        trace = load_trace(name)
        with Path(name).open("rb") as file:
            file_digest = hashlib.file_digest(file, "sha256").hexdigest()[:8]
        if stored_digest not in ("", file_digest):
            raise ValueError(f"{name} has changed since these settings were stored")
        return cls(path=str(Path(name).resolve()), file_digest=file_digest, trace=trace)

    def positions(
        self,
        times_s: np.ndarray,
        start_xy_m: np.ndarray,
        speed_mps: np.ndarray,
        cell_radius_m: float,
        rng: np.random.Generator,
        memory: dict[str, Any],
    ) -> np.ndarray:
        if "start_s" not in memory:
            memory["start_s"] = self.start_s + self.spread_s * rng.random()
        tracks = self._tracks(len(start_xy_m))
        return np.stack([_at(memory["start_s"] + times_s, *track) for track in tracks], axis=1)

    def check_fits(self, n_users: int, episode_s: float, cell_radius_m: float) -> None:
        """Raises ValueError if it cannot move the users, and warns of what it leaves out."""
        ids, first_s, last_s = (
            self.trace.ids,
            self.start_s,
            self.start_s + self.spread_s + episode_s,
        )
        if len(ids) < n_users:
            raise ValueError(
                f"{self} has {len(ids)} devices, but there are {n_users} users; set n_lte and "
                f"n_d2d so that they add up to {len(ids)}"
            )
        if len(ids) > n_users:
            self._warn(f"only the first {n_users} of its {len(ids)} devices are used, as the users")
        absent = []
        for device, (times_s, xy_m) in zip(ids, self._tracks(n_users), strict=False):
            corners_s = times_s.clip(first_s, last_s)
            if (farthest_m := np.hypot(*_at(corners_s, times_s, xy_m).T).max()) > cell_radius_m:
                raise ValueError(
                    f"{self}: {device!r} gets {farthest_m:.1f} m from the base station, outside "
                    f"cell_radius_m = {cell_radius_m:g}; raise cell_radius_m, or give the base "
                    "station's position in the trace as trace_origin_xy_m"
                )
            if len(times_s) > 1 and (times_s[0] > first_s + 1e-6 or times_s[-1] < last_s - 1e-6):
                absent.append(device)
        if absent:
            self._warn(
                f"episodes play its seconds {first_s:g} to {last_s:g}, and {len(absent)} of the "
                f"users, such as {absent[0]!r}, stand still while it has no position for them; "
                "trace_start_s chooses other seconds"
            )

    def _tracks(self, n_users: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each user's times from the trace's start, and its positions from the base station."""
        zero_s = min(times_s[0] for times_s in self.trace.times_s)
        tracks = zip(self.trace.times_s[:n_users], self.trace.xy_m, strict=False)
        return [(times_s - zero_s, xy_m - self.origin_xy_m) for times_s, xy_m in tracks]

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self}: {message}", stacklevel=2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TraceFile) and self.file_digest == other.file_digest

    def __hash__(self) -> int:
        return hash(self.file_digest)

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    def __str__(self) -> str:
        return Path(self.path).name

    __repr__ = __str__

    def stored_name(self) -> str:
        return f"{self.path}{_DIGEST_MARK}{self.file_digest}"


def _at(wanted_s: np.ndarray, times_s: np.ndarray, xy_m: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(wanted_s, times_s, axis_m) for axis_m in xy_m.T])
