"""Explicit vector instructions for Numba kernels.

A *tile* is a C-contiguous 2-D array whose rows are ``ROW_BYTES`` long: one row per vertex, one
lane per signal. `load` returns a whole row as one value with the four operations, and LLVM
splits it into whatever registers the processor has. Numba's own vectoriser cannot prove that two
rows of one array are distinct, and its run-time checks cost more than so short a loop.

On a 1-D array the same functions work on scalars, and on a 3-D one, of shape (rows, 1, 4), on
*narrow* rows of four lanes. So one kernel serves one signal, a few and many.
Nothing here checks an index. Sums of rows are never reordered, whatever the kernel allows.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .types import Array

ROW_BYTES = 128
NARROW_LANES = 4
_CACHE_LINE = 64
_FLAGS = ("contract",)
_I32 = ir.IntType(32)


def lane_count(dtype: Any) -> int:
    """How many signals of this type a tile holds."""
    return ROW_BYTES // np.dtype(dtype).itemsize


def aligned_empty(shape: tuple[int, ...], dtype: Any, new: Any = np.empty) -> Array:
    """A ``new`` array that starts on a cache line, so that no row straddles an extra one."""
    raw = new(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


def new_tile(rows: int, dtype: Any) -> Array:
    """A tile of zeros."""
    return aligned_empty((rows, lane_count(dtype)), dtype, np.zeros)


def narrow_tile(rows: int, dtype: Any) -> Array:
    """An uninitialised one."""
    return aligned_empty((rows, 1, NARROW_LANES), dtype)


class _Row(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Row({dtype}, {count})")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: _Row) -> None:
        element = manager.lookup(row.dtype).get_value_type()
        super().__init__(manager, row, ir.VectorType(element, row.count))


def _row_type(work: Any) -> Any:
    if work.ndim == 1:
        return work.dtype
    return _Row(
        work.dtype, NARROW_LANES if work.ndim == 3 else 8 * ROW_BYTES // work.dtype.bitwidth
    )


def _pointer(context: Any, builder: Any, signature: Any, args: Any, row: Any, stride: int) -> Any:
    """The address of element ``stride * args[1]`` of the array ``args[0]``, typed as a row."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    address = builder.gep(data, [builder.mul(index, index.type(stride))], inbounds=True)
    return builder.bitcast(address, context.get_value_type(row).as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, mask)


def _as_row(context: Any, builder: Any, value: Any, given: Any, row: Any) -> Any:
    """``value`` in the type ``row``, a scalar being copied to every lane."""
    if given == row or not isinstance(row, _Row):
        return context.cast(builder, value, given, row)
    scalar = context.cast(builder, value, given, row.dtype)
    vector = builder.insert_element(context.get_value_type(row)(ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, vector, [0] * row.count)


def _loader(row: Any, stride: int) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, row, stride), align=4)

    return generate


def _storer(row: Any, stride: int) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = _as_row(context, builder, args[2], signature.args[2], row)
        builder.store(value, _pointer(context, builder, signature, args, row, stride), align=4)

    return generate


@intrinsic
def load(_: Any, work: Any, index: Any) -> Any:
    """Row ``index`` of ``work``."""
    row = _row_type(work)
    return row(work, index), _loader(row, getattr(row, "count", 1))


@intrinsic
def store(_: Any, work: Any, index: Any, value: Any) -> Any:
    """Set row ``index`` of ``work`` to a row or a scalar."""
    row = _row_type(work)
    return types.void(work, index, value), _storer(row, getattr(row, "count", 1))


@intrinsic
def load_flat(_: Any, array: Any, offset: Any, work: Any) -> Any:
    """A row like those of ``work``, read from any element of a contiguous array."""
    row = _row_type(work)
    return row(array, offset, work), _loader(row, 1)


@intrinsic
def store_flat(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a row from any element of a contiguous array."""
    return types.void(array, offset, value), _storer(value, 1)


def _flat_loader(lanes: int) -> Any:
    @intrinsic
    def load_lanes(_: Any, array: Any, offset: Any) -> Any:
        row = _Row(array.dtype, lanes) if lanes > 1 else array.dtype
        return row(array, offset), _loader(row, 1)

    return load_lanes


# For kernels that keep their tiles in flat arrays of float64: the row, the narrow row or the one
# number that starts at an offset. The last spares a loop Numba's test for a negative index.
wide_at, narrow_at, number_at = map(_flat_loader, (ROW_BYTES // 8, NARROW_LANES, 1))


@intrinsic
def filled(_: Any, like: Any, value: Any) -> Any:
    """A row like another, with one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_row(context, builder, args[1], signature.args[1], like)

    return like(like, value), generate


@intrinsic
def zero(_: Any, work: Any) -> Any:
    """A row of zeros like those of ``work``."""
    row = _row_type(work)
    return row(work), lambda context, *_: context.get_value_type(row)(None)


@intrinsic
def total(_: Any, row: Any) -> Any:
    """The sum of a row's lanes, added in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        if not isinstance(row, _Row):
            return value
        while (half := value.type.count // 2) >= 1:
            low, high = (_shuffle(builder, value, range(k, k + half)) for k in (0, half))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _I32(0))

    return getattr(row, "dtype", row)(row), generate


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Between two rows, or a row and a number. An ``overload`` would be compiled for each pair."""

    @type_callable(function)
    def result_type(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            return next((kind for kind in (left, right) if isinstance(kind, _Row)), None)

        return typer

    @lower_builtin(function, _Row, _Row)
    @lower_builtin(function, _Row, types.Number)
    @lower_builtin(function, types.Number, _Row)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (
            _as_row(context, builder, value, kind, signature.return_type)
            for value, kind in zip(args, signature.args, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=_FLAGS)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
