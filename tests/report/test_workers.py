import os
import random
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import psutil
import pytest

from d2du_agents.experiment import workers
from d2du_agents.experiment.workers import map_unordered, time_limit


@contextmanager
def loopback_cluster(**options):
    import distributed

    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        scheduler_port=0,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
            "allowed_failures": 0,
        },
        **options,
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def two_threads():
    """Dask's default kind of worker, a daemon under a nanny."""
    with loopback_cluster(n_workers=1, threads_per_worker=2) as cluster:
        yield cluster.scheduler_address


def has_ended(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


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

    results = dict(map_unordered(job, range(6), workers=2, on_crash=lambda n, why: (why, 0)))
    assert [results[n][0] for n in range(6)] == [10, 11, "its process died", 13, 14, 15]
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


def test_a_time_limit_stops_only_the_marked_part_even_if_it_holds_the_gil(tmp_path):
    def job(name):
        with (tmp_path / name).open("a") as starts:
            starts.write("started\n")
        with time_limit(0.5):
            if name == "hangs":
                if hasattr(os, "fork") and not os.fork():  # a child that outlives the job
                    while not (tmp_path / "slow").exists():
                        time.sleep(0.05)
                    os._exit(0)
                sum(range(10**18))
        with time_limit(None):
            time.sleep(0.7)
        return "done"

    results = map_unordered(
        job, ["hangs", "slow"], workers=1, isolated=True, on_crash=lambda _, why: why
    )
    assert dict(results) == {"hangs": "it ran past the time limit of 0.5 s", "slow": "done"}
    assert (tmp_path / "hangs").read_text() == "started\n"
    with pytest.raises(RuntimeError, match="isolated=True"):
        list(map_unordered(job, ["slow"], workers=1))


def test_workers_end_with_a_parent_that_is_killed():
    script = (
        "import os, time; from d2du_agents.experiment.workers import map_unordered\n"
        "job = lambda n: print(os.getpid(), flush=True) or time.sleep(600)\n"
        "list(map_unordered(job, [1], isolated=True))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as parent:
        worker = int(parent.stderr.readline())
        parent.kill()
    assert has_ended(worker)


def test_the_threads_of_a_dask_worker_share_no_generator_and_leave_no_process(
    two_threads, tmp_path
):
    def job(seed):
        random.seed(seed)
        (tmp_path / str(seed)).touch()
        while len(list(tmp_path.iterdir())) < 2:  # until both have seeded
            time.sleep(0.01)
        return random.random(), os.getpid()

    for seed, (draw, pid) in list(map_unordered(job, [1, 2], scheduler=two_threads)):
        assert draw == random.Random(seed).random()
        assert has_ended(pid)


def test_on_dask_a_crash_or_a_hang_costs_no_other_job(two_threads):
    def job(name):
        if name == "exits":
            os._exit(1)
        with time_limit(0.5):
            return sum(range(10**18 if name == "hangs" else 4))

    names = ["first", "exits", "hangs", "last"]
    assert dict(map_unordered(job, names, scheduler=two_threads, on_crash=lambda _, why: why)) == {
        "first": 6,
        "exits": "its process died",
        "hangs": "it ran past the time limit of 0.5 s",
        "last": 6,
    }


@pytest.mark.slow
def test_the_jobs_of_a_lost_dask_worker_run_again_alone_before_one_is_blamed():
    def job(name):
        if name == "kills its worker":
            psutil.Process().parent().kill()
        time.sleep(1)
        return "done"

    with loopback_cluster(n_workers=1, threads_per_worker=1) as cluster:
        results = map_unordered(
            job,
            ["kills its worker", "innocent"],
            scheduler=cluster.scheduler_address,
            on_crash=lambda _, why: why,
        )
        assert dict(results) == {"kills its worker": "its process died", "innocent": "done"}
