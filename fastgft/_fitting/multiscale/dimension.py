"""Telling graphs that have a hierarchy of smooth modes from those that have none."""

from itertools import islice

import numpy as np
from scipy import linalg

from ..._linalg.lanczos import lanczos
from ..._runtime.types import Sparse


def spectral_dimension(matrix: Sparse, components: int) -> float:
    """How fast the count of modes below λ grows: as λ^(dimension/2), so this is 2 for a surface.

    It is large where the spectrum ends soon below its bulk, as with hubs or on an expander. The
    counts are traces of heat kernels, by Lanczos quadrature.
    """
    n, rng = matrix.shape[0], np.random.default_rng(0)
    probes, nodes, weights = min(8, 1 + 30_000 // n), [], []
    for _ in range(probes):
        steps = islice(lanczos(matrix.dot, rng.choice([-1.0, 1.0], n)), 100)
        alphas, betas = np.array([step[1:] for step in steps]).T
        values, vectors = linalg.eigh_tridiagonal(alphas, betas[:-1])
        nodes.append(np.maximum(values, 0))
        weights.append(vectors[0] ** 2 * n / probes)
    times = 2.0 ** np.arange(0, 24, 0.05)
    kept = np.exp(-np.outer(times, np.concatenate(nodes))) @ np.concatenate(weights) - components
    wide, narrow = (times[np.argmax(np.r_[kept[:-1], 0] < (n - components) / k)] for k in (16, 128))
    return float(2 * np.log(8) / np.log(narrow / wide)) if narrow > wide else np.inf
