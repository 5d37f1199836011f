"""Real and complex numbers and truth values with several lanes, as numba types over LLVM vectors.

Python's operators work on them, also mixed with plain numbers. No fast-math flag is set, so the
compiler cannot round one lane, or one pass through a loop, differently from another.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import (
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

# Two 512-bit registers a number hide each other's latency. Narrower registers are too few for that.
LANES = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)

# numba's own annotation of this decorator miscounts the arguments.
intrinsic: Any = extending.intrinsic

# For annotations: these values exist only in compiled code.
Mask: TypeAlias = Any
Real: TypeAlias = Any
Number: TypeAlias = Any  # real or complex


class LaneType(types.Type):
    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return common_type(self, other)


class _MaskType(LaneType):
    pass


class _RealType(LaneType):
    pass


class _ComplexType(LaneType):
    pass


MASK, REAL, COMPLEX = _MaskType("mask"), _RealType("real"), _ComplexType("complex")


@register_model(_MaskType)
@register_model(_RealType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, _BITS if kind == MASK else VECTOR)


@register_model(_ComplexType)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, [("real", REAL), ("imag", REAL)])


make_attribute_wrapper(_ComplexType, "real", "real")
make_attribute_wrapper(_ComplexType, "imag", "imag")


def common_type(*kinds: types.Type) -> LaneType | None:
    if all(kind == MASK or isinstance(kind, types.Boolean) for kind in kinds):
        return MASK
    if all(
        kind in (REAL, COMPLEX) or isinstance(kind, types.Float | types.Integer) for kind in kinds
    ):
        return COMPLEX if COMPLEX in kinds else REAL
    return None


def parts(context: Any, builder: ir.IRBuilder, kind: types.Type, value: Any) -> list[Any]:
    """The LLVM vectors of a value: two if it is complex, else one. Plain numbers fill all lanes."""
    if kind == COMPLEX:
        return cgutils.unpack_tuple(builder, value, 2)
    if isinstance(kind, LaneType):
        return [value]
    is_truth = isinstance(kind, types.Boolean)
    plain = context.cast(builder, value, kind, types.boolean if is_truth else types.float64)
    empty = (_BITS if is_truth else VECTOR)(None)
    first = builder.insert_element(empty, plain, ir.IntType(32)(0))
    return [builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))]


def packed(builder: ir.IRBuilder, kind: types.Type, vectors: list[Any]) -> Any:
    if kind == COMPLEX:
        return cgutils.pack_struct(builder, _both(vectors))
    return vectors[0]


def _both(vectors: list[Any]) -> list[Any]:
    return [*vectors, VECTOR(None)][:2]


@lower_cast(types.Number, LaneType)
@lower_cast(types.Boolean, LaneType)
@lower_cast(_RealType, _ComplexType)
def _widen(context: Any, builder: ir.IRBuilder, source: Any, target: Any, value: Any) -> Any:
    return packed(builder, target, parts(context, builder, source, value))


def _generator(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """A numba code generator from `emit(builder, parts of each argument) -> parts`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        result = emit(builder, *(parts(context, builder, *pair) for pair in pairs))
        return packed(builder, signature.return_type, result)

    return generate


def _llvm(builder: ir.IRBuilder, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def _add(builder: ir.IRBuilder, x: list[Any], y: list[Any]) -> list[Any]:
    return [builder.fadd(p, q) for p, q in zip(x, y, strict=False)] + x[len(y) :] + y[len(x) :]


def _negate(builder: ir.IRBuilder, x: list[Any]) -> list[Any]:
    return [builder.fneg(p) for p in x]


def _add_product(builder: ir.IRBuilder, total: list[Any], x: list[Any], y: list[Any]) -> list[Any]:
    result = dict(enumerate(total))
    for i, p in enumerate(x):
        for j, q in enumerate(y):
            factor, part = builder.fneg(p) if i and j else p, (i + j) % 2
            if part in result:
                result[part] = _llvm(builder, "fmuladd", factor, q, result[part])
            else:
                result[part] = builder.fmul(factor, q)
    return list(result.values())


def _operator(function: Any, emit: Callable[..., list[Any]], result: Any = None) -> None:
    @type_callable(function)
    def typing(context: Any) -> Callable[..., Any]:
        def typer(x: Any, y: Any) -> Any:
            ours = isinstance(x, LaneType) or isinstance(y, LaneType)
            return (result or common_type(x, y)) if ours and common_type(x, y) else None

        return typer

    for other in (LaneType, types.Number, types.Boolean):
        lower_builtin(function, LaneType, other)(_generator(emit))
        if other is not LaneType:
            lower_builtin(function, other, LaneType)(_generator(emit))


def _unary_operator(function: Any, emit: Callable[..., list[Any]]) -> None:
    type_callable(function)(lambda context: lambda x: x if isinstance(x, LaneType) else None)
    lower_builtin(function, LaneType)(_generator(emit))


def _divide(builder: ir.IRBuilder, x: list[Any], y: list[Any]) -> list[Any]:
    (divisor,) = y
    return [builder.fdiv(p, divisor) for p in x]


def _comparison(sign: str) -> Callable[..., list[Any]]:
    return lambda builder, x, y: [builder.fcmp_ordered(sign, *x, *y)]


_ARITHMETIC: dict[str, Callable[..., list[Any]]] = {
    "add": _add,
    "sub": lambda builder, x, y: _add(builder, x, _negate(builder, y)),
    "mul": lambda builder, x, y: _add_product(builder, [], x, y),
    "truediv": _divide,
    "and": lambda builder, x, y: [builder.and_(*x, *y)],
    "or": lambda builder, x, y: [builder.or_(*x, *y)],
}
for _name, _emit in _ARITHMETIC.items():
    _operator(getattr(operator, f"__{_name}__"), _emit)
    _operator(getattr(operator, f"__i{_name}__"), _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _operator(getattr(operator, _name), _comparison(_sign), MASK)
_unary_operator(operator.neg, _negate)
_unary_operator(operator.invert, lambda builder, x: [builder.not_(*x)])
_unary_operator(abs, lambda builder, x: [_llvm(builder, "fabs", *x)])


def _unary(emit: Callable[..., list[Any]], result: Any = REAL) -> Any:
    return intrinsic(lambda context, x: ((result or x)(x), _generator(emit)))


def _binary(emit: Callable[..., list[Any]], result: Any = REAL) -> Any:
    return intrinsic(lambda context, x, y: (result(x, y), _generator(emit)))


def _extreme(sign: str) -> Callable[..., list[Any]]:
    """The first number if it wins the comparison, so a NaN there gives the second."""
    return lambda builder, x, y: [builder.select(builder.fcmp_ordered(sign, *x, *y), *x, *y)]


def _dot(builder: ir.IRBuilder, x: list[Any], y: list[Any]) -> list[Any]:
    total: list[Any] = []
    for p, q in zip(x, y, strict=False):
        total = _add_product(builder, total, [p], [q])
    return total


def _any(builder: ir.IRBuilder, mask: list[Any]) -> list[Any]:
    bits = builder.bitcast(mask[0], ir.IntType(LANES))
    return [builder.icmp_unsigned("!=", bits, bits.type(0))]


sqrt = _unary(lambda builder, x: [_llvm(builder, "sqrt", *x)])
real = _unary(lambda builder, x: x[:1])  # also spreads a plain number over the lanes
mask = _unary(lambda builder, x: x, MASK)  # spreads a plain truth value over the lanes
conj = _unary(lambda builder, x: x[:1] + _negate(builder, x[1:]), None)
abs2 = _unary(lambda builder, x: _dot(builder, x, x))
any_lane = _unary(_any, types.boolean)
dot = _binary(_dot)  # Re(conj(x) y)
complex_of = _binary(lambda builder, x, y: x + y, COMPLEX)
maximum, minimum = _binary(_extreme(">")), _binary(_extreme("<"))


@intrinsic
def add_product(context: Any, total: Any, x: Any, y: Any) -> Any:
    """total + x y, in fused multiply-adds."""
    return common_type(total, x, y)(total, x, y), _generator(_add_product)  # type: ignore[misc]


@intrinsic
def where(context: Any, condition: Any, x: Any, y: Any) -> Any:
    def emit(builder: ir.IRBuilder, condition: list[Any], x: list[Any], y: list[Any]) -> list[Any]:
        pairs = zip(_both(x), _both(y), strict=True) if len(x + y) > 2 else [(*x, *y)]
        return [builder.select(*condition, p, q) for p, q in pairs]

    return common_type(x, y)(condition, x, y), _generator(emit)  # type: ignore[misc]
