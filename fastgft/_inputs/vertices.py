"""The labels of the vertices, and lining labelled signals up with them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.caching import cached_property
from .._runtime.types import Array, is_instance
from .signals import as_signal

_BY_EIGENVALUE = "coefficients go by eigenvalue and not by label; pass them as an array"
_UNLABELLED = (
    ", because it was given without any. Pass a signal as a plain array in the order of the "
    "vertices, as x.to_numpy() does, or give the graph as a NetworkX graph or a labelled DataFrame"
)


def check_labels(labels: Sequence[Any] | None, n: int) -> None:
    if labels is not None and not len(labels) == len(set(labels)) == n:
        raise ValueError(f"there must be {n} distinct vertex labels")


def is_pandas(x: Any) -> bool:
    return is_instance(x, "pandas", "Series") or is_instance(x, "pandas", "DataFrame")


def is_xarray(x: Any) -> bool:
    return is_instance(x, "xarray", "DataArray")


def _is_dict(x: Any) -> bool:
    return isinstance(x, Mapping) and not sparse.issparse(x)  # SciPy's dok_array is a dict


def _some(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:3])) + (f" and {len(labels) - 3} more" * (len(labels) > 3))


class Vertices:
    """The vertices' labels, in order; 0 to n − 1 if the graph gave none."""

    def __init__(self, n: int, labels: list[Any] | None) -> None:
        check_labels(labels, n)
        self.n, self.labels = n, None if labels is None else tuple(labels)

    def __reduce__(self) -> tuple[Any, ...]:
        return Vertices, (self.n, self.labels)

    @property
    def nodes(self) -> list[Any]:
        """A new list, which its receiver may change."""
        return list(self.labels or range(self.n))

    @cached_property
    def _position(self) -> dict[Any, int]:
        return {label: k for k, label in enumerate(self.labels or range(self.n))}

    def has(self, label: Any) -> bool:
        try:
            return label in self._position
        except TypeError:
            return False

    def positions(self, labels: list[Any]) -> Array:
        if unknown := [label for label in labels if not self.has(label)]:
            remedy = _UNLABELLED if self.labels is None else ""
            raise ValueError(
                f"the graph has no vertex labelled {_some(unknown)}; "
                f"its labels are {_some(list(self._position))}{remedy}"
            )
        return np.array([self._position[label] for label in labels], int)

    def signal(self, x: Any, axis: int) -> Array:
        """``x`` as an array, in the order of the vertices if it is labelled."""
        if type(x) is np.ndarray:
            return as_signal(x)
        if is_xarray(x):
            return as_signal(self.in_order(x, axis).data)
        if _is_dict(x):
            labels, values, axis = list(x), as_signal(list(x.values())), _label_axis(axis)
        elif is_pandas(x):
            if not -x.ndim <= axis < x.ndim:
                raise np.exceptions.AxisError(axis, x.ndim)
            labels, values = list(x.axes[axis]), as_signal(_values(x))
        else:
            return as_signal(x)
        return values.take(self._order(labels), axis)

    def with_gaps(self, x: Any, axis: int) -> Any:
        """A dict or a pandas object, with NaN for each vertex that it leaves out."""
        if _is_dict(x) and len(x) < self.n:
            return dict.fromkeys(self.nodes, np.nan) | dict(x)
        if is_pandas(x) and -x.ndim <= axis < x.ndim and x.shape[axis] < self.n:
            index = x.axes[axis]
            absent = np.setdiff1d(np.arange(self.n), self.positions(list(index)))
            labels = self.nodes
            return x.reindex(list(index) + [labels[k] for k in absent], axis=axis % x.ndim)
        return x

    def in_order(self, x: Any, axis: int) -> Any:
        """A DataArray with its vertices in order, if it labels them. A lazy one stays lazy."""
        if not -x.ndim <= axis < x.ndim:
            raise np.exceptions.AxisError(axis, x.ndim)
        if (name := x.dims[axis]) not in x.indexes:
            return x
        order = self._order(list(x.indexes[name]))
        return x if np.array_equal(order, np.arange(self.n)) else x.isel({name: order})

    def _order(self, labels: list[Any]) -> Array:
        """Where each vertex stands among ``labels``, which must name every one once."""
        positions = self.positions(labels)
        counts = np.bincount(positions, minlength=self.n)
        for wrong, problem in ((counts > 1, "more than one value"), (counts == 0, "no value")):
            if wrong.any():
                names = [label for label, k in self._position.items() if wrong[k]]
                raise ValueError(
                    f"the signal has {problem} for the vertex {_some(names)} "
                    f"({len(labels)} values for {self.n} vertices)"
                )
        return np.argsort(positions)

    def label_like(self, x: Any, result: Array, axis: int, same_columns: bool) -> Any:
        """Give a pandas caller its labels back, so that later assignments align too."""
        if type(x) is np.ndarray or not is_pandas(x) or result.ndim > 2:
            return result
        import pandas as pd

        axis %= x.ndim
        index = x.axes[axis].take(np.argsort(self.positions(list(x.axes[axis]))))
        if result.ndim == 1:
            return pd.Series(result, index, name=x.name if same_columns else None)
        other = x.axes[1 - axis] if same_columns else None
        return pd.DataFrame(result, *((other, index) if axis else (index, other)))


def labelled_like(x: Any, result: Any) -> Any:
    """A result as a DataArray like ``x``, with a last axis more or less for a bank."""
    import xarray

    names = (f"filter_{k}" if k > 1 else "filter" for k in range(1, x.ndim + 2))
    dims = (*x.dims, next(name for name in names if name not in x.dims))[: result.ndim]
    coords = {name: coord for name, coord in x.coords.items() if set(coord.dims) <= set(dims)}
    return xarray.DataArray(result, coords, dims, name=x.name, attrs=x.attrs)


def unlabelled(x: Any, axis: int) -> Any:
    """The data of a DataArray of coefficients, which may be lazy."""
    labels = list(x.indexes.get(x.dims[axis], ()))
    if labels != list(range(len(labels))):
        raise TypeError(_BY_EIGENVALUE)
    return x.data


def coefficients(x: Any, axis: int) -> Array:
    """Coefficients as an array. They belong to eigenvalues, so vertex labels are a mistake."""
    if type(x) is not np.ndarray:
        labelled = _is_dict(x)
        if is_pandas(x):
            labelled, x = list(x.axes[axis]) != list(range(x.shape[axis])), _values(x)
        if labelled:
            raise TypeError(_BY_EIGENVALUE)
    return as_signal(x)


def _values(frame: Any) -> Array:
    return frame.to_numpy(na_value=np.nan) if frame.isna().to_numpy().any() else frame.to_numpy()


def _label_axis(axis: int) -> int:
    if axis != 0:
        raise ValueError(f"a dict's keys are the vertices, so axis must be 0, not {axis}")
    return 0
