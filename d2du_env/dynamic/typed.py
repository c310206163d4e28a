"""Calling a kernel without Numba's dispatch."""

from typing import Any

import numba


def typed_once(kernel: Any) -> Any:
    """Numba would look up the types of dozens of arrays in each call, which takes longer than the
    kernel itself. They are the same in every episode, so the first call's serve for all."""
    if not hasattr(kernel, "compile"):  # NUMBA_DISABLE_JIT
        return kernel
    compiled: list[Any] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(kernel.compile(tuple(map(numba.typeof, arguments))))
        return compiled[0](*arguments)

    return call
