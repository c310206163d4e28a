"""Running independent jobs in this process, in local processes or on a dask cluster."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterable, Sized
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from typing import IO, Any, TypeVar, cast

import cloudpickle

from d2du_env.support import whole_number

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Finished = Generator[tuple[Any, Any], None, None]

MAX_WORKERS = 1024
CONNECT_TIMEOUT_S = 5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Ctrl-C is for the parent, which then ends its workers.
_SERVE = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from d2du_agents.experiment.workers import _serve; _serve()"
)


def map_unordered(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_crash: Callable[[_Item], _Result] | None = None,
) -> Generator[tuple[_Item, _Result], None, None]:
    """Yield `(item, function(item))` as each finishes. Items are drawn only as they are needed.

    workers    local processes: None is one per core, and 1 is this process
    scheduler  the address of a dask scheduler, in place of local processes
    on_crash   gives the result for an item whose processes keep dying; by default, an error

    `function` may be a closure. An exception in it is raised here and ends the other jobs.
    `items` is asked again after each result, even if it has run dry, so a result can add a job.
    """
    count = _available_cores() if workers is None else workers
    whole_number("workers", count, 1, MAX_WORKERS)
    if scheduler is not None:
        if not scheduler.strip():
            raise ValueError("the scheduler's address is empty")
        return _on_cluster(function, items, scheduler, on_crash or _refuse_crash)
    if count == 1 or (isinstance(items, Sized) and len(items) <= 1 and on_crash is None):
        return ((item, function(item)) for item in items)
    return _in_processes(function, items, count, on_crash or _refuse_crash)


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _refuse_crash(item: object) -> Any:
    raise ChildProcessError(f"a worker process died, perhaps out of memory, on {item!r:.200}")


def _pickled(function: Callable[..., Any]) -> bytes:
    try:
        return cloudpickle.dumps(function)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(f"the job cannot go to other processes ({error}); use 1 worker") from None


class _Worker:
    """A fresh interpreter that runs one job at a time.

    Unlike multiprocessing's pools, it never runs the user's script again, and its death loses
    no other worker's job.
    """

    def __init__(self, function: bytes) -> None:
        self._unsent = function
        path = os.pathsep.join(entry or "." for entry in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ, "PYTHONPATH": path},
        )

    def run(self, item: object) -> tuple[str, Any]:
        """("returned", result), ("raised", exception) or ("died", None)."""
        jobs, answers = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        try:
            pickle.dump((self._unsent, cloudpickle.dumps(item)), jobs)
            jobs.flush()
            self._unsent = b""
            answer = pickle.load(answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            return "died", None
        return pickle.loads(answer)

    def close(self) -> None:
        with suppress(OSError), self.process:
            self.process.kill()


def _in_processes(
    function: Callable[..., Any], items: Iterable[Any], count: int, on_crash: Callable[..., Any]
) -> _Finished:
    pickled, waiting = _pickled(function), iter(items)
    idle: list[_Worker] = []
    busy: dict[Future[tuple[str, Any]], tuple[_Worker, Any, bool]] = {}
    threads = ThreadPoolExecutor(count)

    def start(item: object, worker: _Worker, *, is_retry: bool = False) -> None:
        busy[threads.submit(worker.run, item)] = worker, item, is_retry

    try:
        while True:
            for item in islice(waiting, count - len(busy)):
                start(item, idle.pop() if idle else _Worker(pickled))
            if not busy:
                return
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                outcome, value = future.result()
                worker, item, is_retry = busy.pop(future)
                if outcome == "died":
                    worker.close()
                    if not is_retry:  # the item may not be to blame
                        start(item, _Worker(pickled), is_retry=True)
                        continue
                    value = on_crash(item)
                else:
                    idle.append(worker)
                if outcome == "raised":
                    raise value
                yield item, value
    finally:
        everyone = [*idle, *(worker for worker, *_ in busy.values())]
        for worker in everyone:
            worker.process.kill()
        threads.shutdown()
        for worker in everyone:
            worker.close()


def _serve() -> None:
    """A worker's main loop. Its pipes move aside, so that a job's prints cannot corrupt them."""
    incoming, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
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
            answer = cloudpickle.dumps(("returned", function(pickle.loads(item))))
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            answer = cloudpickle.dumps(("raised", error))
        pickle.dump(answer, answers)
        answers.flush()


def _on_cluster(
    function: Callable[..., Any], items: Iterable[Any], address: str, on_crash: Callable[..., Any]
) -> _Finished:
    from distributed import Client, KilledWorker, as_completed

    pickled, waiting = _pickled(function), iter(items)
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no dask scheduler answers at {address}: {error}") from None
    lost = ConnectionError(f"the dask scheduler at {address} went away or dropped the jobs")
    with client:
        # A task rather than scattered data, so that it outlives the worker that holds it.
        shared = client.submit(pickle.loads, pickled, pure=False)
        finishing = as_completed(loop=client.loop)
        running: dict[Any, Any] = {}
        while True:
            try:
                n_threads = sum(client.nthreads().values())
            except OSError:
                raise lost from None
            room = 4 * max(1, n_threads) - len(running)
            for item in islice(waiting, max(0, room)):
                future = client.submit(_call, shared, cloudpickle.dumps(item), pure=False)
                running[future] = item
                finishing.add(future)
            if not running:
                return
            if not n_threads:
                print(f"waiting for a worker to join {address}", file=sys.stderr)
            for future in finishing.next_batch():
                item = running.pop(future)
                if future.status == "cancelled":
                    raise lost
                try:
                    result = future.result()
                except KilledWorker:
                    result = on_crash(item)
                yield item, result


def _call(function: Callable[..., Any], item: bytes) -> Any:
    # Items travel as bytes because dask takes tuples and lists apart in search of tasks.
    return function(pickle.loads(item))
