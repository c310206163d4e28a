import os
import socket
import threading
import time

import pytest

from d2du_agents.experiment import workers
from d2du_agents.experiment.workers import map_unordered


def test_one_worker_is_this_process_and_draws_items_lazily():
    drawn = []
    items = (drawn.append(n) or n for n in range(5))
    results = map_unordered(lambda n: (n * n, os.getpid()), items, workers=1)
    assert next(results) == (0, (0, os.getpid()))
    assert drawn == [0]


def test_processes_run_closures_survive_prints_and_replace_the_dead():
    offset = 10

    def job(n):
        print("a job may print")
        if n == 2:
            os._exit(3)
        return n + offset, os.getpid()

    results = dict(map_unordered(job, range(6), workers=2, on_crash=lambda n: ("lost", 0)))
    assert [results[n][0] for n in range(6)] == [10, 11, "lost", 13, 14, 15]
    assert os.getpid() not in {pid for _, pid in results.values()}


def test_an_exception_reaches_the_caller_and_ends_the_other_jobs():
    with pytest.raises(ZeroDivisionError):
        list(map_unordered(lambda n: time.sleep(3600 / n), [1, 0], workers=2))


def test_bad_requests_are_named():
    with pytest.raises(ValueError, match="workers must be"):
        map_unordered(abs, [1], workers=0)
    lock = threading.Lock()
    with pytest.raises(ValueError, match="use 1 worker"):
        list(map_unordered(lambda n: lock, [1, 2], workers=2))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:  # bound but not listening, so nobody else can take the port
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no dask scheduler answers at {address}"):
            list(map_unordered(abs, [1], scheduler=address))
