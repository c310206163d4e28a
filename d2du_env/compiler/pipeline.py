"""Numba's pipeline, cut short for routines.

By itself, Numba optimises each function together with its callees and turns them into machine
code, and does so again for each caller up the chain. Only a kernel's machine code ever runs, so
a routine stops at LLVM's intermediate code, and is optimised as part of the kernels that call it.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _RoutineLibrary(JITCodeLibrary):
    """The intermediate code of a routine and its callees, ready to be linked into a kernel."""

    def _optimize_final_module(self) -> None:
        """Leave the optimisation across functions to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # makes and keeps the copy that callers link
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM emits no code for these
        super()._finalize_final_module()


class RoutinePipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _RoutineLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
