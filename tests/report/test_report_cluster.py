import os
import signal
from contextlib import suppress

import pandas as pd
import pytest
from report_agents import GlobalDice, numbers, quick


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_midway_gives_the_same_numbers(cluster, tmp_path):
    address, workers = cluster
    killed = tmp_path / "killed"

    def dice(env):
        if env.unwrapped.scenario.n_d2d == 5:
            with suppress(FileExistsError):  # only the first worker to get here dies
                killed.touch(exist_ok=False)
                os.kill(os.getppid(), signal.SIGKILL)  # the dask worker is the job's parent
        return GlobalDice(env)

    request = {"methods": ["swap", "noisy-gain"], "sweep": {"n_d2d": [3, 5, 7]}, "cells": 4}
    on_cluster = quick(agents={"dice": dice}, scheduler=address, **request)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    here = quick(agents={"dice": GlobalDice}, **request)
    pd.testing.assert_frame_equal(numbers(on_cluster), numbers(here), check_exact=True)
