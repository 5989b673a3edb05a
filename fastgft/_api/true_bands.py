"""`band_energy`: a signal's true spectrum, with no fit."""

from typing import Any

import numpy as np

from .._filtering.true_spectrum import TrueSpectrum
from .._inputs import lazy
from .._inputs.vertices import Vertices
from .._runtime.progress import SILENT, reporting
from .._runtime.types import Array
from .bands import by_signal, checked_edges, vertices_first
from .problems import problem_of, require_real_spectrum
from .unfitted import unfitted_filters


def band_energy(
    graph: Any,
    x: Any,
    edges: Any = None,
    *,
    axis: int = 0,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> tuple[Array, Any]:
    """A signal's true energy in each band of frequency: its power spectrum. It needs no fit.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fit`. The Laplacian must have real eigenvalues.
    x, edges, axis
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
    much energy lies within a thousandth below an edge, it may be counted as on it.

    Examples
    --------
    >>> G = fastgft.graphs.minnesota()
    >>> edges, energy = fastgft.band_energy(G, G.coords[:, 0])
    >>> bool(np.isclose(energy.sum(), np.sum(G.coords[:, 0] ** 2)))
    True
    """
    problem, nodes = problem_of(graph, laplacian, weight, q, mass)
    require_real_spectrum(problem.symmetric, "a true spectrum needs")
    filters = unfitted_filters(problem, nodes, graph)
    spectrum = TrueSpectrum(filters.data.operator, filters.null, filters.designer.subject.scale)
    return true_bands(spectrum, filters.data.vertices, x, edges, axis)


def true_bands(
    spectrum: TrueSpectrum, vertices: Vertices, x: Any, edges: Any, axis: int
) -> tuple[Array, Any]:
    x = vertices_first(x, vertices, axis)
    with reporting("auto") as progress:
        if edges is None:
            edges = checked_edges(None, spectrum.extent(progress))
            limits = np.r_[-np.inf, edges[1:-1], np.inf]  # the spectrum's ends are only estimates
        else:
            edges = limits = checked_edges(edges, np.zeros(0))
        followed = SILENT if lazy.is_lazy(x) else progress
        return edges, by_signal(spectrum.energies, x, len(edges) - 1, limits, followed)
