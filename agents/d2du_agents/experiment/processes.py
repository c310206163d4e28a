"""Worker processes that each run one job at a time, and that a time limit can stop.

Not loky: it cannot start a process inside a default dask worker, which is a daemon, and its
workers outlive a parent that is killed. tests/report/test_workers.py holds ours to both.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import cloudpickle

Outcome = tuple[str, Any]  # ("returned" or "raised", a pickle), or ("crashed", why)

DIED = ("crashed", "its process died")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Ctrl-C is for the parent, which then ends its workers.
_SERVE = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import _serve; _serve()"
)
_to_parent: IO[bytes] | None = None  # set in a worker process


class Pool:
    """Runs a pickled function, in one process for each thread that calls `run`."""

    def __init__(self, function: bytes) -> None:
        self._function = function
        self._processes: dict[int, _Process] = {}
        self._starting = threading.Lock()
        # A dask worker never closes a pool; it only forgets it.
        self.close = weakref.finalize(self, _kill_all, self._processes, self._starting)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self._function,)

    def run(self, item: bytes) -> Outcome:
        thread = threading.get_ident()
        for _ in range(2):  # a death may be the fault of an earlier job, or of the machine
            with self._starting:
                if not self.close.alive:
                    return DIED
                if thread not in self._processes or self._processes[thread].crash:
                    self._processes[thread] = _Process(self._function)
            if (outcome := self._processes[thread].run(item)) != DIED:
                break
        return outcome


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Inside a job: its process is killed if this block takes longer. None is no limit."""
    _send("limit", seconds)
    try:
        yield
    finally:
        _send("limit", None)


class _Process:
    """A fresh interpreter. Unlike multiprocessing's, it never runs the user's script again."""

    def __init__(self, function: bytes) -> None:
        self._unsent = function
        self.crash: Outcome | None = None
        path = os.pathsep.join(entry or "." for entry in sys.path)
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ, "PYTHONPATH": path},
        )

    def run(self, item: bytes) -> Outcome:
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            pickle.dump((self._unsent, item), self._process.stdin)
            self._process.stdin.flush()
            self._unsent = b""
            kind, value = self._receive(None)
            while kind == "limit":
                kind, value = self._receive(value)
            if not self.crash:
                return kind, value
        self.crash = self.crash or DIED
        self.close()
        return self.crash

    def close(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()

    def _receive(self, limit_s: float | None) -> Outcome:
        """The clock runs in the parent, because the job may hold its own interpreter's lock."""
        if limit_s is None:
            return pickle.load(self._process.stdout)
        timer = threading.Timer(min(limit_s, threading.TIMEOUT_MAX), self._expire, [limit_s])
        timer.start()
        try:
            return pickle.load(self._process.stdout)
        finally:
            timer.cancel()
            timer.join()

    def _expire(self, limit_s: float) -> None:
        self.crash = ("crashed", f"it ran past the time limit of {limit_s:g} s")
        self._process.kill()


def _kill_all(processes: dict[int, _Process], starting: threading.Lock) -> None:
    with starting:
        for process in processes.values():
            process.close()


def _send(kind: str, value: Any) -> None:
    if _to_parent is not None:
        pickle.dump((kind, value), _to_parent)
        _to_parent.flush()
    elif value is not None:
        raise RuntimeError("a time limit needs a process of its own: map with isolated=True")


def _serve() -> None:
    """A worker's main loop. Its pipes move aside, so that a job's prints cannot corrupt them."""
    global _to_parent
    incoming, _to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if hasattr(os, "register_at_fork"):  # or a job's own children would hide this one's death
        os.register_at_fork(after_in_child=_to_parent.close)
    jobs: queue.SimpleQueue[tuple[bytes, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(incoming))
        finally:  # the parent has gone, so even a running job is of no use
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        new_function, item = jobs.get()
        try:
            if new_function:
                function = pickle.loads(new_function)
            _send("returned", cloudpickle.dumps(function(pickle.loads(item))))
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            _send("raised", cloudpickle.dumps(error))
