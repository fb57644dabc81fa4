"""32 draws in one value, for kernels: a SIMD vector that LLVM fits to any processor.

Lanes take part in arithmetic, `min` and `max` as numbers do, and a number beside them stands for
all lanes. So one source serves both a central path in float64 and 32 draws in float32.
This is the only file that speaks LLVM.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

# Two AVX-512 registers. With one, a step's bookkeeping takes a third of its time.
LANES = 32
CACHE_LINE = 64

# What type checkers may assume of a number or lanes, and of an array of either.
Number = Any
Numbers = Any


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")

    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _LaneArray(types.Type):  # type: ignore[misc]
    """An array whose last axis is draws, seen from one draw on. It is indexed by the others."""

    def __init__(self, array: Any, may_be_shared: bool) -> None:
        self.array, self.may_be_shared = array, may_be_shared
        super().__init__(f"LaneArray({array}, {may_be_shared})")


_REALS, _BITS, _TRUTHS = _Lanes(types.float32), _Lanes(types.uint32), _Lanes(types.boolean)
_INT = ir.IntType(32)
_REAL_VECTOR, _BIT_VECTOR = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


@register_model(_LaneArray)
class _LaneArrayModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: Any) -> None:
        super().__init__(manager, view, [("array", view.array), ("draw", types.intp)])


def _splat(builder: Any, scalar: Any) -> Any:
    vector = ir.VectorType(scalar.type, LANES)(ir.Undefined)
    first = builder.insert_element(vector, scalar, _INT(0))
    return builder.shuffle_vector(first, vector, _BIT_VECTOR(None))


@lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _number_to_lanes(context: Any, builder: Any, number: Any, lanes: Any, value: Any) -> Any:
    return _splat(builder, context.cast(builder, value, number, lanes.dtype))


def _llvm(builder: Any, name: str, result: Any, value: Any) -> Any:
    kind = ir.FunctionType(result, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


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
        return (on_reals if lanes == _REALS else getattr(ir.IRBuilder, on_bits))(
            builder, left, right
        )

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
# The numbers first, first + 1, ... as bits.
counting_from = _only_in_kernels("counting_from")
# where(condition, if_true, if_false), lane by lane.
where = _only_in_kernels("where")
# in_lanes(array, draw) sees 32 draws of an array. `shared_or_in_lanes` also takes a last
# axis of length one, which all draws share. With `draw` None, both give the array as it is.
in_lanes, shared_or_in_lanes = _only_in_kernels("in_lanes"), _only_in_kernels("shared_or_in_lanes")

_unary(operator.neg, _REALS, _REALS, lambda builder, x: builder.fneg(x))
_unary(math.sqrt, _REALS, _REALS, lambda b, x: _llvm(b, f"llvm.sqrt.v{LANES}f32", x.type, x))
_unary(math.floor, _REALS, _REALS, lambda b, x: _llvm(b, f"llvm.floor.v{LANES}f32", x.type, x))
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
    lambda b, first: b.add(_splat(b, b.trunc(first, _INT)), _BIT_VECTOR(list(range(LANES)))),
)

type_callable(where)(lambda _: lambda condition, if_true, if_false: _REALS)


@lower_builtin(where, _TRUTHS, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    sides = (context.cast(builder, values[i], signature.args[i], _REALS) for i in (1, 2))
    return builder.select(values[0], *sides)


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


def _view(function: Any, may_be_shared: bool) -> None:
    def typer(array: Any, draw: Any) -> Any:
        return array if draw == types.none else _LaneArray(array, may_be_shared)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if context.enable_nrt:
            context.nrt.incref(builder, signature.args[0], values[0])
        if signature.args[1] == types.none:
            return values[0]
        draw = context.cast(builder, values[1], signature.args[1], types.intp)
        return cgutils.pack_struct(builder, [values[0], draw])

    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.Array, types.Any)(lower)


_view(in_lanes, may_be_shared=False)
_view(shared_or_in_lanes, may_be_shared=True)


def _address(context: Any, builder: Any, signature: Any, values: Any, shared: bool = False) -> Any:
    """Of the first lane. With bounds checks on, that of the last lane is checked too."""
    view, index = signature.args[:2]
    kinds = index if isinstance(index, types.BaseTuple) else [index]
    given = cgutils.unpack_tuple(builder, values[1]) if kinds is index else [values[1]]
    indices = [context.cast(builder, i, k, types.intp) for i, k in zip(given, kinds, strict=True)]
    array = context.make_array(view.array)(context, builder, builder.extract_value(values[0], 0))
    draw = builder.extract_value(values[0], 1)
    first, last = (draw.type(0),) * 2 if shared else (draw, builder.add(draw, draw.type(LANES - 1)))
    _, address = (
        cgutils.get_item_pointer(
            context, builder, view.array, array, [*indices, i], False, context.enable_boundscheck
        )
        for i in (last, first)
    )
    return address if shared else builder.bitcast(address, _REAL_VECTOR.as_pointer())


type_callable(operator.getitem)(
    lambda _: lambda view, index: _REALS if isinstance(view, _LaneArray) else None
)
type_callable(operator.setitem)(
    lambda _: lambda view, index, value: types.none if isinstance(view, _LaneArray) else None
)


@lower_builtin(operator.getitem, _LaneArray, types.Any)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def own() -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    view = signature.args[0]
    if not view.may_be_shared:
        return own()
    array = context.make_array(view.array)(context, builder, builder.extract_value(values[0], 0))
    draws = builder.extract_value(array.shape, view.array.ndim - 1)
    loaded = cgutils.alloca_once(builder, _REAL_VECTOR)
    with builder.if_else(builder.icmp_signed("==", draws, draws.type(1))) as (shared, otherwise):
        with shared:
            one = builder.load(_address(context, builder, signature, values, shared=True))
            builder.store(_splat(builder, one), loaded)
        with otherwise:
            builder.store(own(), loaded)
    return builder.load(loaded)


@lower_builtin(operator.setitem, _LaneArray, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], _REALS)
    builder.store(value, _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()
