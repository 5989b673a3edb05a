"""Lazy transforms of Dask arrays."""

import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.caching import cached_property
from .._runtime.types import is_instance


def is_lazy(x: Any) -> bool:
    return type(x) is not np.ndarray and is_instance(x, "dask.array", "Array")


class SentOnce:
    """Data that Dask sends to each worker only once, however many results need it."""

    @cached_property
    def task_name(self) -> str:
        return uuid.uuid4().hex


def _as_task(value: Any) -> Any:
    """``value`` as one key of a task graph, so that the blocks share it."""
    import dask

    name = value.task_name if isinstance(value, SentOnce) else uuid.uuid4().hex
    return dask.delayed(value, name=f"fastgft-{name}", traverse=False)


def map_blocks(
    function: Callable[..., Any],
    x: Any,
    axis: int,
    args: tuple[Any, ...],
    dtype: Any,
    *,
    rows: int,
    adds: int,
    removes: bool,
    each: Any,
) -> Any:
    """``function(block, block of each, *args)`` on blocks of whole signals, as `Signal.map`."""
    import dask.array as da

    whole = [axis, x.ndim - 1] if removes else [axis]
    if any(x.numblocks[k] > 1 for k in whole):
        x = x.rechunk({k: -1 if k in whole else "auto" for k in range(x.ndim)})
    inner = tuple(range(x.ndim))
    outer = inner[: x.ndim - removes] + (x.ndim,) * bool(adds)
    if each is not None:
        each = da.from_array(each, (*x.chunks[:axis], (1,), *x.chunks[axis + 1 :]))
    tasks = [item for arg in args for item in (_as_task(arg), None)]
    return da.blockwise(
        function, outer, x, inner, each, None if each is None else inner, *tasks,
        new_axes={x.ndim: adds} if adds else None,
        adjust_chunks={axis: rows},
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(outer), dtype),
    )  # fmt: skip
