"""The magnetic Laplacian: error and time beside pyfaust, speed, and a large graph."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fastgft
from fastgft import graphs

from .common import HAS_PYFAUST, available, eigtj, side_by_side, table, timed

GRAPHS = "directed-sensor-256", "directed-community-256", "montevideo-bus", "citeseer"
fit = partial(fastgft.fit, laplacian="magnetic", q=0.1)


def against_pyfaust() -> Iterator[list[Any]]:
    for name, graph in available(GRAPHS):
        row = [name]
        for method in ("greedy", "refined", "multiscale"):
            F, seconds = timed(fit, graph, method=method, exact_modes=0)
            row.append(f"{F.error:.4f}, {seconds:.1f} s")
        if HAS_PYFAUST:
            matrix = fastgft.laplacian(graph, "magnetic", q=0.1).toarray()
            (values, _), seconds = timed(eigtj, matrix, F.n_transforms)
            # Its basis is unitary and its eigenvalues are the diagonal, as in Lemma 1.
            error = np.sqrt(1 - np.sum(np.abs(values) ** 2) / np.linalg.norm(matrix) ** 2)
            row.append(f"{error:.4f}, {seconds:.1f} s")
        yield row


def defaults() -> Iterator[list[Any]]:
    for name, graph in available(["directed-minnesota", "directed-sensor-20000"]):
        F, seconds = timed(fit, graph)
        yield [name, f"{seconds:.0f} s", F.error, F.scale_errors()[1].max()]


def speed() -> Iterator[list[Any]]:
    F = fit(graphs.minnesota(directed=True), exact_modes=0)
    x, basis = np.exp(1j * np.arange(F.n_vertices)), F.basis()
    with threadpool_limits(1):
        dense, *ours = side_by_side(*(partial(f, x) for f in (basis.dot, F.forward, F.inverse)))
    yield [f"{1e6 * dense:,.0f} µs", *(f"{1e6 * t:.0f} µs, {dense / t:.0f}×" for t in ours)]


def main() -> None:
    fit(graphs.sensor(900, directed=True))  # so that no timing includes the compiler
    table(
        "Error of L and fit time at q = 0.1, alpha = 1, no exact modes",
        ["graph", "greedy", "refined", "multiscale", "pyfaust"],
        against_pyfaust(),
    )
    table("The defaults", ["graph", "fit", "error of L", "worst-scale error"], defaults())
    table("One complex signal on directed Minnesota", ["dense", "forward", "inverse"], speed())


if __name__ == "__main__":
    main()
