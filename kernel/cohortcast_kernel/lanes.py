"""32 draws in one value, for kernels: a SIMD vector that LLVM fits to any processor.

Lanes take part in arithmetic, `min` and `max` as numbers do, and a number beside them stands for
all lanes. So one source serves both a central path in float64 and 32 draws in float32.
A loop that holds many values at once takes them a register at a time, by `narrowed`.
This file and `vectors.py` are the only ones that speak LLVM.
"""

import ctypes
import math
import operator
import platform
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from cohortcast_kernel.arrays import Floats32

# Several registers, so that a step's bookkeeping is shared and its operations overlap.
LANES = 32
_FEATURES = numba.config.CPU_FEATURES
_FEATURES = (get_host_cpu_features() if _FEATURES is None else _FEATURES).split(",")
REGISTER = 16 if "+avx512f" in _FEATURES else 8
_CAN_FUSE = "+fma" in _FEATURES or platform.machine().lower() in ("aarch64", "arm64")
CACHE_LINE = 64

# The lane type: what type checkers may assume of a number or lanes, and of an array of either.
Number = Any
Numbers = Any


def aligned(*shape: int) -> Floats32:
    """An uninitialised array in which no lanes lie across a cache line."""
    room = np.empty(4 * math.prod(shape) + CACHE_LINE, np.uint8).data
    address = ctypes.addressof(ctypes.c_char.from_buffer(room))  # quicker than NumPy's own ways
    return np.ndarray(shape, np.float32, room, -address % CACHE_LINE)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int = LANES) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")

    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _LaneArray(types.Type):  # type: ignore[misc]
    """An array whose last axis is draws, seen from one draw on. It is indexed by the others."""

    def __init__(self, array: Any, width: int = LANES) -> None:
        self.array, self.lanes = array, _Lanes(types.float32, width)
        super().__init__(f"LaneArray({array}, {width})")


_REALS, _BITS, _TRUTHS = _Lanes(types.float32), _Lanes(types.uint32), _Lanes(types.boolean)
_INT = ir.IntType(32)
_REAL_VECTOR, _BIT_VECTOR = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


@register_model(_LaneArray)
class _LaneArrayModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: Any) -> None:
        super().__init__(manager, view, [("array", view.array), ("draw", types.intp)])


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _number_to_lanes(context: Any, builder: Any, number: Any, lanes: Any, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, number, lanes.dtype), lanes.width)


def splat(builder: Any, scalar: Any, width: int = LANES) -> Any:
    vector = ir.VectorType(scalar.type, width)(ir.Undefined)
    first = builder.insert_element(vector, scalar, _INT(0))
    return builder.shuffle_vector(first, vector, ir.VectorType(_INT, width)(None))


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _binary(function: Any, on_reals: Any, on_bits: str = "", result: Any = None) -> None:
    """Define `function` for lanes with lanes, and for lanes with a number on either side."""

    def typer(left: Any, right: Any) -> Any:
        found = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        is_ours = len(found) == 1 and isinstance(lanes := found.pop(), _Lanes)
        return (result or lanes) if is_ours else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, _Lanes))
        pairs = zip(values, signature.args, strict=True)
        left, right = (context.cast(builder, value, kind, lanes) for value, kind in pairs)
        emit = on_reals if lanes.dtype == types.float32 else getattr(ir.IRBuilder, on_bits)
        return emit(builder, left, right)

    type_callable(function)(lambda _: typer)
    for sides in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *sides)(lower)


def _compare(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def _choose(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


for _name, _on_reals, _on_bits in (
    ("add", ir.IRBuilder.fadd, "add"),
    ("sub", ir.IRBuilder.fsub, "sub"),
    ("mul", ir.IRBuilder.fmul, "mul"),
    ("truediv", ir.IRBuilder.fdiv, ""),
    ("xor", None, "xor"),
    ("and_", None, "and_"),
    ("lshift", None, "shl"),
    ("rshift", None, "lshr"),
):
    _binary(getattr(operator, _name), _on_reals, _on_bits)
    _binary(getattr(operator, "i" + _name.rstrip("_")), _on_reals, _on_bits)
_binary(operator.lt, _compare("<"), result=_TRUTHS)
_binary(operator.gt, _compare(">"), result=_TRUTHS)
_binary(min, _choose("<"))
_binary(max, _choose(">"))


def _unary(function: Any, takes: Any, gives: Any, emit: Callable[[Any, Any], Any]) -> None:
    def typer(value: Any) -> Any:
        return gives if value == takes else None

    type_callable(function)(lambda _: typer)
    lower_builtin(function, takes)(lambda _, builder, __, values: emit(builder, values[0]))


def _only_in_kernels(name: str) -> Callable[..., Number]:
    def function(*_: Number) -> Number:
        raise TypeError(f"{name} works only inside a compiled kernel.")

    return function


# The same 32 bits read as the other type; and signed whole numbers converted.
bits_of, from_bits = _only_in_kernels("bits_of"), _only_in_kernels("from_bits")
as_whole, as_real = _only_in_kernels("as_whole"), _only_in_kernels("as_real")
any_lane = _only_in_kernels("any_lane")
# A number as lanes, where its type must not be left to the compiler to widen.
in_every_lane = _only_in_kernels("in_every_lane")
# The numbers first, first + 1, ... as bits.
counting_from = _only_in_kernels("counting_from")
# where(condition, if_true, if_false), lane by lane.
where = _only_in_kernels("where")
# fused(a, b, c) is a b + c, rounded once if the processor has the instruction.
fused = _only_in_kernels("fused")
# in_lanes(array, draw) sees 32 draws of an array. With `draw` None, it gives the array as it is.
in_lanes = _only_in_kernels("in_lanes")
# row_of(cells, index) is cells[index], for an array or lanes of one.
row_of = _only_in_kernels("row_of")
# of_step(array, unit, step) is array[unit, step], where an axis of length one serves for all.
of_step = _only_in_kernels("of_step")
# span(first, stop) is a range whose indices never count from the end, so it can be vectorised.
span = _only_in_kernels("span")
# narrowed(lanes, first) keeps REGISTER of them; of a number or a plain array it keeps all.
narrowed = _only_in_kernels("narrowed")

_unary(operator.neg, _REALS, _REALS, lambda builder, x: builder.fneg(x))
_unary(math.sqrt, _REALS, _REALS, lambda b, x: _llvm(b, f"llvm.sqrt.v{LANES}f32", x.type, x))
_unary(math.floor, _REALS, _REALS, lambda b, x: _llvm(b, f"llvm.floor.v{LANES}f32", x.type, x))
_unary(in_every_lane, types.float64, _REALS, lambda b, x: splat(b, b.fptrunc(x, ir.FloatType())))
_unary(bits_of, _REALS, _BITS, lambda builder, x: builder.bitcast(x, _BIT_VECTOR))
_unary(from_bits, _BITS, _REALS, lambda builder, x: builder.bitcast(x, _REAL_VECTOR))
_unary(as_whole, _REALS, _BITS, lambda builder, x: builder.fptosi(x, _BIT_VECTOR))
_unary(as_real, _BITS, _REALS, lambda builder, x: builder.sitofp(x, _REAL_VECTOR))
_unary(
    any_lane,
    _TRUTHS,
    types.boolean,
    lambda b, x: _llvm(b, f"llvm.vector.reduce.or.v{LANES}i1", ir.IntType(1), x),
)
_unary(
    counting_from,
    types.int64,
    _BITS,
    lambda b, first: b.add(splat(b, b.trunc(first, _INT)), _BIT_VECTOR(list(range(LANES)))),
)

type_callable(where)(lambda _: lambda condition, if_true, if_false: _REALS)


@lower_builtin(where, _TRUTHS, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    sides = (context.cast(builder, values[i], signature.args[i], _REALS) for i in (1, 2))
    return builder.select(values[0], *sides)


def _fused_type(a: Any, b: Any, c: Any) -> Any:
    return next((kind for kind in (a, b, c) if isinstance(kind, _Lanes)), _REALS)


type_callable(fused)(lambda _: _fused_type)


@lower_builtin(fused, types.Any, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _fused(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs, lanes = zip(values, signature.args, strict=True), signature.return_type
    a, b, c = (context.cast(builder, value, kind, lanes) for value, kind in pairs)
    if not _CAN_FUSE:
        return builder.fadd(builder.fmul(a, b), c)
    return _llvm(builder, f"llvm.fma.v{lanes.width}f32", a.type, a, b, c)


# Asks for a contiguous array to be brought into the cache, without waiting for it.
prefetch = _only_in_kernels("prefetch")
type_callable(prefetch)(lambda _: lambda array: types.none)


@lower_builtin(prefetch, types.Array)  # type: ignore[untyped-decorator]
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    start, size = (
        builder.bitcast(array.data, cgutils.voidptr_t),
        builder.mul(array.nitems, array.itemsize),
    )
    kind = ir.FunctionType(ir.VoidType(), [start.type, _INT, _INT, _INT])
    ask = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    with cgutils.for_range_slice(builder, size.type(0), size, size.type(CACHE_LINE)) as (offset, _):
        builder.call(ask, [builder.gep(start, [offset]), _INT(0), _INT(2), _INT(1)])
    return context.get_dummy_value()


type_callable(in_lanes)(
    lambda _: lambda array, draw: array if draw == types.none else _LaneArray(array)
)


@lower_builtin(in_lanes, types.Array, types.Any)  # type: ignore[untyped-decorator]
def _in_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if context.enable_nrt:
        context.nrt.incref(builder, signature.args[0], values[0])
    if signature.args[1] == types.none:
        return values[0]
    draw = context.cast(builder, values[1], signature.args[1], types.intp)
    return cgutils.pack_struct(builder, [values[0], draw])


def _row_type(cells: Any, index: Any) -> Any:
    if isinstance(cells, _LaneArray):
        return _LaneArray(_row_type(cells.array, index), cells.lanes.width)
    return cells.copy(ndim=cells.ndim - 1)


type_callable(row_of)(lambda _: _row_type)


def _row(context: Any, builder: Any, kind: Any, value: Any, indices: list[Any]) -> Any:
    """A view of an array, without numba's general slicing, which is slow to compile."""
    array, count = context.make_array(kind)(context, builder, value), len(indices)
    shape, strides = (cgutils.unpack_tuple(builder, its) for its in (array.shape, array.strides))
    start = builder.bitcast(array.data, cgutils.voidptr_t)
    for index, length, stride in zip(indices, shape, strides, strict=False):
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, length)
        start = builder.gep(start, [builder.mul(index, stride)])
    data = builder.bitcast(start, array.data.type)
    if count == kind.ndim:
        return builder.load(data)
    row = context.make_array(kind.copy(ndim=kind.ndim - count))(context, builder)
    populate_array(row, data, shape[count:], strides[count:], array.itemsize, None)
    return row._getvalue()


@lower_builtin(row_of, types.Any, types.Integer)  # type: ignore[untyped-decorator]
def _row_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (cells, kind), given = signature.args, values[0]
    index = context.cast(builder, values[1], kind, types.intp)
    if not isinstance(cells, _LaneArray):
        return _row(context, builder, cells, given, [index])
    row = _row(context, builder, cells.array, builder.extract_value(given, 0), [index])
    return cgutils.pack_struct(builder, [row, builder.extract_value(given, 1)])


type_callable(of_step)(
    lambda _: (
        lambda array, unit, step: array.copy(ndim=array.ndim - 2) if array.ndim > 2 else array.dtype
    )
)


@lower_builtin(of_step, types.Array, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _of_step(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, indices = context.make_array(signature.args[0])(context, builder, values[0]), []
    for index, length in zip(values[1:], cgutils.unpack_tuple(builder, array.shape), strict=False):
        last = builder.sub(length, length.type(1))
        indices.append(builder.select(builder.icmp_signed("<", index, last), index, last))
    return _row(context, builder, signature.args[0], values[0], indices)


type_callable(span)(lambda _: lambda first, stop: types.unsigned_range_state64_type)


@lower_builtin(span, types.Integer, types.Integer)  # type: ignore[untyped-decorator]
def _span(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    unsigned = signature.return_type(types.uint64, types.uint64)
    return context.get_function(range, unsigned)(builder, values)


def _narrow_type(wide: Any, first: Any) -> Any:
    if isinstance(wide, _LaneArray):
        return _LaneArray(wide.array, REGISTER)
    return _Lanes(wide.dtype, REGISTER) if isinstance(wide, _Lanes) else wide


type_callable(narrowed)(lambda _: _narrow_type)


@lower_builtin(narrowed, types.Any, types.intp)  # type: ignore[untyped-decorator]
def _narrowed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    wide, first = values
    if isinstance(signature.args[0], _LaneArray):
        return builder.insert_value(wide, builder.add(builder.extract_value(wide, 1), first), 1)
    if not isinstance(signature.args[0], _Lanes):
        return wide
    stored = builder.bitcast(cgutils.alloca_once_value(builder, wide), ir.FloatType().as_pointer())
    register = ir.VectorType(ir.FloatType(), REGISTER).as_pointer()
    return builder.load(builder.bitcast(builder.gep(stored, [first]), register), align=4)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the first lane. With bounds checks on, that of the last lane is checked too."""
    view, index = signature.args[:2]
    kinds = index if isinstance(index, types.BaseTuple) else [index]
    given = cgutils.unpack_tuple(builder, values[1]) if kinds is index else [values[1]]
    indices = [context.cast(builder, i, k, types.intp) for i, k in zip(given, kinds, strict=True)]
    array = context.make_array(view.array)(context, builder, builder.extract_value(values[0], 0))
    first, width = builder.extract_value(values[0], 1), view.lanes.width
    _, address = (
        cgutils.get_item_pointer(
            context, builder, view.array, array, [*indices, i], False, context.enable_boundscheck
        )
        for i in (builder.add(first, first.type(width - 1)), first)
    )
    return builder.bitcast(address, ir.VectorType(ir.FloatType(), width).as_pointer())


type_callable(operator.getitem)(
    lambda _: lambda view, index: view.lanes if isinstance(view, _LaneArray) else None
)
type_callable(operator.setitem)(
    lambda _: lambda view, index, value: types.none if isinstance(view, _LaneArray) else None
)


@lower_builtin(operator.getitem, _LaneArray, types.Any)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


@lower_builtin(operator.setitem, _LaneArray, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].lanes)
    builder.store(value, _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()
