"""Lazy transforms of Dask arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.types import is_instance
from .axes import vertex_axis
from .signals import float_type


def is_lazy(x: Any) -> bool:
    return type(x) is not np.ndarray and is_instance(x, "dask.array", "Array")


def as_task(value: Any, name: str) -> Any:
    """``value`` as one key of a task graph, so that each worker receives it only once."""
    import dask

    return dask.delayed(value, name=f"fastgft-{name}", traverse=False)


def map_signals(
    function: Callable[..., Any],
    x: Any,
    axis: int,
    n: int,
    *args: Any,
    is_complex: bool = False,
    adds: int = 0,
    removes: bool = False,
    each: Any = None,
) -> Any:
    """``function(block, axis, *args)`` on blocks of whole signals.

    The function may add a last axis of length ``adds``, or remove the last axis. It also gets
    the blocks of ``each``, an array that is shaped like ``x`` but has length 1 along ``axis``.
    """
    import dask.array as da

    if np.isnan(x.shape).any():
        raise ValueError("the Dask array's chunk sizes are unknown; call compute_chunk_sizes()")
    axis = vertex_axis(x.shape, axis, n)
    dtype = np.result_type(float_type(x.dtype), np.complex64 if is_complex else np.float32)
    whole = [axis, x.ndim - 1] if removes else [axis]
    if any(x.numblocks[k] > 1 for k in whole):
        x = x.rechunk({k: -1 if k in whole else "auto" for k in range(x.ndim)})
    inner = tuple(range(x.ndim))
    outer = inner[:-1] if removes else (*inner, x.ndim) if adds else inner
    extras = [item for arg in (axis, *args) for item in (arg, None)]
    if each is not None:
        extras += [da.from_array(each, (*x.chunks[:axis], (1,), *x.chunks[axis + 1 :])), inner]
    return da.blockwise(
        function, outer, x, inner, *extras,
        new_axes={x.ndim: adds} if adds else None,
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(outer), dtype),
    )  # fmt: skip
