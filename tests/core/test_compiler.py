"""A cached kernel is used again exactly when nothing that it reaches has changed.

Only kernels become machine code, and compiling leaves the garbage collector as it found it.
"""

import gc
import importlib
import sys

import numba
import numpy as np
import pytest

from d2du_env.compiler import kernel, routine

FILES = {
    "far_constants": "import numpy as np\nSCALE = 2.0\nTABLE = np.ones(2000)\nUNUSED = 1\n",
    "far_types": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "far_routines": (
        "import far_constants\n"
        "from d2du_env.compiler import routine\n"
        "@routine\n"
        "def scaled(x):\n"
        "    return far_constants.SCALE * x + far_constants.TABLE[1000]\n"
        "@routine\n"
        "def uncalled(x):\n"
        "    return x - 5\n"
    ),
    "far_kernel": (
        "from far_routines import scaled\n"
        "from d2du_env.compiler import kernel\n"
        "@kernel\n"
        "def run(pair):\n"
        "    return scaled(pair.left)\n"
    ),
}


@pytest.mark.parametrize(
    ("name", "old", "new", "result", "is_loaded"),
    [
        ("far_constants", "2.0", "3.0", 31, False),
        ("far_constants", "UNUSED = 1", "TABLE[1000] = 7", 27, False),
        ("far_routines", "x + far", "x - far", 19, False),
        ("far_types", "left right", "right left", 41, False),
        ("far_constants", "UNUSED = 1", "UNUSED = 2", 21, True),
        ("far_routines", "x - 5", "x - 6  # and a comment", 21, True),
    ],
)
def test_an_edit_to_another_file(tmp_path, monkeypatch, name, old, new, result, is_loaded):
    def run_afresh():
        try:
            run = importlib.import_module("far_kernel").run
            pair = importlib.import_module("far_types").Pair(np.float64(10), np.float64(20))
            return run(pair), bool(run.stats.cache_hits)
        finally:
            for module in FILES:
                sys.modules.pop(module, None)

    for module, source in FILES.items():
        (tmp_path / f"{module}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    assert run_afresh() == (21, False)
    (tmp_path / f"{name}.py").write_text(FILES[name].replace(old, new))
    assert run_afresh() == (result, is_loaded)


@routine
def add_up(values):
    total = 0.0
    for value in values:
        total += value
    return total


@kernel
def mean(values):
    return add_up(values) / len(values)


@kernel
def doubled_mean(values):
    return 2 * mean(values)


def test_a_kernel_that_another_calls_is_not_compiled_for_python_until_python_calls_it():
    values = np.array([1.0, 2.0, 6.0])
    assert doubled_mean(values) == 6 and mean.signatures == []
    assert mean(values) == 3 and len(mean.signatures) == 1


def test_a_plain_numba_function_can_call_kernels_and_routines():
    plain = numba.njit(lambda values: mean(values) + add_up(values))
    assert plain(np.array([1, 2, 6])) == 12


@pytest.mark.parametrize("is_enabled", [True, False])
def test_a_failed_compilation_leaves_the_garbage_collector_as_it_was(is_enabled):
    broken = kernel(lambda value: value.no_such_field)
    (gc.enable if is_enabled else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            broken(1.0)
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()
