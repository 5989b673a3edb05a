"""The one way from a user's signal to the columns that our functions take, and back.

A signal may be an array of any shape, a dict, a pandas or xarray object, or a Dask array.
"""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from math import prod
from typing import Any, Literal

import numpy as np

from .._runtime.types import Array, is_instance, is_sparse
from . import lazy
from .axes import vertex_axis
from .signals import as_signal, float_type
from .times import order_in_time
from .vertices import Vertices


def is_pandas(x: Any) -> bool:
    return is_instance(x, "pandas", "Series") or is_instance(x, "pandas", "DataFrame")


def _is_xarray(x: Any) -> bool:
    return is_instance(x, "xarray", "DataArray")


class Signal:
    """Its ``values`` are an array or a lazy one, with the vertices in order along ``axis``.

    What it ``holds`` may have gaps, which become NaN. Or it may be coefficients, which go by
    eigenvalue, so that labels are a mistake.
    """

    def __init__(
        self,
        x: Any,
        axis: int,
        vertices: Vertices,
        holds: Literal["values", "gaps", "coefficients"] = "values",
    ) -> None:
        self._given, self._order, self._has_gaps = x, None, holds == "gaps"
        labels, values = (None, x) if type(x) is np.ndarray else _taken_apart(x, axis)
        if labels is None and holds != "coefficients" and _is_xarray(x):
            labels = _index_of_vertices(x, axis, vertices)
        self.is_lazy = lazy.is_lazy(values)
        if self.is_lazy and np.isnan(values.shape).any():
            raise ValueError("the Dask array's chunk sizes are unknown; call compute_chunk_sizes()")
        values = values if self.is_lazy else _floats(values, self._has_gaps)
        if labels is not None and holds == "coefficients":
            if labels != list(range(len(labels))) or isinstance(x, Mapping):
                raise TypeError(
                    "coefficients go by eigenvalue and not by label; pass them as an array"
                )
        elif labels is not None:
            if self._has_gaps and len(labels) < vertices.n and not _is_xarray(x):
                labels, values = self._completed(labels, values, axis, vertices)
            if not np.array_equal(order := vertices.order_of(labels), np.arange(vertices.n)):
                self._order, values = order, np.take(values, order, axis)
        self.values, self._axis, self._n = values, axis, vertices.n

    @property
    def axis(self) -> int:
        """Not negative, and checked to have a place for each vertex."""
        return vertex_axis(self.values.shape, self._axis, self._n)

    def _completed(
        self, labels: list[Any], values: Array, axis: int, vertices: Vertices
    ) -> tuple[list[Any], Array]:
        """With NaN for each vertex that the labels leave out."""
        absent = np.setdiff1d(np.arange(vertices.n), vertices.positions(labels))
        nodes = vertices.nodes
        labels, axis = labels + [nodes[k] for k in absent], axis % values.ndim
        if is_pandas(self._given):
            self._given = self._given.reindex(labels, axis=axis)
        widths = [(0, len(absent) * (k == axis)) for k in range(values.ndim)]
        return labels, np.pad(values, widths, constant_values=np.nan)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return (*self.values.shape[: self.axis], *self.values.shape[self.axis + 1 :])

    def in_batch_order(self, each: Any, name: str) -> Any:
        """An argument that has a value for each signal, lined up by its labels if both have any."""
        x, is_labelled = self._given, isinstance(each, Mapping) or is_pandas(each)
        if not (is_labelled or _is_xarray(each)) or not (is_pandas(x) or _is_xarray(x)):
            return each
        if _is_xarray(x):
            axes = {dim: labels_of(x, k) for k, dim in enumerate(x.dims) if k != self.axis}
        else:
            axes = {"columns": x.axes[1 - self.axis]} if x.ndim == 2 else {}
        if _is_xarray(each):
            names, values = each.dims, each.to_numpy()
            labels = [labels_of(each, k) for k in range(each.ndim)]
        elif isinstance(each, Mapping):
            names, labels, values = (None,), [list(each)], np.array(list(each.values()))
        else:
            names, labels, values = [index.name for index in each.axes], each.axes, each.to_numpy()
        if len(axes) == len(names) == 1 and not (_is_xarray(x) and _is_xarray(each)):
            names = list(axes)
        if not set(names) <= set(axes):
            raise ValueError(f"{name}'s axes {list(names)} must be among the signal's {list(axes)}")
        for k, (dim, own) in enumerate(zip(names, labels, strict=True)):
            if own is not None and (wanted := axes[dim]) is not None:
                values = values.take(_places(list(own), list(wanted), name), k)
        values = values.reshape(*values.shape, *[1] * (len(axes) - len(names)))
        return np.moveaxis(values, range(len(names)), [list(axes).index(dim) for dim in names])

    def map(
        self,
        function: Callable[..., Array],
        *args: Any,
        is_complex: bool = False,
        bands: int = 0,
        rows: int = 0,
        adds: int = 0,
        removes: bool = False,
        each: Array | None = None,
    ) -> Any:
        """``function(columns, *args)``, whose columns have the shape (n, signals), as an array.

        It may turn a real signal into one that ``is_complex``, or the rows into real ``bands`` or
        so many other ``rows``. It may give a last axis of length ``adds``, or take the signal's
        last axis, which it ``removes``. It gets ``each``, which has the `batch_shape`, last.
        """
        x, axis = self.values, self.axis
        on_array = partial(_on_array, function, axis, removes, self._has_gaps)
        each = None if each is None else np.expand_dims(each, axis)
        if not self.is_lazy:
            return on_array(x, each, *args)
        dtype = np.result_type(float_type(x.dtype), np.complex64 if is_complex else np.float32)
        shape: Any = {
            "rows": bands or rows or x.shape[axis],
            "adds": adds,
            "removes": removes,
            "each": each,
        }
        return lazy.map_blocks(on_array, x, axis, args, float if bands else dtype, **shape)

    def time_axis(self, axis: int | None) -> int:
        """Not negative, and checked. By default it is the first that is not the vertices'."""
        ndim = self.values.ndim
        if ndim < 2:
            raise ValueError(
                f"a time series needs an axis for time, but its shape is {self.values.shape}"
            )
        if axis is None:
            return int(self.axis == 0)
        if (axis := np.lib.array_utils.normalize_axis_index(axis, ndim, "time_axis")) == self.axis:
            raise ValueError(f"axis and time_axis are both {axis}")
        return int(axis)

    def map_in_time(
        self, function: Callable[..., Array], time_axis: int, *args: Any, is_complex: bool
    ) -> Any:
        """As `map`, for a function that takes and gives the shape (n, signals, times)."""
        turned, times = copy(self), self.values.shape[time_axis]
        turned.values = np.moveaxis(self.values, time_axis, -1)
        if (order := order_in_time(labels_of(self._given, time_axis))) is not None:
            turned.values = turned.values[..., order]
        turned._axis = self.axis - (time_axis < self.axis)
        result = turned.map(function, *args, is_complex=is_complex, adds=times, removes=True)
        result = result if order is None else result[..., np.argsort(order)]
        return np.moveaxis(result, -1, time_axis)

    def labelled(self, result: Any, is_alike: bool = True) -> Any:
        """A result with the caller's labels, so that later assignments align too.

        Unless it ``is_alike``, it has a last axis more or less.
        """
        x, axis = self._given, self.axis
        order = slice(None) if self._order is None else self._order
        if type(x) is np.ndarray:
            return result
        if _is_xarray(x):
            return _as_xarray(x.isel({x.dims[axis]: order}), result)
        if not is_pandas(x) or result.ndim > 2:
            return result
        import pandas as pd

        index = x.axes[axis][order]
        if result.ndim == 1:
            return pd.Series(result, index, name=x.name if is_alike else None)
        other = x.axes[1 - axis] if is_alike else None
        return pd.DataFrame(result, *((other, index) if axis else (index, other)))


def _taken_apart(x: Any, axis: int) -> tuple[list[Any] | None, Any]:
    """The labels along ``axis``, if it has any, and the bare values."""
    if is_instance(x, "xarray", "Dataset"):
        name = next(iter(x.data_vars), "name")
        raise TypeError(
            f"an xarray Dataset is not a signal. Pass one variable, such as dataset[{name!r}], or "
            "all of them as dataset.to_dataarray().transpose(..., 'variable')"
        )
    if isinstance(x, Mapping) and not is_sparse(x):  # SciPy's dok_array is a dict
        if axis != 0:
            raise ValueError(f"a dict's keys are the vertices, so axis must be 0, not {axis}")
        return list(x), list(x.values())
    if not (is_pandas(x) or _is_xarray(x)):
        return None, x
    if not -x.ndim <= axis < x.ndim:
        raise np.exceptions.AxisError(axis, x.ndim)
    if _is_xarray(x):
        return list(x.indexes[x.dims[axis]]) if x.dims[axis] in x.indexes else None, x.data
    has_gaps = x.isna().to_numpy().any()
    return labels_of(x, axis), x.to_numpy(na_value=np.nan) if has_gaps else x.to_numpy()


def labels_of(x: Any, axis: int = 0) -> list[Any] | None:
    if is_pandas(x) and axis < x.ndim:
        return list(x.axes[axis])
    if _is_xarray(x) and axis < x.ndim:
        indexes = _indexes(x, axis)
        return indexes.get(x.dims[axis], next(iter(indexes.values()), None))
    return None


def _indexes(x: Any, axis: int) -> dict[Any, list[Any]]:
    """Those along one dimension of a DataArray. After ``set_xindex`` they have other names."""
    names = [name for name in x.xindexes if x[name].dims == (x.dims[axis],)]
    return {name: list(x[name].variable.to_index()) for name in names}


def _index_of_vertices(x: Any, axis: int, vertices: Vertices) -> list[Any] | None:
    """A dimension may have several, and one may hold a latitude or the like."""
    indexes = _indexes(x, axis)
    known = {name: sum(map(vertices.has, labels)) for name, labels in indexes.items()}
    best = [name for name in known if known[name] == max(known.values())]
    if not best or (vertices.labels is None and not known[best[0]]):
        return None
    if known[best[0]] and any(indexes[name] != indexes[best[0]] for name in best):
        raise ValueError(
            f"the signal's indexes {best} each name the vertices, but differently; remove all but "
            "one with drop_indexes"
        )
    return indexes[best[0]]


def lined_up(x: Any, wanted: list[Any] | None) -> Any:
    """``x`` with its rows in the ``wanted`` order, by default from 0 up, if it has those labels."""
    if (labels := labels_of(x)) is None:
        return x
    wanted = wanted or list(range(len(labels)))
    if len(set(labels)) < len(labels) or set(labels) != set(wanted):
        return x
    return np.asarray(x)[_places(labels, wanted, "it")]


def by_filter(w: Any, count: int) -> Any:
    """A bank's coefficients, with their last axis in order if the filters' numbers label it."""
    labels = labels_of(w, getattr(w, "ndim", 1) - 1)
    if labels is None or len(labels) != count or set(labels) != set(range(count)):
        return w
    return w.sort_index(axis=w.ndim - 1) if is_pandas(w) else w[..., np.argsort(labels)]


def _places(labels: list[Any], wanted: list[Any], name: str) -> Array:
    if labels == wanted:
        return np.arange(len(labels))
    place = {label: k for k, label in enumerate(labels)}
    if len(place) < len(labels):
        raise ValueError(f"{name} has repeated labels, so it cannot be matched to the signals")
    if missing := [label for label in wanted if label not in place]:
        raise ValueError(f"{name} has no value for the signal {missing[0]!r}")
    return np.array([place[label] for label in wanted], int)


def _floats(x: Any, has_gaps: bool) -> Array:
    if has_gaps and np.ma.isMaskedArray(x):
        return np.where(x.mask, np.nan, as_signal(x.data))
    return as_signal(x)


def _on_array(
    function: Callable[..., Array],
    axis: int,
    removes: bool,
    has_gaps: bool,
    x: Any,
    each: Array | None,
    *args: Any,
) -> Array:
    x = _floats(x, has_gaps)
    x = np.moveaxis(x, axis, 0) if axis else x
    batch, last = (x.shape[1:-1], x.shape[-1:]) if removes else (x.shape[1:], ())
    args = args if each is None else (*args, each.ravel())
    result = function(x.reshape(len(x), prod(batch), *last), *args)
    result = result.reshape(len(result), *batch, *result.shape[2:])
    return np.moveaxis(result, 0, axis) if axis else result


def _as_xarray(x: Any, result: Any) -> Any:
    import xarray

    names = (f"filter_{k}" if k > 1 else "filter" for k in range(1, x.ndim + 2))
    dims = (*x.dims, next(name for name in names if name not in x.dims))[: result.ndim]
    gone = [name for name, coord in x.coords.items() if not set(coord.dims) <= set(dims)]
    return xarray.DataArray(result, x.drop_vars(gone).coords, dims, name=x.name, attrs=x.attrs)
