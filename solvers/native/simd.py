"""SIMD registers as values in kernels, for loops that the compiler does not vectorise well itself.

`load(array, index, count)` gives `count` neighbours of a contiguous array, counted through all its
dimensions. Such lanes take +, -, *, / and abs, with each other and with numbers. A count above
the processor's own takes several registers, whose work then overlaps. Bounds are checked only under
NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from instances.cone import Array
from solvers.native.compiler import allocating

# The doubles in one register. The compiler splits them where registers are narrower still.
WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
TILE = 2 * WIDTH  # enough lanes to keep the processor busy while one result waits for another


@allocating
def aligned(shape: tuple[int, int]) -> Array:
    """An empty matrix that begins on a cache line. A register across two costs two loads."""
    size = shape[0] * shape[1]
    raw = np.empty(size + 8)
    skip = -np.intp(raw.ctypes.data) % 64 // 8
    return raw[skip : skip + size].reshape(shape)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """The value itself if it has lanes, and otherwise that number in every lane."""
    if isinstance(kind, Lanes):
        return value
    empty, index = context.get_value_type(lanes)(ir.Undefined), ir.IntType(32)
    number = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, lanes.count)(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    lanes = _lanes_among(*kinds)
    return [_spread(context, builder, *each, lanes) for each in zip(values, kinds, strict=True)]


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _address(context: Any, builder: Any, kind: Any, values: Any, lanes: Lanes) -> Any:
    array = context.make_array(kind)(context, builder, values[0])
    if context.enable_boundscheck:
        for index in (values[1], builder.add(values[1], values[1].type(lanes.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    pointer = context.get_value_type(lanes).as_pointer()
    return builder.bitcast(builder.gep(array.data, [values[1]]), pointer)


def _llvm(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    vector = values[-1].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, **options)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    type_callable(symbol)(lambda _: lambda left, right: _lanes_among(left, right))
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(lower)


for _name, _instruction in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():  # noqa: C408
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)

type_callable(abs)(lambda _: lambda value: _lanes_among(value))
lower_builtin(abs, Lanes)(lambda _, builder, __, v: _llvm(builder, "fabs", v[0].type, v[0]))


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral) or not array.is_contig:
        return None
    lanes = Lanes(array.dtype, count.literal_value)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, lanes), align=4)

    return lanes(array, types.intp, count), lower


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values, lanes), align=4)

    fits = array.is_contig and array.dtype == lanes.dtype
    return (types.void(array, types.intp, lanes), lower) if fits else None


@intrinsic(prefer_literal=True)
def zeros(_: Any, array: Any, count: Any) -> Any:
    """Lanes of 0 in the array's precision."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = Lanes(array.dtype, count.literal_value)
    return lanes(array, count), lambda context, *_: context.get_value_type(lanes)(None)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        number = values[0].type.element
        arguments = number(-0.0), values[0]
        return _llvm(builder, "vector.reduce.fadd", number, *arguments, fastmath=("reassoc",))

    return lanes.dtype(lanes), lower


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, yes, no = _operands(context, builder, signature.args, values)
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _lanes_among(left, right)(left, right, then, otherwise), lower


@intrinsic
def count_sign_change(_: Any, count: Any, left: Any, right: Any) -> Any:
    """`count`, plus one unit in its last place in the lanes where the sign bits differ."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), count.count)
        so_far, a, b = (builder.bitcast(value, whole) for value in values)
        changed = builder.lshr(builder.xor(a, b), whole([63] * count.count))
        return builder.bitcast(builder.add(so_far, changed), values[0].type)

    return count(count, left, right), lower


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, v: _llvm(builder, "sqrt", v[0].type, v[0])
