"""The lowest true modes, on which a filter can be exact so that its polynomial need not be."""

from abc import ABC, abstractmethod

import numpy as np

from ..._chains.factorization import Factorization
from ..._matrix.graph_matrix import GraphMatrix
from ..._matrix.modes.lowest import Eigenpairs, bytes_for
from ..._runtime import memory
from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..methods import Gains, Method, Projection

MOST_MODES = 1500  # that a design finds unasked; more take minutes on a large graph
_ERROR = 2e-12  # of a mode


class ExactModes(ABC):
    """So many ``copies`` of each of the ``values``, and no other eigenvalue below ``top``."""

    values: Array
    copies: Array
    top: float
    error = _ERROR

    @abstractmethod
    def method(self, gains: Array) -> Method:
        """For gains at the values, (filters, values)."""


class InTransform(ExactModes):
    def __init__(self, fitted: Factorization) -> None:
        self._fitted, self.values = fitted, fitted.eigenvalues[fitted.exact]
        self.copies, self.top = np.ones(len(self.values)), float(self.values.max())

    def method(self, gains: Array) -> Method:
        everywhere = np.zeros((len(gains), self._fitted.basis.n), gains.dtype)
        everywhere[:, self._fitted.exact] = gains
        return Gains.of(everywhere)


class Found(ExactModes):
    """The matrix's null vectors, and all but the last of these ``modes``.

    The kernel jumps just below the last, unless the ``error`` from an earlier jump is given.
    """

    def __init__(self, matrix: GraphMatrix, modes: Eigenpairs, error: float = 0.0) -> None:
        self._matrix, self._vectors, self.top = matrix, modes.vectors[:, :-1], modes.values[-1]
        self.values = np.r_[np.zeros(min(matrix.nullity, 1)), modes.values[:-1]]
        self.copies = np.r_[
            [matrix.nullity] * min(matrix.nullity, 1), np.ones(len(modes.values) - 1)
        ]
        # Rounding mixes the two modes beside the jump, the more so the closer they are.
        gap = self.top - self.values[-1] if len(self.values) else np.inf
        norm = np.max(matrix.local_norms(modes.vectors[:, -1:]))
        self.error = error or _ERROR + 1e-16 * norm / gap

    def method(self, gains: Array) -> Method:
        nulls = min(self._matrix.nullity, 1)
        at_null = gains[:, :nulls].sum(axis=1)
        return Projection(
            gains[:, nulls:].T, at_null, self._vectors, self._matrix.null, self._matrix.scale
        )


def are_affordable(matrix: GraphMatrix, count: int) -> bool:
    fits = bytes_for(matrix.n, count, False) <= memory.allowance()
    return count <= MOST_MODES * matrix.copies and fits


def modes_up_to(
    matrix: GraphMatrix, frequency: float, count: int, progress: Progress
) -> Found | None:
    """For a frequency that has about ``count`` modes below it; None if there are far more."""
    most = matrix.n - matrix.nullity
    count = int(count + 2 * np.sqrt(count)) + 2 * matrix.copies
    # Those that another design has found serve, if they reach far enough.
    if matrix.found.values.max(initial=-np.inf) > frequency:
        count = len(matrix.found.values)
    while True:
        modes = matrix.lowest(min(count, most), progress)
        if (below := int(np.searchsorted(modes.values, frequency, "right"))) < len(modes.values):
            return Found(matrix, modes.first(below + 1))
        if len(modes.values) < count or not are_affordable(matrix, count):
            return None
        count += count // 4 + 16
