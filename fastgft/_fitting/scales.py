"""How true a transform is at each scale, measured on a ladder of heat kernels."""

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from .._chains.factorization import Factorization
from .._matrix.graph_matrix import GraphMatrix
from .._matrix.heat import Rung, rungs
from .._runtime.progress import Progress
from .._runtime.types import Array


class ScaleErrors:
    """The error at each scale, for any factorisations of one matrix.

    With ``keep_truth`` the true heat kernels are found only once, at a kilobyte a vertex.
    """

    def __init__(self, matrix: GraphMatrix, progress: Progress, keep_truth: bool = False) -> None:
        self._matrix, self._progress, self._keep_truth = matrix.real_form, progress, keep_truth
        self._rungs: list[Rung] | None = None
        self._known: WeakKeyDictionary[Factorization, list[tuple[float, float]]]
        self._known = WeakKeyDictionary()

    def __call__(self, fitted: Factorization) -> Array:
        return np.array([error for _, error in self.ladder(fitted)])

    def ladder(self, fitted: Factorization) -> list[tuple[float, float]]:
        if fitted not in self._known:
            self._known[fitted] = list(self.one_by_one(fitted))
        return self._known[fitted]

    def longest_time(self) -> float:
        """That of the narrowest heat kernel."""
        return max((rung.time for rung in self._truth()), default=0.0)

    def _truth(self) -> Iterable[Rung]:
        if not self._keep_truth:
            return rungs(self._matrix, self._progress)
        if self._rungs is None:
            self._rungs = list(rungs(self._matrix, self._progress))
        return self._rungs

    def one_by_one(self, fitted: Factorization) -> Iterator[tuple[float, float]]:
        """Each scale's frequency, and the relative error of the transform alone."""
        matrix, fitted, spectra = self._matrix, fitted.real_form, None
        values, scale = fitted.eigenvalues, matrix.scale_column
        if matrix.has_real_spectrum:
            values = np.maximum(values - matrix.operator.low, 0)
        for rung in self._truth():
            if spectra is None:  # all rungs have the same noise
                spectra = fitted.basis.analyze(rung.noise)
                spectra = fitted.to_modes(spectra) if fitted.is_complex else spectra
            filtered = np.exp(-rung.time * values)[:, None] * spectra
            filtered = fitted.from_modes(filtered).real if fitted.is_complex else filtered
            miss = fitted.basis.synthesize(filtered) - rung.truth
            # A matrix with masses is graded where it is symmetric.
            error = np.linalg.norm(miss * scale) / np.linalg.norm(rung.truth * scale)
            yield 1 / float(rung.time), float(error)
