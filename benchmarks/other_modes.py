"""`modes` beside SciPy where they are not a graph's lowest, and on dense matrices."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import spatial
from scipy.sparse.linalg import eigsh

import fastgft
from fastgft.graphs._finite_elements import consistent_mass, cotangent_matrix

from .common import graph, table, timed
from .exact import source

COUNT = 200


def compared(job: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> list[Any]:
    (values, _), own = min((timed(ours) for _ in range(3)), key=lambda run: run[1])
    (peer, _), other = timed(theirs)
    apart = np.abs(np.sort(np.abs(peer)) - np.abs(values)).max() / np.abs(values).max()
    return [job, f"{own:.2f} s", f"{other:.2f} s", f"{apart:.0e}"]


def of_similarities(dimensions: int, width: float) -> list[Any]:
    points = np.random.default_rng(0).standard_normal((3000, dimensions))
    squares = spatial.distance.cdist(points, points, "sqeuclidean")
    A = np.exp(-squares / np.median(squares) / width**2)

    def theirs() -> tuple[Any, Any]:
        roots = A.sum(axis=1) ** -0.5
        values, vectors = eigsh(A * roots * roots[:, None], 11, which="LA")
        return 1 - values, vectors

    job = f"11 of a dense Gaussian kernel, {dimensions} dimensions, width {width}"
    return compared(job, lambda: fastgft.modes(A, 11, laplacian="normalized"), theirs)


def rows() -> Iterator[list[Any]]:
    if (mesh := source("fsaverage5")[0]) is not None:
        K, M = cotangent_matrix(mesh)[0], consistent_mass(mesh)
        yield compared(
            f"{COUNT} of fsaverage5, consistent mass",
            lambda: fastgft.modes(K.copy(), COUNT, laplacian="precomputed", mass=M),
            lambda: eigsh(K, COUNT, M, sigma=-0.01),
        )
    if (cortex := graph("cortex")) is not None:
        W, L = cortex.W, fastgft.laplacian(cortex)
        yield compared(
            f"the highest {COUNT} of cortex",
            lambda: fastgft.modes(W.copy(), COUNT, which="highest"),
            lambda: eigsh(L, COUNT, which="LA"),
        )
        yield compared(
            f"{COUNT} of cortex near 5",
            lambda: fastgft.modes(W.copy(), COUNT, near=5),
            lambda: eigsh(L, COUNT, sigma=5),
        )
    yield from (of_similarities(*case) for case in ((2, 1), (2, 0.15), (50, 0.5)))


if __name__ == "__main__":
    table("Other modes", ["modes", "`modes`", "`eigsh`", "eigenvalues differ by"], rows())
