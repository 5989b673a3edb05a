"""The labels of the vertices."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._runtime.caching import cached_property
from .._runtime.types import Array

_UNLABELLED = (
    ", because it was given without any. Pass a signal as a plain array in the order of the "
    "vertices, as x.to_numpy() does, or give the graph as a NetworkX graph or a labelled DataFrame"
)


def check_labels(labels: Sequence[Any] | None, n: int) -> None:
    if labels is not None and not len(labels) == len(set(labels)) == n:
        raise ValueError(f"there must be {n} distinct vertex labels")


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

    def impulses(self, labels: Any) -> Array:
        """A unit impulse at one vertex, or a column for each of a list."""
        several = isinstance(labels, Iterable) and not self.has(labels)
        positions = self.positions(list(labels) if several else [labels])
        impulses = np.zeros((self.n, len(positions)))
        impulses[positions, np.arange(len(positions))] = 1
        return impulses if several else impulses[:, 0]

    def order_of(self, labels: list[Any]) -> Array:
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
