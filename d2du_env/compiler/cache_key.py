"""What a cached kernel depends on. Numba itself notices edits to the kernel's own file only."""

import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

_LIBRARIES = ("builtins", "math", "numpy", "numba", "llvmlite")


def fingerprint(kernel: Any, argument_types: tuple[Any, ...]) -> str:
    """A digest that changes with any function, constant or field name that the kernel reaches."""
    reached = [*_reached(kernel, (), set()), *_field_names(argument_types)]
    return hashlib.sha256(repr(reached).encode()).hexdigest()[:12]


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
