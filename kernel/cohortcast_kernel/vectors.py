"""Vector operations that are no arithmetic on draws: searching rows, and turning a block."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cohortcast_kernel.lanes import splat

BYTES = 64  # searched at once
MOST_BYTES_COUNTED = 16 * BYTES
SIDE = 8  # of the block that is turned

_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def _pointer(context: Any, builder: Any, kind: Any, value: Any, at: list[Any], width: int) -> Any:
    array = context.make_array(kind)(context, builder, value)
    check = context.enable_boundscheck
    _, address = (
        cgutils.get_item_pointer(context, builder, kind, array, [*at[:-1], i], False, check)
        for i in (builder.add(at[-1], _LONG(width - 1)), at[-1])
    )
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(address, vector.as_pointer())


def _compared(context: Any, builder: Any, kind: Any, values: Any, sign: str, skip: int = 0) -> Any:
    keys, first, key = values
    address = _pointer(context, builder, kind, keys, [builder.add(first, _LONG(skip))], BYTES)
    wanted = splat(builder, builder.trunc(key, _BYTE), BYTES)
    return builder.icmp_signed(sign, builder.load(address, align=1), wanted)


@intrinsic  # type: ignore[untyped-decorator]
def count_below(_: Any, keys: Any, first: Any, key: Any) -> Any:
    """How many of MOST_BYTES_COUNTED signed `keys`, from `first` on, are less than `key`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counts = ir.VectorType(_BYTE, BYTES)(None)
        for skip in range(0, MOST_BYTES_COUNTED, BYTES):
            below = _compared(context, builder, keys, values, "<", skip)
            counts = builder.sub(counts, builder.sext(below, counts.type))
        wide = builder.zext(counts, ir.VectorType(_INT, BYTES))
        name, kind = f"llvm.vector.reduce.add.v{BYTES}i32", ir.FunctionType(_INT, [wide.type])
        total = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [wide])
        return builder.zext(total, _LONG)

    return types.int64(keys, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def matches(_: Any, keys: Any, first: Any, key: Any) -> Any:
    """One bit for each of BYTES `keys` from `first` on, set where it equals `key`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(_compared(context, builder, keys, values, "=="), _LONG)

    return types.int64(keys, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


def _of_two(name: str) -> Any:
    """Of two finite numbers. Unlike with `min` and `max`, LLVM makes vectors of a loop of these."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        choose = builder.module.declare_intrinsic(name, [kind], ir.FunctionType(kind, [kind] * 2))
        return builder.call(choose, values, fastmath=("nnan", "nsz"))

    return intrinsic(lambda _, one, other: (one(one, one), emit))


lesser, greater = _of_two("llvm.minnum"), _of_two("llvm.maxnum")


# Swapping single numbers, pairs and then halves between rows turns the block.
_SWAPS = (
    (1, (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)


@intrinsic  # type: ignore[untyped-decorator]
def turn_block(_: Any, source: Any, column: Any, target: Any, row: Any, lane: Any) -> Any:
    """target[row + j, lane + i] = source[i, column + j], for i and j below SIDE."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [
            builder.load(
                _pointer(context, builder, source, values[0], [_LONG(i), values[1]], SIDE), align=4
            )
            for i in range(SIDE)
        ]
        for apart, *masks in _SWAPS:
            for i in (i for i in range(SIDE) if not i & apart):
                pair = rows[i], rows[i + apart]
                rows[i], rows[i + apart] = (
                    builder.shuffle_vector(*pair, ir.VectorType(_INT, SIDE)(mask)) for mask in masks
                )
        for j, turned in enumerate(rows):
            at = [builder.add(values[3], _LONG(j)), values[4]]
            builder.store(turned, _pointer(context, builder, target, values[2], at, SIDE), align=4)
        return context.get_dummy_value()

    return types.none(source, types.int64, target, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def mix_block(_: Any, one: Any, a: Any, other: Any, b: Any, first: Any, out: Any) -> Any:
    """out = a x one + b x other, for SIDE entries from `first` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(index: int) -> Any:
            kind = signature.args[index]
            return _pointer(context, builder, kind, values[index], [values[4]], SIDE)

        terms = (
            builder.fmul(builder.load(address(i), align=4), splat(builder, values[i + 1], SIDE))
            for i in (0, 2)
        )
        builder.store(builder.fadd(*terms), address(5), align=4)
        return context.get_dummy_value()

    return types.none(one, types.float32, other, types.float32, types.int64, out), emit
