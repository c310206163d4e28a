import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from report_agents import GlobalDice, numbers, quick

distributed = pytest.importorskip("distributed")
LOOPBACK = "127.0.0.1"


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and two worker processes that nothing restarts."""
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
        command += ["--dashboard-address", status_port, "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, cwd=Path(__file__).parent) for _ in range(2)]
        try:
            local.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_midway_gives_the_same_numbers(cluster, tmp_path):
    address, workers = cluster
    killed = tmp_path / "killed"

    def dice(env):
        if env.unwrapped.scenario.n_d2d == 5:
            with suppress(FileExistsError):  # only the first worker to get here dies
                killed.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
        return GlobalDice(env)

    request = {"methods": ["swap", "noisy-gain"], "sweep": {"n_d2d": [3, 5, 7]}, "cells": 4}
    on_cluster = quick(agents={"dice": dice}, scheduler=address, **request)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    here = quick(agents={"dice": GlobalDice}, **request)
    pd.testing.assert_frame_equal(numbers(on_cluster), numbers(here), check_exact=True)
