"""Checking a signal's axis, and giving complex columns to kernels that take real ones."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.types import Array


def vertex_axis(shape: tuple[int, ...], axis: int, n: int) -> int:
    """``axis`` as a non-negative number, once it is seen to have length ``n``."""
    if not shape:
        raise ValueError(f"the signal is a single value, but the graph has {n} vertices")
    if not -len(shape) <= operator.index(axis) < len(shape):
        raise np.exceptions.AxisError(axis, len(shape))
    if shape[axis] != n:
        hint = f"; did you mean axis={shape.index(n)}?" if n in shape else ""
        raise ValueError(
            f"the signal has length {shape[axis]} along axis {axis}, "
            f"but the graph has {n} vertices{hint}"
        )
    return axis % len(shape)


def by_parts(apply: Callable[..., Array], x: Array, *args: Any) -> Array:
    """Extend a real linear map of columns to complex ones."""
    if x.dtype.kind != "c":
        return apply(x, *args)
    count = x.shape[1]
    parts = apply(np.concatenate([x.real, x.imag], axis=1), *args)
    result = parts[:, :count].astype(x.dtype)
    result.imag = parts[:, count:]
    return result
