"""`band_energy`: a signal's true spectrum, with no fit."""

import uuid
from typing import Any

import numpy as np

from .._filtering.true_spectrum import TrueSpectrum
from .._inputs import lazy
from .._inputs.axes import vertex_axis
from .._inputs.signals import as_signal
from .._inputs.vertices import Vertices, is_xarray
from .._runtime.progress import SILENT, Progress, reporting
from .._runtime.types import Array
from .bands import checked_edges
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
    x = vertices.in_order(x, axis).data if is_xarray(x) else x
    x = x if lazy.is_lazy(x) else vertices.signal(x, axis)
    x = np.moveaxis(x, vertex_axis(x.shape, axis, vertices.n), 0)
    with reporting("auto") as progress:
        if edges is None:
            edges = checked_edges(None, spectrum.extent(progress))
            limits = np.r_[edges[:-1], np.inf]  # the highest frequency is only an estimate
        else:
            edges = limits = checked_edges(edges, np.zeros(0))
        if not lazy.is_lazy(x):
            return edges, _energies(x, spectrum, limits, progress)
    x, task = x.rechunk({0: -1}), lazy.as_task(spectrum, uuid.uuid4().hex)
    chunks, empty = ((len(edges) - 1,), *x.chunks[1:]), np.zeros((0,) * x.ndim)
    return edges, x.map_blocks(_energies, task, limits, chunks=chunks, meta=empty)


def _energies(x: Any, spectrum: TrueSpectrum, edges: Array, progress: Progress = SILENT) -> Array:
    energies = spectrum.energies(as_signal(x).reshape(len(x), x.size // len(x)), edges, progress)
    return energies.reshape(len(energies), *x.shape[1:])
