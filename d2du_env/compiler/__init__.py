"""How the hot loops are compiled: serial, cached on disk, and only on first use.

Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
cost more than the arithmetic. There is no fast-math: illegal moves are marked by infinities.
With NUMBA_DISABLE_JIT=1 they run as plain Python, for a debugger.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from d2du_env.compiler.cache_key import fingerprint
from d2du_env.compiler.notice import notice_if_slow
from d2du_env.compiler.pipeline import RoutinePipeline

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROUTINE_OPTIONS = {"no_cpython_wrapper": True, "pipeline_class": RoutinePipeline, **_OPTIONS}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. Compiled code may call it too."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        quiet = np.errstate(all="ignore")(function)  # compiled code overflows silently too
        return cast(_Function, lambda *arguments: quiet(*map(_with_records, arguments)))
    return cast(_Function, _Kernel(function))


def routine(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, numba.njit(**_ROUTINE_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """As `routine`, for a function so short that passing the state would dominate it."""
    return cast(_Function, numba.njit(forceinline=True, **_ROUTINE_OPTIONS)(function))


class _Kernel(CPUDispatcher):
    """Compiles or loads its function for Python, and is a routine to compiled code."""

    def __init__(self, function: Any) -> None:
        self._name, self._as_routine = function.__qualname__, routine(function)
        super().__init__(function, targetoptions={"nopython": True, **_OPTIONS})

    @property
    def _numba_type_(self) -> Any:
        return self._as_routine._numba_type_

    def compile(self, argument_types: Any) -> Any:
        with global_compiler_lock, _without_garbage_collection():
            # The name is part of Numba's cache key.
            self.py_func.__qualname__ = f"{self._name}_{fingerprint(self, argument_types)}"
            try:
                self.enable_caching()
                is_cached = True
            except RuntimeError:  # nowhere to write a cache
                is_cached = False
            with notice_if_slow(is_cached=is_cached):
                return super().compile(argument_types)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes millions of objects, and searching them for cycles takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Record(np.record):  # type: ignore[misc]
    """Fields are attributes, as in compiled code, even where NumPy has a method of that name."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").names
        return self[name] if is_field else super().__getattribute__(name)


def _with_records(value: Any) -> Any:
    if hasattr(value, "_make"):
        return value._make(map(_with_records, value))
    is_structured = isinstance(value, np.ndarray | np.void) and value.dtype.names
    return value.view((_Record, value.dtype)) if is_structured else value
