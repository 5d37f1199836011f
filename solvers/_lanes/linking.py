"""Optimise and emit each kernel once, as a whole.

Left alone, numba optimises and emits every function again inside each of its callers, which makes
a first run three times as long. These classes override private hooks of its code library. Where a
version of numba has changed one, its own way is used: slower to compile, with the same results.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen
from numba.core.compiler import Compiler

_CHANGED = (AttributeError, TypeError)
# Without the class, making a library raises TypeError.
_Library: Any = getattr(codegen, "JITCodeLibrary", object)


class _Part(_Library):
    """A function that is only ever linked into kernels."""

    def _optimize_functions(self, module: Any) -> None:
        with suppress(*_CHANGED):
            module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        try:
            whole: Any = self._final_module
            bare = whole.clone()
            for function in bare.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # no machine code is made for these
        except _CHANGED:
            super()._finalize_final_module()
            return
        self._final_module: Any = bare
        super()._finalize_final_module()
        self._final_module = whole


class _Whole(_Library):
    def _optimize_final_module(self) -> None:
        try:
            # The loops are a few passes long and their bodies are vector code already.
            tuning = llvm.create_pipeline_tuning_options(speed_level=3)
            tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
            builder = llvm.create_pass_builder(self._codegen._tm, tuning)
            for function in self._final_module.functions:
                if function.linkage == llvm.Linkage.linkonce_odr:
                    function.linkage = "internal"
            builder.getModulePassManager().run(self._final_module, builder)
        except _CHANGED:
            super()._optimize_final_module()


def _compiler(kind: type[_Library]) -> type[Compiler]:
    class WithLibrary(Compiler):
        def compile_extra(self, function: Any) -> Any:
            with suppress(*_CHANGED):
                library = kind(self.state.targetctx.codegen(), function.__qualname__)
                library.enable_object_caching()
                self.state.library = library
            return super().compile_extra(function)

    return WithLibrary


PartCompiler, KernelCompiler = _compiler(_Part), _compiler(_Whole)
