"""The product of a small matrix with a tile, to which nearly all the work here comes down.

Every array is flat, and a place in one is an offset in numbers. BLAS would spend as long packing
matrices this small as multiplying them.
"""

from .._runtime.jit import part
from .._runtime.simd import ROW_BYTES, filled, number_at, store_flat, wide_at
from .._runtime.types import Array

LANES = ROW_BYTES // 8


@part
def multiply(
    out: Array,
    out_at: int,
    out_step: int,
    matrix: Array,
    matrix_at: int,
    down: int,
    across: int,
    rows: int,
    columns: int,
    tile: Array,
    tile_at: int,
    adding: int,
) -> None:
    """Write, or add, matrix · tile to rows of ``out`` that lie ``out_step`` apart.

    The matrix's entry (i, k) is at ``matrix_at + i * down + k * across``.
    """
    # Two rows at a time keep the processor's multipliers busy, and still fit in its registers.
    for i in range(0, rows, 2):
        other = min(i + 1, rows - 1)
        first, second = wide_at(out, out_at + i * out_step), wide_at(out, out_at + other * out_step)
        if not adding:
            first = second = filled(first, 0.0)
        upper, lower = matrix_at + i * down, matrix_at + other * down
        for k in range(columns):
            row = wide_at(tile, tile_at + k * LANES)
            first = first + row * number_at(matrix, upper + k * across)
            second = second + row * number_at(matrix, lower + k * across)
        store_flat(out, out_at + i * out_step, first)
        store_flat(out, out_at + other * out_step, second)
