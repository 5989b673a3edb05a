"""A signal's energy by band of frequency."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .._filtering.signals.true_spectrum import extent_of
from .._inputs.adapter import Signal
from .._linalg.tolerances import EQUAL, MAGNIFIED_ROUNDING
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.types import Array
from .._storage.contents import TransformData
from .products import transformed

# A few products with the matrix give a signal's true energy, weighted by a power of the frequency.
# If the transform reports so many times that, some band is about twice too large.
_PRODUCTS, _LEAKING = 3, 1.65
_FAINTEST = 1e-12  # of a signal's energy; less than this may be the rounding of float32


def frequencies_of(eigenvalues: Array) -> Array:
    """The eigenvalues, or the moduli of complex ones; ascending in spite of rounding."""
    return np.maximum.accumulate(
        np.abs(eigenvalues) if eigenvalues.dtype.kind == "c" else eigenvalues
    )


def band_edges(
    edges: Any, matrix: GraphMatrix, eigenvalues: Array | None = None
) -> tuple[Array, Array]:
    """The caller's edges, or else one band for the zeros and then an octave each.

    They come a second time as the limits to use, since the spectrum's ends are only estimates.
    The ``eigenvalues`` stand in for the true ones where those may be complex.
    """
    if edges is None:
        if matrix.has_real_spectrum or eigenvalues is None:
            frequencies = extent_of(matrix)
        else:
            frequencies = frequencies_of(eigenvalues)
        positive = frequencies[frequencies > EQUAL * np.abs(frequencies).max()]
        positive = np.r_[positive, matrix.operator.high] if matrix.facts.is_lmax_given else positive
        low, high = np.frexp(positive[[0, -1]])[1] if len(positive) else (1, 0)
        edges = np.r_[min(0.0, frequencies[0]), 2.0 ** np.arange(low - 1, high + 1)]
        return edges, np.r_[-np.inf, edges[1:-1], np.inf]
    edges = np.array(edges, float)
    if edges.ndim != 1 or len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise ValueError("edges must be two or more increasing frequencies")
    return edges, edges


def by_band(signal: Signal, function: Callable[..., Array], bands: int, *args: Any) -> Any:
    """The ``function``'s bands come first, and then the signal's other axes."""
    return np.moveaxis(signal.map(function, *args, bands=bands), signal.axis, 0)


def over_counts(energy: Any, counts: Array) -> Any:
    return energy / np.where(counts > 0, counts, np.inf).reshape(-1, *[1] * (energy.ndim - 1))


def band_stops(frequencies: Array, edges: Array, matrix: GraphMatrix) -> Array:
    """A band holds its lower edge, and the last its upper edge too, in spite of rounding."""
    sizes = np.abs(frequencies)
    margins = MAGNIFIED_ROUNDING * (sizes if matrix.grading else sizes.max())
    last = np.searchsorted(frequencies - margins, edges[-1], "right")
    return np.r_[np.searchsorted(frequencies + margins, edges[:-1]), last]


def fitted_energies(x: Array, data: TransformData, edges: Array, stops: Array) -> Array:
    frequencies = frequencies_of(data.fitted.eigenvalues)
    power = np.abs(transformed(x, data, False, True)).astype(float) ** 2
    bands = [slice(*ends) for ends in pairwise(stops)]
    if data.fitted.basis.kind.orthonormal and (top := np.abs(frequencies).max()):
        # A wide band counts as its lowest octave, since what leaks within it does no harm.
        caps = [2 * max(low / top, 0) for low in edges[:-1]]
        reported = sum(
            np.minimum(frequencies[band] / top, min(cap, 1)) ** (2 * _PRODUCTS) @ power[band]
            for band, cap in zip(bands, caps, strict=True)
        )
        true = _high_energy(x, data, top) + _FAINTEST * power.sum(axis=0)
        if leaking := np.count_nonzero(reported > _LEAKING * true):
            which = "this signal" if x.shape[1] == 1 else f"{leaking} of these signals"
            warn(
                f"the high bands of {which} are probably too large by more than a factor of two: "
                "the transform leaks a little of a smooth signal's energy into them. "
                "fastgft.band_energy(graph, x) gives the true energies",
                AccuracyWarning,
            )
    return np.stack([power[band].sum(axis=0) for band in bands])


def _high_energy(x: Array, data: TransformData, top: float) -> Array:
    """The true sum of each mode's energy times (λ/top) to twice `_PRODUCTS`."""
    for _ in range(_PRODUCTS):
        x = data.matrix.entries @ x / top
    return np.sum(np.abs(x * data.matrix.scale_column) ** 2, axis=0)
