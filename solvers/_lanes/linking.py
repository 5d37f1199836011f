"""Optimise and emit each kernel once, as a whole, and spare numba the work that kernels never need.

Left alone, numba optimises and emits every function again inside each of its callers, which makes
a first run several times as long. These classes override private hooks of its code library. Where
a version of numba has changed one, its own way is used: slower to compile, with the same results.
"""

from __future__ import annotations

import dis
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, codegen
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target

from solvers._lanes import activity
from solvers._lanes.loops import PlainLoops

# They serve `with`, closures, literals, array expressions and the freeing of arrays.
_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "dead_branch_prune",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
    "ir_legalization",
}
_MOST_INSTRUCTIONS_INLINED = 200
_signatures: dict[tuple[Any, ...], Any] = {}
_Library: Any = getattr(codegen, "JITCodeLibrary", object)


def _hooks_are_known() -> bool:
    try:
        library = _Library(cpu_target.target_context.codegen(), "probe")
        _ = library._codegen._tm, library._codegen._data_layout, library._codegen.set_env
        _ = library._final_module, library._linking_libraries, library._finalized
    except (AttributeError, TypeError):
        return False
    return True


class _Part(_Library):
    """A function that is only ever linked into kernels, and so needs no machine code of its own."""

    loops = 0

    def add_ir_module(self, module: Any) -> None:
        size = sum(len(block.instructions) for f in module.functions for block in f.blocks)
        self.is_small = self.loops <= 1 and size < _MOST_INSTRUCTIONS_INLINED
        self.module = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> _Part:
        """numba asks for this only to call `set_env`."""
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Whole(_Library):
    """A kernel. Only its small parts are inlined, which spares the optimiser two thirds of its
    work and costs small matrices a few hundredths of their time."""

    inlines_all = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self.exported = _defined_in(self._final_module)
        called = _called_by(self, {})
        self.kept_apart: set[str] = set()
        for part in called:
            if isinstance(part, _Part):
                self._final_module.link_in(part.module, preserve=True)
                if not (part.is_small or self.inlines_all):
                    self.kept_apart |= _defined_in(part.module)
        self._linking_libraries = [other for other in called if not isinstance(other, _Part)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        # The loops are a few passes long and their bodies are vector code already.
        tuning = llvm.create_pipeline_tuning_options(speed_level=3 if self.inlines_all else 2)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self.exported:
                function.linkage = "internal"
            if function.name in self.kept_apart:
                function.add_function_attribute("noinline")
        builder.getModulePassManager().run(self._final_module, builder)


class _Inlined(_Whole):
    inlines_all = True


def _defined_in(module: Any) -> set[str]:
    return {function.name for function in module.functions if not function.is_declaration}


def _called_by(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Add the libraries that it needs to `found`. Those of numba's own hold all that they need."""
    for other in library._linking_libraries:
        if other not in found:
            found[other] = None
            if isinstance(other, _Part):
                _called_by(other, found)
    return found


class _Remembering:
    """numba's typing context, which would try every rule again for each `a[i, j]` and `x * y`."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
        if named:
            return self._context.resolve_function_type(function, kinds, named)
        if _signatures.get(key := (function, *kinds)) is None:
            _signatures[key] = self._context.resolve_function_type(function, kinds, named)
        return _signatures[key]


def _compiler(kind: type[_Library]) -> type[Compiler]:
    has_library = _hooks_are_known()

    class Lean(Compiler):
        def compile_extra(self, function: Any) -> Any:
            activity.announce_compiling()
            self.state.typingctx = _Remembering(self.state.typingctx)
            if has_library:
                self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
                self.state.library.enable_object_caching()
                code = dis.get_instructions(function)
                self.state.library.loops = sum(step.opname == "FOR_ITER" for step in code)
            return super().compile_extra(function)

        def define_pipelines(self) -> list[Any]:
            (pipeline,) = super().define_pipelines()
            first, *others = (p for p in pipeline.passes if p[0].name() not in _IDLE_PASSES)
            pipeline.passes = [first, (PlainLoops, "plain loops"), *others]
            return [pipeline]

    return Lean


PartCompiler, KernelCompiler, InliningCompiler = map(_compiler, (_Part, _Whole, _Inlined))
