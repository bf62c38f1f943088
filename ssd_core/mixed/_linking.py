"""Compile an inner kernel only as far as linking it needs.

Numba optimises each function with all that it calls, and makes machine code of it, so a kernel five calls
deep goes through both five times. Here that is left to the entry point, which halves the time to compile.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

_NEWEST_TRIED = (0, 68)  # the methods below are private to numba, so later versions compile in its own way


class _LinkedOnly(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # numba keeps this copy
        # Numba stores a pointer in each kernel's environment variable, so those alone are given addresses.
        variables = [each for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly("\n".join(map(str, variables)))
        super()._finalize_final_module()


class _InnerCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


INNER_COMPILER = _InnerCompiler if numba.version_info.short <= _NEWEST_TRIED else compiler.Compiler
