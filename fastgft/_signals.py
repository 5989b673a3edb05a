"""Users' signals, checked and reshaped into the columns that the kernels take."""

import operator
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ._imports import is_instance
from ._labels import check_labels
from ._types import Array


def float_type(dtype: Any) -> np.dtype[Any]:
    """The type in which a signal of this type is transformed."""
    if dtype.kind not in "biufc":
        raise TypeError(f"a signal must hold numbers, not {dtype}")
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def as_signal(x: Any) -> Array:
    """``x`` as an array of float32, float64 or their complex types; a view where possible."""
    if type(x) is not np.ndarray:
        if np.ma.is_masked(x):
            raise ValueError("the signal has masked values; fill them in first")
        try:
            x = x.toarray() if hasattr(x, "toarray") else np.asarray(x)
        except ValueError as error:
            raise ValueError(f"a signal must be a rectangular array of numbers: {error}") from None
    if x.dtype.char in "fdFD" and x.dtype.isnative:
        return x
    if x.dtype == object and x.ndim:
        x = np.array([np.nan if value is None else value for value in x.flat]).reshape(x.shape)
    return x.astype(float_type(x.dtype))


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


def along_axis(apply: Callable[..., Array], x: Array, axis: int, n: int, *args: Any) -> Array:
    """Apply a map of (n, count) arrays along ``axis``. An axis that it adds comes last."""
    if x.shape == (n,) and axis == 0:
        return apply(x[:, None], *args)[:, 0]
    if axis := vertex_axis(x.shape, axis, n):
        x = np.moveaxis(x, axis, 0)
    result = apply(x.reshape(n, x.size // n), *args)
    result = result.reshape(x.shape + result.shape[2:])
    return np.moveaxis(result, 0, axis) if axis else result


def by_parts(apply: Callable[..., Array], x: Array, *args: Any) -> Array:
    """Extend a real linear map of columns to complex ones."""
    if x.dtype.kind != "c":
        return apply(x, *args)
    count = x.shape[1]
    parts = apply(np.concatenate([x.real, x.imag], axis=1), *args)
    result = parts[:, :count].astype(x.dtype)
    result.imag = parts[:, count:]
    return result


def is_pandas(x: Any) -> bool:
    return is_instance(x, "pandas", "Series") or is_instance(x, "pandas", "DataFrame")


def _some(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:3])) + (f" and {len(labels) - 3} more" * (len(labels) > 3))


class Vertices:
    """The vertices' labels, in order; 0 to n − 1 if the graph gave none."""

    def __init__(self, n: int, labels: list[Any] | None) -> None:
        check_labels(labels, n)
        self.n, self.labels = n, None if labels is None else tuple(labels)

    def __reduce__(self) -> tuple[Any, ...]:
        return Vertices, (self.n, self.labels)

    @cached_property
    def nodes(self) -> list[Any]:
        """A list for users, on which nothing here depends."""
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
            raise ValueError(
                f"the graph has no vertex labelled {_some(unknown)}; "
                f"its labels are {_some(list(self._position))}"
            )
        return np.array([self._position[label] for label in labels], int)

    def signal(self, x: Any, axis: int) -> Array:
        """``x`` as an array, in the order of the vertices if it is labelled."""
        if type(x) is np.ndarray:
            return as_signal(x)
        if isinstance(x, Mapping):
            labels, values, axis = list(x), as_signal(list(x.values())), _label_axis(axis)
        elif is_pandas(x):
            if not -x.ndim <= axis < x.ndim:
                raise np.exceptions.AxisError(axis, x.ndim)
            labels, values = list(x.axes[axis]), as_signal(_values(x))
        else:
            return as_signal(x)
        positions = self.positions(labels)
        counts = np.bincount(positions, minlength=self.n)
        for wrong, problem in ((counts > 1, "more than one value"), (counts == 0, "no value")):
            if wrong.any():
                names = [label for label, k in self._position.items() if wrong[k]]
                raise ValueError(
                    f"the signal has {problem} for the vertex {_some(names)} "
                    f"({len(labels)} values for {self.n} vertices)"
                )
        return values.take(np.argsort(positions), axis)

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


def coefficients(x: Any, axis: int) -> Array:
    """Coefficients as an array. They belong to eigenvalues, so vertex labels are a mistake."""
    if type(x) is not np.ndarray:
        labelled = isinstance(x, Mapping)
        if is_pandas(x):
            labelled, x = list(x.axes[axis]) != list(range(x.shape[axis])), _values(x)
        if labelled:
            raise TypeError("coefficients go by eigenvalue and not by label; pass them as an array")
    return as_signal(x)


def _values(frame: Any) -> Array:
    return frame.to_numpy(na_value=np.nan) if frame.isna().to_numpy().any() else frame.to_numpy()


def _label_axis(axis: int) -> int:
    if axis != 0:
        raise ValueError(f"a dict's keys are the vertices, so axis must be 0, not {axis}")
    return 0
