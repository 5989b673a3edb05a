"""Denoising beside Tikhonov and the published figures, and what wavelets take on a large graph."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

import fastgft

from .common import side_by_side, table, timed, with_signals

# The best by SURE in de Loynes, Navarro and Olivier (2021), as means over ten noises.
PUBLISHED = {
    "f1": {0.005: 20.04, 0.01: 15.51, 0.02: 10.64},
    "f2": {0.001: 26.73, 0.002: 21.91, 0.004: 16.88},
}


def decibels(clean: Any, estimates: Any, about: float) -> float:
    """The mean signal-to-noise ratio of some columns, with the signal counted from ``about``."""
    errors = np.sum((estimates - clean[:, None]) ** 2, axis=0)
    return float(np.mean(10 * np.log10(np.sum((clean - about) ** 2) / errors)))


def best_tikhonov(graph: Any, clean: Any, noisy: Any, about: float) -> float:
    """Its weight is chosen with the clean signal, which no user has."""
    laplacian, identity = fastgft.laplacian(graph), sparse.eye_array(len(clean))

    def loss(exponent: float) -> float:
        system = (identity + 10**exponent * laplacian).tocsc()
        factors = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return -decibels(clean, factors.solve(noisy), about)

    return -optimize.minimize_scalar(loss, bounds=(-3, 3), options={"xatol": 0.03}).fun


def compared(graph: Any, W: Any, clean: Any, sigma: float, count: int, about: float) -> list[str]:
    noisy = clean[:, None] + np.random.default_rng(0).normal(0, sigma, (len(clean), count))
    ours = (decibels(clean, W.denoise(noisy, given), about) for given in (sigma, None))
    figures = decibels(clean, noisy, about), best_tikhonov(graph, clean, noisy, about), *ours
    return [f"{figure:.2f}" for figure in figures]


def bumps() -> Iterator[list[Any]]:
    if (found := with_signals("minnesota-bumps")) is None:
        return
    graph, signals = found
    W = fastgft.wavelets(graph)
    for (name, settings), clean in zip(PUBLISHED.items(), signals.values(), strict=True):
        for sigma, published in settings.items():
            yield [name, sigma, *compared(graph, W, clean, sigma, 10, 0), f"{published:.2f}"]


def real_signals() -> Iterator[list[Any]]:
    for name, count in {"rainfall": 10, "cortex": 3, "autzen": 1}.items():
        if (found := with_signals(name)) is not None:
            graph, W = found[0], fastgft.wavelets(found[0])
            for label, x in found[1].items():
                yield [name, label, *compared(graph, W, x, x.std() / 2, count, x.mean())]


def times() -> Iterator[list[Any]]:
    for name in ("rainfall", "cortex", "autzen"):
        if (found := with_signals(name)) is None:
            continue
        graph, x = found[0], np.column_stack(list(found[1].values())[:3])
        W, design = timed(fastgft.wavelets, graph)
        design += timed(getattr, W, "order")[1]  # the design waits until it is needed
        w, analysis = timed(W, x[:, 0])
        calls = [(W.synthesize, w), (W.denoise, x[:, 0]), (W.denoise, x[:, 0]), (W.denoise, x)]
        calls += [(W.norms, 0.1), (fastgft.band_energy, graph, x[:, 0])]
        yield [name, W.n_filters, W.order, design, analysis, *(timed(*call)[1] for call in calls)]


def through_the_transform() -> Iterator[list[Any]]:
    for name in ("rainfall", "cortex"):
        if (found := with_signals(name)) is None:
            continue
        graph, x = found[0], np.column_stack(list(found[1].values()))
        W, x = fastgft.wavelets(graph), x - x.mean(axis=0)
        fitted, w, one = fastgft.fit(graph).prepare(W.kernels, order=0), W(x), x[:, 0].copy()
        errors = np.linalg.norm(fitted(x) - w, axis=0) / np.linalg.norm(w, axis=0)
        slow, quick = side_by_side(partial(W, one), partial(fitted, one))
        yield [name, W.n_filters, float(np.median(errors)), float(errors.max()), slow / quick]


def main() -> None:
    header = ["noisy", "Tikhonov at its best", "`denoise`", "without `sigma`"]
    table("Minnesota's bumps, in dB", ["signal", "σ", *header, "published"], bumps())
    table("Noise of half the deviation, in dB", ["graph", "signal", *header], real_signals())
    small = fastgft.graphs.minnesota()  # so that no time includes the compiler
    fastgft.band_energy(small, small.coords[:, 0])
    header = ["graph", "filters", "degree", "design", "analysis", "synthesis", "first `denoise`"]
    header += ["a later one", "three signals", "`norms(0.1)`", "`band_energy`"]
    table("Seconds for one signal", header, times())
    header = ["graph", "filters", "median error of a band", "largest", "speed-up for one signal"]
    table("The same bank through the transform alone", header, through_the_transform())


if __name__ == "__main__":
    main()
