"""Filtering beside PyGSP's default, Chebyshev of order 30, and beside the dense basis."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from pygsp import filters
from scipy import linalg

import fastgft

from .common import available, side_by_side, table, timed


def relative(estimate: Any, truth: Any) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def kernels(graph: Any) -> dict[str, Any]:
    """The ideal low-pass keeps the lowest quarter of the modes; the last four are the hard ones."""
    cut = graph.e[graph.N // 4 - 1 : graph.N // 4 + 1].mean()
    return {f"heat({t})": filters.Heat(graph, t) for t in (10, 50, 500)} | {
        "ideal": filters.Filter(graph, lambda lam: lam <= cut),
        "MexicanHat 6": filters.MexicanHat(graph, 6),
        "Itersine 12": filters.Itersine(graph, 12),
    }


def undirected(name: str, graph: Any) -> None:
    _, dense_seconds = timed(graph.compute_fourier_basis)
    F, seconds = timed(fastgft.fit, graph)
    batch, ratios = np.random.default_rng(0).standard_normal((graph.N, 64)), []

    def rows() -> Iterator[list[Any]]:
        for label, h in kernels(graph).items():
            truth = h.filter(batch, method="exact")
            results = [h.filter(batch, order=order) for order in (30, 100)]
            results += [F.filter(batch, h, order) for order in (0, "auto")]
            theirs, longer, alone, ours = (relative(y, truth) for y in results)
            ratios.append(ours / theirs)
            speed = []
            for x in (batch[:, 0].copy(), batch):
                calls = partial(h.filter, x), partial(h.filter, x, "exact"), partial(F.filter, x, h)
                chebyshev, dense, fast = side_by_side(*calls, rounds=3)
                speed.append((chebyshev / fast, dense / fast))
            columns = [
                " / ".join(f"{ratio:.1f}×" for ratio in pair) for pair in zip(*speed, strict=True)
            ]
            yield [
                label,
                *(f"{e:.2g}" for e in (theirs, longer, alone)),
                f"**{ours:.2g}**",
                *columns,
            ]

    table(
        f"{name}: fit {seconds:.2g} s, dense basis {dense_seconds:.2g} s",
        ["kernel", "Chebyshev 30", "100", "`order=0`", "default", "speed-up on 30", "on dense"],
        rows(),
    )
    mean = np.prod(ratios[2:]) ** 0.25
    print(f"\nGeometric mean of the error ratio over the hard kernels: {mean:.2g}")
    x, scales = batch[:, 0].copy(), count(500, 1e-3)
    chebyshev, fast = side_by_side(
        lambda: filters.Heat(graph, next(scales)).filter(x),
        lambda: F.filter(x, filters.Heat(graph, next(scales))),
    )
    print(f"Speed-up with a new narrow heat kernel in every call: {chebyshev / fast:.1f}×")


def directed() -> Iterator[list[Any]]:
    names = ["directed-sensor-256", "directed-community-256", "directed-er-256", "email-Eu-core"]
    for name, graph in available(names):
        F, laplacian = fastgft.fit(graph), fastgft.laplacian(graph).toarray()
        rate = 5 / laplacian.diagonal().max()
        truth, x = linalg.expm(-rate * laplacian), np.eye(graph.N)
        errors = [
            relative(F.filter(x, lambda lam, t=rate: np.exp(-t * lam), k), truth)
            for k in (0, "auto")
        ]
        yield [name, *(f"{error:.2g}" for error in errors)]


def main() -> None:
    print("Relative errors on white noise. Speed-ups are for one signal / for 64.")
    for name, graph in available(["sensor-512", "email", "minnesota", "er-512"]):
        undirected(name, graph)
    table("exp(−5L/d) against expm", ["graph", "`order=0`", "default"], directed())


if __name__ == "__main__":
    main()
