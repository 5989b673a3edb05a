"""The labels of the vertices, and lining labelled signals up with them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._runtime.caching import cached_property
from .._runtime.imports import is_instance
from .._runtime.types import Array
from .signals import as_signal


def check_labels(labels: Sequence[Any] | None, n: int) -> None:
    if labels is not None and not len(labels) == len(set(labels)) == n:
        raise ValueError(f"there must be {n} distinct vertex labels")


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
