"""Tells the user why the program is quiet, once compiling has gone on for a few seconds."""

import atexit
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event

PATIENCE_S = 2.0
# Workers inherit this variable. It names a file, and the process that creates it gives the notice.
MARKER_VARIABLE = "D2DU_NOTICE_MARKER"

_COMPILING = "d2du: compiling for this machine, which may take half a minute."
_ONLY_ONCE = "It happens only once for each environment and method; later runs use the cache."
_EVERY_TIME = (
    "No cache folder is writable, so every process does this again; "
    "set NUMBA_CACHE_DIR to a folder that is."
)


class _Stopwatch(event.Listener):
    """Adds up this process's time in the compiler. Loading from the cache triggers no event."""

    def __init__(self) -> None:
        self.message = ""
        self._depth = 0  # a function's callees compile while it does
        self._spent_s = self._last_event_s = 0.0
        self._is_told = False

    def on_start(self, _event: Any) -> None:
        self._count_time()
        self._depth += 1
        if self._spent_s >= PATIENCE_S and not self._is_told:
            self._is_told = True
            if _is_first_to_tell():
                _tell(self.message)

    def on_end(self, _event: Any) -> None:
        self._count_time()
        self._depth -= 1

    def _count_time(self) -> None:
        now_s = time.monotonic()
        if self._depth:
            self._spent_s += now_s - self._last_event_s
        self._last_event_s = now_s


_stopwatch = _Stopwatch()


@contextmanager
def notice_if_slow(*, is_cached: bool) -> Iterator[None]:
    """Watch what Numba compiles in this block. `is_cached` says whether the result will be kept."""
    _stopwatch.message = f"{_COMPILING} {_ONLY_ONCE if is_cached else _EVERY_TIME}"
    with event.install_listener("numba:compile", _stopwatch):
        yield


def _tell(message: str) -> None:
    if sys.stderr is not None:
        start = "\r" if sys.stderr.isatty() else ""  # write over a progress bar, not after it
        print(start + message, file=sys.stderr, flush=True)


def _is_first_to_tell() -> bool:
    """Whether neither the user's own process nor any of its workers has given the notice."""
    try:
        _marker().touch(exist_ok=False)
    except FileExistsError:
        return False
    except OSError:
        pass  # with no temporary folder, each process speaks for itself
    return True


def _marker() -> Path:
    return Path(tempfile.gettempdir(), f"d2du-notice-{_MARKER_NAME}")


def _remove_marker() -> None:
    with suppress(OSError):
        _marker().unlink()


if MARKER_VARIABLE not in os.environ:
    os.environ[MARKER_VARIABLE] = uuid.uuid4().hex
    atexit.register(_remove_marker)
_MARKER_NAME = os.environ[MARKER_VARIABLE]
