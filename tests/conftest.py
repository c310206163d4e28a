"""Settings and fixtures for every test."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

# Before NumPy and torch load: test workers already fill the cores, and there may be no screen.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="session")
def worked_example():
    """An instance's fields, and cases with an allocation and its right score."""
    return json.loads((Path(__file__).parent / "data/worked-example.json").read_text("utf-8"))


@pytest.fixture
def ctrl_c(monkeypatch):
    """A context that interrupts training just before it saves that rollout's checkpoint."""
    from d2du_agents.training import loop

    @contextmanager
    def at(rollout, save=loop.save_checkpoint):
        def interrupt(path, checkpoint, settings):
            if checkpoint.rollouts == rollout:
                raise KeyboardInterrupt
            save(path, checkpoint, settings)

        with monkeypatch.context() as patched:
            patched.setattr(loop, "save_checkpoint", interrupt)
            yield

    return at


@pytest.fixture
def cluster(request, tmp_path_factory):
    """A scheduler's address, and two worker processes that nothing restarts."""
    import distributed

    scratch = tmp_path_factory.mktemp("dask")
    status_port = f"{LOOPBACK}:0"  # dask serves a health check even with no dashboard
    with distributed.LocalCluster(
        n_workers=0,
        host=LOOPBACK,
        protocol="tcp",
        scheduler_port=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": status_port},
    ) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", LOOPBACK, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", status_port, "--local-directory", str(scratch)]
        workers = [subprocess.Popen(command, cwd=request.path.parent) for _ in range(2)]
        try:
            local.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
