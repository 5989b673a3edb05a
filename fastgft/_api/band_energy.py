"""`band_energy`: a signal's true spectrum, with no fit."""

from typing import Any

from .._filtering.signals.true_spectrum import TrueSpectrum
from .._inputs import checks
from .._inputs.adapter import Signal
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.progress import SILENT, Progress, reporting
from .._runtime.sizes import DENSE_IS_CHEAP
from .._runtime.types import Array
from .bands import band_edges, by_band, over_counts
from .latest import designer_of
from .matrices import require_real_spectrum


def band_energy(
    graph: Any,
    x: Any,
    edges: Any = None,
    *,
    axis: int = 0,
    per_mode: bool = False,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> tuple[Array, Any]:
    """A signal's true energy in each band of frequency. It needs no fit.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `prepare`. The Laplacian must have real eigenvalues.
    x, edges, axis, per_mode
        As for `FastGFT.band_energy`.

    Returns
    -------
    edges, energy : array
        As from `FastGFT.band_energy`, but in the true eigenvectors. Each band is within 0.5 dB,
        down to 80 dB below the signal's energy. Up to 1,500 vertices they are exact.

    Raises
    ------
    ValueError, TypeError
        For a bad graph, signal or edges, or a directed graph's plain Laplacian.

    Warns
    -----
    AccuracyWarning
        If some band is too narrow to be resolved in about a minute.

    Notes
    -----
    Lanczos iterations from the signal bound its energy below each edge, and go on until the bounds
    are close. The lowest octaves take longest, so ``edges`` that leave them together save time. If
    much energy lies within a thousandth below an edge, it may be counted as on it. For
    ``per_mode``, the lowest 64 modes are counted exactly, and a band of m others to about 35%/√m.

    Examples
    --------
    >>> G = fastgft.graphs.minnesota()
    >>> edges, energy = fastgft.band_energy(G, G.coords[:, 0])
    >>> bool(np.isclose(energy.sum(), np.sum(G.coords[:, 0] ** 2)))
    True
    """
    matrix = designer_of(graph, laplacian, weight, q, mass).matrix
    return true_bands(matrix, x, edges, axis, checks.flag(per_mode, "per_mode"))


def true_bands(
    matrix: GraphMatrix, x: Any, edges: Any, axis: int, per_mode: bool = False
) -> tuple[Array, Any]:
    require_real_spectrum(matrix.has_real_spectrum, "a true spectrum needs")
    signal, spectrum = Signal(x, axis, matrix.vertices), TrueSpectrum(matrix)
    if matrix.grading and matrix.n > DENSE_IS_CHEAP:
        matrix.grading.warn_that_it_hides("the low frequencies of a spectrum")
    edges, limits = band_edges(edges, matrix)
    with reporting("auto") as progress:
        spectrum.prepare_for(edges, progress)
        counts = spectrum.counts(limits, progress) if per_mode else None
        followed = SILENT if signal.is_lazy else progress
        energy = by_band(signal, _energies, len(edges) - 1, spectrum, limits, followed)
    return edges, energy if counts is None else over_counts(energy, counts)


def _energies(x: Array, spectrum: TrueSpectrum, edges: Array, progress: Progress) -> Array:
    return spectrum.energies(x, edges, progress)
