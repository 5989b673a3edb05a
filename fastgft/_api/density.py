"""`spectral_density`: how many eigenvalues lie below each frequency."""

from typing import Any

import numpy as np

from .._linalg.tolerances import EQUAL
from .._matrix.counts import count_knots, curve
from .._pickling import restore
from .._runtime.progress import reporting
from .._runtime.sizes import DENSE_IS_CHEAP
from .._runtime.types import Array
from .._storage.state import State
from .latest import designer_of
from .matrices import require_real_spectrum

_HALVINGS = 55


class SpectralDensity:
    """Where a graph's eigenvalues lie. Made by `spectral_density`; it can be pickled."""

    def __init__(self, points: Array, counts: Array, lmax: float) -> None:
        self._points, self._counts, self._lmax = points, counts, lmax
        self._curve = curve(points, counts)

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"points": self._points, "counts": self._counts, "lmax": self._lmax}
        return restore, ("SpectralDensity", state)

    @classmethod
    def _from_state(cls, state: State) -> "SpectralDensity":
        return cls(**state)

    def __repr__(self) -> str:
        return f"SpectralDensity({self._counts[-1]:.0f} eigenvalues, lmax {self._lmax:.4g})"

    @property
    def lmax(self) -> float:
        """An upper bound on the eigenvalues, about 1% above the largest at most."""
        return self._lmax

    def count(self, lam: Any) -> Any:
        """About how many eigenvalues are at most ``lam``. It rises smoothly, and never falls.

        Parameters
        ----------
        lam : float or array
            Frequencies.

        Returns
        -------
        float or array
            Within 0.5% of the number of vertices, or within one, unless `spectral_density`
            has warned. The count jumps at a repeated eigenvalue, or at a cluster, so that may not
            hold within 1% of its frequency.

        Raises
        ------
        ValueError, TypeError
            If a frequency is NaN or not a real number.
        """
        lam = _real(lam, "lam")
        rounding = EQUAL * np.abs(self._points).max()
        return np.where(lam < self._points[0] - rounding, 0.0, self._curve(lam))[()]

    def frequency(self, k: Any) -> Any:
        """About the k-th lowest eigenvalue, counted from 1: the inverse of `count`.

        Parameters
        ----------
        k : float or array
            From 0 to the number of vertices.

        Returns
        -------
        float or array
            The lowest frequency at which the count is ``k``. From the 200th on it is within about
            10%; `modes` gives the lowest exactly.

        Raises
        ------
        ValueError, TypeError
            If ``k`` is out of range or not a real number.
        """
        k, points, counts = _real(k, "k"), self._points, self._counts
        if (is_outside := (k < 0) | (k > counts[-1])).any():
            raise ValueError(
                f"k must lie between 0 and the number of vertices, {counts[-1]:.0f}, not "
                f"{k[is_outside].flat[0]:g}"
            )
        knot = np.searchsorted(counts, k)
        low, high = points[np.maximum(knot - 1, 0)], points[knot]
        for _ in range(_HALVINGS):
            is_short = self._curve(middle := low / 2 + high / 2) < k
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high[()]


def _real(values: Any, name: str) -> Array:
    values = np.asarray(values)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}")
    if np.isnan(values).any():
        raise ValueError(f"{name} holds NaN")
    return values.astype(float)


def spectral_density(
    graph: Any,
    *,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> SpectralDensity:
    """Count a graph's eigenvalues below any frequency, without finding them.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `prepare`. The Laplacian must have real eigenvalues.

    Returns
    -------
    SpectralDensity
        With the count, its inverse, and a bound on the largest eigenvalue.

    Raises
    ------
    ValueError, TypeError
        For a bad graph, or a directed graph's plain Laplacian.

    Warns
    -----
    AccuracyWarning
        If the counts are less certain than 0.5% of the vertices. It says where, and by how much.

    Notes
    -----
    Up to 1,500 vertices the counts come from all the eigenvalues. Beyond that they come from
    Chebyshev moments of random signals, as many as a few seconds allow. Where eigenvalues crowd too
    closely for those, sparse factorisations give true counts, for a few seconds more.

    Examples
    --------
    >>> triangle = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]  # whose eigenvalues are 0, 3 and 3
    >>> fastgft.spectral_density(triangle).count([-1, 0, 3]).round(6)
    array([0., 1., 3.])
    """
    matrix = designer_of(graph, laplacian, weight, q, mass).matrix
    require_real_spectrum(matrix.has_real_spectrum, "a spectral density needs")
    if matrix.grading and matrix.n > DENSE_IS_CHEAP:
        matrix.grading.warn_that_it_hides("how its low eigenvalues are spread")
    with reporting("auto") as progress:
        return SpectralDensity(*count_knots(matrix, progress), matrix.operator.high)
