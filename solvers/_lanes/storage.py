"""The matrix type, and the workspace that matrices are cut from.

A matrix is a view: a pointer, a shape and its workspace. `a[i, j]` is a number with lanes,
`a.H` is the adjoint without a copy, and a real matrix of one column serves as a vector, `v[i]`.
New matrices are stacked up in the workspace; `release` frees all made since a `mark`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr,
    models,
    register_model,
    type_callable,
)

from solvers._lanes.numbers import COMPLEX, LANES, REAL, VECTOR, LaneType, intrinsic, packed, parts

Matrix: TypeAlias = Any
Vector: TypeAlias = Any

_INDEX = ir.IntType(64)
_VECTOR_BYTES = 8 * LANES


class MatrixType(types.Type):
    def __init__(self, entry: LaneType, adjoint: bool = False) -> None:
        self.entry, self.adjoint = entry, adjoint
        self.width = 2 if entry == COMPLEX else 1  # vectors an entry
        super().__init__(f"{entry}_matrix{'_adjoint' if adjoint else ''}")


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        pointers = [(name, types.CPointer(REAL)) for name in ("data", "top")]
        sizes = [(name, types.int64) for name in ("rows", "columns", "stride")]
        super().__init__(manager, kind, pointers + sizes)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = MatrixType

    def resolve_H(self, kind: MatrixType) -> MatrixType:
        return MatrixType(kind.entry, not kind.adjoint)

    def resolve_rows(self, kind: MatrixType) -> types.Type:
        return types.int64

    resolve_columns = resolve_rows


@lower_getattr(MatrixType, "rows")
def _rows(context: Any, builder: ir.IRBuilder, kind: MatrixType, value: Any) -> Any:
    return builder.extract_value(value, 2)


@lower_getattr(MatrixType, "columns")
def _columns(context: Any, builder: ir.IRBuilder, kind: MatrixType, value: Any) -> Any:
    return builder.extract_value(value, 3)


@lower_getattr(MatrixType, "H")
def _adjoint(context: Any, builder: ir.IRBuilder, kind: MatrixType, value: Any) -> Any:
    data, top, rows, columns, stride = cgutils.unpack_tuple(builder, value, 5)
    return cgutils.pack_struct(builder, [data, top, columns, rows, stride])


def _addresses(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> list[Any]:
    """Pointers to the real and imaginary parts of the entry that a subscript names."""
    kind, index_kind = signature.args[:2]
    data = builder.extract_value(values[0], 0)
    if isinstance(index_kind, types.BaseTuple):
        i, j = cgutils.unpack_tuple(builder, values[1], 2)
        i, j = (j, i) if kind.adjoint else (i, j)
        offset = builder.add(builder.mul(i, builder.extract_value(values[0], 4)), j)
    else:
        offset = values[1]
    if kind.width == 1:
        return [builder.gep(data, [offset], inbounds=True)]
    first = builder.gep(data, [builder.mul(offset, _INDEX(2))], inbounds=True)
    return [first, builder.gep(first, [_INDEX(1)], inbounds=True)]


@type_callable(operator.getitem)
def _type_of_entry(context: Any) -> Callable[..., Any]:
    return lambda a, index: a.entry if isinstance(a, MatrixType) else None


@lower_builtin(operator.getitem, MatrixType, types.Any)
def _get(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    vectors = [builder.load(at) for at in _addresses(context, builder, signature, values)]
    if signature.args[0].adjoint:
        vectors[1:] = [builder.fneg(part) for part in vectors[1:]]
    return packed(builder, signature.return_type, vectors)


@type_callable(operator.setitem)
def _type_of_assignment(context: Any) -> Callable[..., Any]:
    def typer(a: Any, index: Any, value: Any) -> Any:
        writable = isinstance(a, MatrixType) and not a.adjoint
        return types.none if writable and (a.entry == COMPLEX or value != COMPLEX) else None

    return typer


@lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    vectors = [*parts(context, builder, signature.args[2], values[2]), VECTOR(None)]
    for at, vector in zip(_addresses(context, builder, signature, values), vectors, strict=False):
        builder.store(vector, at)
    return context.get_dummy_value()


def _counters(builder: ir.IRBuilder, top: Any) -> tuple[Any, Any]:
    """The workspace's first vector holds how many of its vectors are in use, and their number."""
    used = builder.bitcast(top, _INDEX.as_pointer())
    return used, builder.gep(used, [_INDEX(1)])


@intrinsic
def workspace(context: Any, memory: Any) -> Any:
    """An empty matrix whose workspace is the float array `memory`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        data, length = builder.extract_value(values[0], 0), builder.extract_value(values[0], [1, 0])
        address = builder.add(builder.ptrtoint(data, _INDEX), _INDEX(_VECTOR_BYTES - 1))
        top = builder.inttoptr(builder.and_(address, _INDEX(-_VECTOR_BYTES)), VECTOR.as_pointer())
        used, size = _counters(builder, top)
        builder.store(_INDEX(1), used)
        builder.store(builder.sub(builder.sdiv(length, _INDEX(LANES)), _INDEX(1)), size)
        return cgutils.pack_struct(builder, [top, top, _INDEX(0), _INDEX(0), _INDEX(0)])

    return MatrixType(COMPLEX)(memory), generate


def _allocator(entry: LaneType | None) -> Any:
    def allocate(context: Any, like: Any, rows: Any, columns: Any) -> Any:
        kind = MatrixType(entry or like.entry)

        def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
            top, (rows, columns) = builder.extract_value(values[0], 1), values[1:]
            used, size = _counters(builder, top)
            start = builder.load(used)
            end = builder.add(start, builder.mul(builder.mul(rows, columns), _INDEX(kind.width)))
            with cgutils.if_unlikely(builder, builder.icmp_signed(">", end, builder.load(size))):
                context.call_conv.return_user_exc(builder, MemoryError, ("workspace exhausted",))
            builder.store(end, used)
            data = builder.gep(top, [start], inbounds=True)
            return cgutils.pack_struct(builder, [data, top, rows, columns, columns])

        return kind(like, types.int64, types.int64), generate

    return intrinsic(allocate)


# (like, rows, columns): an uninitialised matrix in the workspace of `like`.
empty, empty_real, empty_like = _allocator(COMPLEX), _allocator(REAL), _allocator(None)


@intrinsic
def block(context: Any, a: Any, row: Any, column: Any, rows: Any, columns: Any) -> Any:
    """A view of `rows` by `columns` entries of `a`, from a[row, column] on."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        data, top, _, _, stride = cgutils.unpack_tuple(builder, values[0], 5)
        offset = builder.mul(
            builder.add(builder.mul(values[1], stride), values[2]), _INDEX(a.width)
        )
        return cgutils.pack_struct(builder, [builder.gep(data, [offset]), top, *values[3:], stride])

    return None if a.adjoint else (a(a, *[types.int64] * 4), generate)


def _reshaper(entry: LaneType) -> Any:
    def reshape(context: Any, a: Any, rows: Any, columns: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
            data, top = cgutils.unpack_tuple(builder, values[0], 5)[:2]
            return cgutils.pack_struct(builder, [data, top, values[1], values[2], values[2]])

        return MatrixType(entry)(a, types.int64, types.int64), generate

    return intrinsic(reshape)


# (a, rows, columns): a view of a whole matrix, in which two real entries are one complex entry.
as_complex, as_real = _reshaper(COMPLEX), _reshaper(REAL)


@intrinsic
def mark(context: Any, like: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.load(_counters(builder, builder.extract_value(values[0], 1))[0])

    return types.int64(like), generate


@intrinsic
def release(context: Any, like: Any, marked: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        builder.store(values[1], _counters(builder, builder.extract_value(values[0], 1))[0])
        return context.get_dummy_value()

    return types.none(like, types.int64), generate


@intrinsic
def doubles(context: Any, a: Any) -> Any:
    """A pointer to the matrix as plain doubles: by row, column, real or imaginary, then lane."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.extract_value(values[0], 0), ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(a), generate
