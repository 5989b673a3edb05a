"""A signal's energy by band of frequency."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._runtime.types import Array

_ZERO = 1e-12  # of the highest frequency


def frequencies_of(eigenvalues: Array) -> Array:
    """The eigenvalues, or the moduli of complex ones; ascending in spite of rounding."""
    return np.maximum.accumulate(
        np.abs(eigenvalues) if eigenvalues.dtype.kind == "c" else eigenvalues
    )


def checked_edges(edges: Any, frequencies: Array) -> Array:
    """The caller's edges, or else one band for the zeros and then an octave each."""
    if edges is None:
        positive = frequencies[frequencies > _ZERO * np.abs(frequencies).max()]
        low, high = np.frexp(positive[[0, -1]])[1] if len(positive) else (1, 0)
        return np.r_[min(0.0, frequencies[0]), 2.0 ** np.arange(low - 1, high + 1)]
    edges = np.array(edges, float)
    if edges.ndim != 1 or len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise ValueError("edges must be two or more increasing frequencies")
    return edges


def energy_by_band(coefficients: Any, axis: int, frequencies: Array, edges: Array) -> Any:
    """A band holds its lower edge, and the last its upper edge too. Dask arrays stay lazy."""
    stops = np.r_[
        np.searchsorted(frequencies, edges[:-1]), np.searchsorted(frequencies, edges[-1], "right")
    ]
    power = np.moveaxis(abs(coefficients).astype(float) ** 2, axis, 0)
    return np.stack([power[first:stop].sum(axis=0) for first, stop in pairwise(stops)])
