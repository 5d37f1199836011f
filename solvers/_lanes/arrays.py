"""A NumPy array as a kernel sees it: an address and a shape, and its entries in C's order.

It has `len`, `.shape`, and subscripts of one integer for each axis, which may be negative. numba's
own arrays have seven fields or more, which every call copies, and a read-only one is another type
that would be compiled anew.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
    unbox,
)

_INDEX = ir.IntType(64)


class ArrayType(types.Type):
    def __init__(self, entry: types.Type, axes: int) -> None:
        self.entry, self.axes = entry, axes
        super().__init__(f"{entry}_array_{axes}d")


@register_model(ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, kind: ArrayType) -> None:
        shape = types.UniTuple(types.int64, kind.axes)
        super().__init__(manager, kind, [("data", types.CPointer(kind.entry)), ("shape", shape)])


make_attribute_wrapper(ArrayType, "shape", "shape")


@unbox(ArrayType)
def _from_python(kind: ArrayType, value: Any, c: Any) -> NativeValue:
    usual = types.Array(kind.entry, kind.axes, "C")
    native = c.unbox(usual, value)
    array = c.context.make_array(usual)(c.context, c.builder, native.value)
    return NativeValue(cgutils.pack_struct(c.builder, [array.data, array.shape]), native.is_error)


@type_callable(len)
def _type_of_length(context: Any) -> Callable[..., Any]:
    return lambda a: types.int64 if isinstance(a, ArrayType) else None


@lower_builtin(len, ArrayType)
def _length(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], [1, 0])


def _names_an_entry(a: Any, index: Any) -> bool:
    indices = getattr(index, "types", [index])  # those of a tuple
    whole = all(types.unliteral(i) == types.int64 for i in indices)
    return isinstance(a, ArrayType) and whole and len(indices) == a.axes


def _address(builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    is_tuple = isinstance(signature.args[1], types.BaseTuple)
    offset = None
    for axis in range(signature.args[0].axes):
        i = builder.extract_value(values[1], axis) if is_tuple else values[1]
        length = builder.extract_value(values[0], [1, axis])
        i = builder.select(builder.icmp_signed("<", i, _INDEX(0)), builder.add(i, length), i)
        offset = i if offset is None else builder.add(builder.mul(offset, length), i)
    return builder.gep(builder.extract_value(values[0], 0), [offset], inbounds=True)


@type_callable(operator.getitem)
def _type_of_entry(context: Any) -> Callable[..., Any]:
    return lambda a, index: a.entry if _names_an_entry(a, index) else None


@lower_builtin(operator.getitem, ArrayType, types.Any)
def _get(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    return context.unpack_value(
        builder, signature.return_type, _address(builder, signature, values)
    )


@type_callable(operator.setitem)
def _type_of_assignment(context: Any) -> Callable[..., Any]:
    return lambda a, index, value: (
        types.none if _names_an_entry(a, index) and value == a.entry else None
    )


@lower_builtin(operator.setitem, ArrayType, types.Any, types.Any)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    context.pack_value(builder, signature.args[2], values[2], _address(builder, signature, values))
    return context.get_dummy_value()
