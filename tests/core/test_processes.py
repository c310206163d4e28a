"""Importing, caching and forking, each in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import d2du_env


def run_python(code, *, cwd, **environment):
    """Returns what it prints."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    result = subprocess.run(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_import_and_help_compile_nothing_and_load_nothing_heavy(tmp_path):
    code = """
import contextlib, sys
from numba.core import event

with event.install_recorder("numba:compile") as compiling:
    import gymnasium
    gymnasium.make("d2du_env:D2DU-v0")
    heavy = {"d2du_agents", "matplotlib", "pandas", "scipy.optimize", "torch"}
    assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
    from d2du_agents.cli.main import _COMMANDS, main
    for command in _COMMANDS:
        with contextlib.suppress(SystemExit):
            main([command, "--help"])
        assert "torch" not in sys.modules, command
assert not compiling.buffer
"""
    printed = run_python(code, cwd=tmp_path, NO_COLOR="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert "usage: d2du train" in printed


@pytest.mark.slow
def test_a_read_only_install_with_an_unwritable_home_runs(tmp_path):
    package = tmp_path / "d2du_env"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(d2du_env.__file__).parent, package, ignore=ignore)
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    code = """
import numpy, d2du_env
print(d2du_env.__file__)
print(d2du_env.score(d2du_env.generate("small", 0), numpy.eye(9, 8)).unlicensed_links)
"""
    printed = run_python(code, cwd=tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home))
    assert printed.splitlines() == [str(package / "__init__.py"), "5"]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_kernels_start_no_threads_and_forking_after_a_first_call_works(tmp_path):
    code = """
import multiprocessing, gymnasium, numba

def first_reward(seed):
    envs = gymnasium.make_vec("d2du_env:D2DU-v0", 2)
    envs.reset(seed=seed)
    return envs.step([1, 1])[1].tolist()

here = [first_reward(seed) for seed in range(2)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(first_reward, range(2)) == here
try:
    print(numba.threading_layer())
except ValueError:
    print("no threads")
"""
    assert run_python(code, cwd=tmp_path) == "no threads\n"
