"""`range` in compiled code, as a counter and a comparison.

numba's own takes a hundred instructions, which the optimiser then spends its time removing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir import Assign, Global
from numba.extending import lower_builtin, models, register_model, type_callable

_INDEX = ir.IntType(64)


class _CounterType(types.SimpleIteratorType):
    pass


class _SpanType(types.SimpleIterableType):
    pass


_COUNTER = _CounterType("counter", types.int64)
_SPAN = _SpanType("span", _COUNTER)


@register_model(_CounterType)
@register_model(_SpanType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        first = types.int64 if kind == _SPAN else types.EphemeralPointer(types.int64)
        ends = [("first", first), ("stop", types.int64), ("step", types.int64)]
        super().__init__(manager, kind, ends)


def _span(*ends: int) -> range:
    return range(*ends)


@type_callable(_span)
def _type_of_span(context: Any) -> Callable[..., Any]:
    def typer(first: Any, stop: Any = None, step: Any = None) -> Any:
        given = (end for end in (first, stop, step) if end is not None)
        return _SPAN if all(isinstance(end, types.Integer) for end in given) else None

    return typer


@lower_builtin(_span, types.VarArg(types.Integer))
def _make(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    pairs = zip(values, signature.args, strict=True)
    ends = [context.cast(builder, value, kind, types.int64) for value, kind in pairs]
    ends = [_INDEX(0), *ends] if len(ends) == 1 else ends
    return cgutils.pack_struct(builder, [*ends, _INDEX(1)][:3])


@lower_builtin("getiter", _SpanType)
def _begin(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    counter = cgutils.alloca_once_value(builder, builder.extract_value(values[0], 0))
    stop, step = (builder.extract_value(values[0], i) for i in (1, 2))
    return cgutils.pack_struct(builder, [counter, stop, step])


@lower_builtin("iternext", _CounterType)
def _next(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    counter, stop, step = cgutils.unpack_tuple(builder, values[0], 3)
    i, rising = builder.load(counter), builder.icmp_signed(">", step, _INDEX(0))
    builder.store(builder.add(i, step, flags=["nsw"]), counter)
    inside = builder.select(rising, *(builder.icmp_signed(sign, i, stop) for sign in "<>"))
    return cgutils.pack_struct(builder, [i, inside])


@register_pass(mutates_CFG=False, analysis_only=False)
class PlainLoops(FunctionPass):
    _name = "secure_swipt_plain_loops"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(Assign):
                if isinstance(assignment.value, Global) and assignment.value.value is range:
                    assignment.value.name, assignment.value.value = "_span", _span
        return True
