"""A long compilation is announced once, truthfully, however many processes take part in it."""

import os
import subprocess
import sys

import pytest

from d2du_env.compiler.notice import MARKER_VARIABLE

SCRIPT = """
import subprocess
import sys

from numba.core import caching

from d2du_env.compiler import kernel, notice, routine

notice.PATIENCE_S = float(sys.argv[1])


@routine
def square(x):
    return x * x


@kernel
def fourth_power(x):
    return square(square(x))


if "unwritable" in sys.argv:
    caching.CacheImpl._locator_classes = []  # file permissions would not stop root
if "workers" in sys.argv:
    command = [sys.executable, __file__, "0", "unwritable"]  # so that each of them compiles
    workers = [subprocess.Popen(command) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
assert fourth_power(2) == 16 and fourth_power(0.5) == 1 / 16
"""


@pytest.fixture
def run(tmp_path):
    """Runs the script as a user's own process would, and returns the lines on its stderr."""
    script, temporary = tmp_path / "script.py", tmp_path / "temporary"
    script.write_text(SCRIPT)
    temporary.mkdir()
    environment = {name: value for name, value in os.environ.items() if name != MARKER_VARIABLE}
    environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(temporary)}

    def run_script(*arguments, patience_s=0):
        command = [sys.executable, script, str(patience_s), *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
        assert (done.returncode, done.stdout) == (0, ""), done.stderr
        assert not list(temporary.iterdir())
        return done.stderr.splitlines()

    return run_script


def test_the_first_run_says_so_once_and_the_second_is_silent(run):
    (line,) = run()
    assert line.startswith("d2du: compiling") and "only once" in line
    assert run() == []


def test_a_short_compilation_is_silent(run):
    assert run(patience_s=1000) == []


def test_without_a_cache_it_promises_nothing_and_names_the_remedy(run):
    (line,) = run("unwritable")
    assert "only once" not in line and "NUMBA_CACHE_DIR" in line


def test_a_process_and_its_workers_say_it_once_between_them(run):
    assert len(run("workers")) == 1
