"""Running independent jobs in this process, in local processes or on a dask cluster.

No two jobs ever run in one process at the same time, so a job may seed the global generators
and read the process's CPU time. On a cluster each worker thread drives a process of its own.
"""

import os
import pickle
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

import cloudpickle

from d2du_agents.experiment.processes import DIED, Outcome, Pool, time_limit
from d2du_env.support import whole_number

__all__ = ["MAX_WORKERS", "map_unordered", "time_limit"]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Outcomes = Generator[tuple[Any, Outcome], None, None]

MAX_WORKERS = 1024
CONNECT_TIMEOUT_S = 5


def map_unordered(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_crash: Callable[[_Item, str], _Result] | None = None,
    isolated: bool = False,
) -> Generator[tuple[_Item, _Result], None, None]:
    """Yield `(item, function(item))` as each finishes. Items are drawn only as they are needed.

    workers    local processes: None is one per core, and 1 is this process
    scheduler  the address of a dask scheduler, in place of local processes
    on_crash   gives the result for an item whose process died twice or ran past its
               `time_limit`, from the item and a phrase that says which; by default, an error
    isolated   never use this process; `time_limit` needs that

    `function` may be a closure. An exception in it is raised here and ends the other jobs.
    `items` is asked again after each result, even if it has run dry, so a result can add a job.
    """
    count = _available_cores() if workers is None else workers
    whole_number("workers", count, 1, MAX_WORKERS)
    if scheduler is not None:
        if not scheduler.strip():
            raise ValueError("the scheduler's address is empty")
        return _results(_on_cluster(_pickled(function), iter(items), scheduler), on_crash)
    is_one_job = isinstance(items, Sized) and len(items) <= 1 and on_crash is None
    if (count == 1 or is_one_job) and not isolated:
        return ((item, function(item)) for item in items)
    return _results(_in_processes(_pickled(function), iter(items), count), on_crash)


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _pickled(job: object) -> bytes:
    try:
        return cloudpickle.dumps(job)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(
            f"the job cannot go to other processes ({error}); use 1 worker and no time limit"
        ) from None


def _results(outcomes: _Outcomes, on_crash: Callable[..., Any] | None) -> Generator:
    with closing(outcomes):
        for item, (kind, value) in outcomes:
            if kind == "returned":
                yield item, pickle.loads(value)
            elif kind == "raised":
                raise pickle.loads(value)
            elif on_crash is not None:
                yield item, on_crash(item, value)
            else:
                hint = ", perhaps out of memory" if (kind, value) == DIED else ""
                raise ChildProcessError(f"a job failed: {value}{hint}, on {item!r:.200}")


def _in_processes(function: bytes, items: Iterator[Any], count: int) -> _Outcomes:
    running: dict[Future[Outcome], Any] = {}
    with ThreadPoolExecutor(count) as threads, closing(Pool(function)) as pool:
        while True:
            for item in islice(items, count - len(running)):
                running[threads.submit(pool.run, _pickled(item))] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _on_cluster(function: bytes, items: Iterator[Any], address: str) -> _Outcomes:
    from distributed import Client, KilledWorker, as_completed

    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no dask scheduler answers at {address}: {error}") from None
    lost = ConnectionError(f"the dask scheduler at {address} went away or dropped the jobs")
    with client:
        # A task rather than scattered data, so that it outlives the worker that holds it.
        pool = client.submit(Pool, function, pure=False)
        finishing = as_completed(loop=client.loop)
        running: dict[Any, Any] = {}
        suspects: list[Any] = []  # dask blames every job that a dead worker had been given
        while True:
            try:
                n_threads = sum(client.nthreads().values())
            except OSError:
                raise lost from None
            is_alone = bool(suspects) and not running
            room = 0 if suspects else max(0, 4 * max(1, n_threads) - len(running))
            for item in [suspects.pop()] if is_alone else islice(items, room):
                future = client.submit(Pool.run, pool, _pickled(item), pure=False)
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
                if not isinstance(future.exception(), KilledWorker):
                    yield item, future.result()
                elif is_alone:
                    yield item, DIED
                else:
                    suspects.append(item)
