"""How the hot loops are compiled: serial, cached on disk, and only on first use.

Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
cost more than the arithmetic. There is no fast-math: illegal moves are marked by infinities.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROUTINE_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    # Numba notices edits to the kernel's own file only. The name is part of its cache key, so a
    # digest there stops stale code from running after an edit to something the kernel uses.
    function.__qualname__ += "_" + _source_digest(Path(inspect.getfile(function)).parent)
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def routine(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, numba.njit(**_ROUTINE_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """As `routine`, for a function so short that passing the state would dominate it."""
    return cast(_Function, numba.njit(forceinline=True, **_ROUTINE_OPTIONS)(function))


@cache
def _source_digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")) + sorted(folder.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
