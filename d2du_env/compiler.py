"""How the hot loops are compiled: serial, cached on disk, and only on first use.

Kernels allocate nothing, so they run without Numba's reference counting, which would otherwise
cost more than the arithmetic. There is no fast-math: illegal moves are marked by infinities.
With NUMBA_DISABLE_JIT=1 they run as plain Python, for a debugger.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROUTINE_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
_LIBRARIES = ("builtins", "math", "numpy", "numba", "llvmlite")


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        quiet = np.errstate(all="ignore")(function)  # compiled code overflows silently too
        return cast(_Function, lambda *arguments: quiet(*map(_with_records, arguments)))
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    name, compile_now = function.__qualname__, dispatcher.compile

    def compile_or_load(argument_types: tuple[Any, ...]) -> Any:
        # Numba notices edits to the kernel's own file only, but the name is part of its cache key.
        reached = [*_reached(dispatcher, (), set()), *_field_names(argument_types)]
        function.__qualname__ = f"{name}_{hashlib.sha256(repr(reached).encode()).hexdigest()[:12]}"
        with suppress(RuntimeError):  # nowhere to write a cache
            dispatcher.enable_caching()
        return compile_now(argument_types)

    dispatcher.compile = compile_or_load
    return cast(_Function, dispatcher)


def routine(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, numba.njit(**_ROUTINE_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """As `routine`, for a function so short that passing the state would dominate it."""
    return cast(_Function, numba.njit(forceinline=True, **_ROUTINE_OPTIONS)(function))


def _reached(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """The bytecode and constants that compiling `value` takes in, from any file.

    `names` are those that the calling code mentions, and so the attributes that it may read.
    """
    if not (callable(value) or inspect.ismodule(value)):
        yield (value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value
        return
    yield getattr(value, "__name__", None), getattr(value, "_fields", None)
    home = getattr(value, "__module__", None) or value.__name__
    function = inspect.unwrap(value)
    key = function if inspect.isfunction(function) else (value, names)
    if home.partition(".")[0] in _LIBRARIES or key in seen:
        return
    seen.add(key)
    scope = vars(value)
    if inspect.isfunction(function):
        codes = list(_nested(function.__code__))
        yield getattr(value, "targetoptions", None), function.__defaults__
        for code in codes:
            constants = [item for item in code.co_consts if not inspect.iscode(item)]
            yield code.co_code, code.co_names, constants
        scope = function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
        names = tuple(name for code in codes for name in code.co_names + code.co_freevars)
    for name in names:
        if name in scope:
            yield from _reached(scope[name], names, seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _nested(inner)


def _field_names(types: Any) -> Iterator[tuple[str, ...]]:
    """Of the named tuples among a kernel's arguments, which it reads by position."""
    for numba_type in types:
        yield tuple(getattr(numba_type, "fields", ()))
        yield from _field_names(getattr(numba_type, "types", ()))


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
