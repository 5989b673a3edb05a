"""Keeping a real signal's largest coefficients, in our basis and in simpler orthonormal ones."""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import linalg, optimize, sparse, stats

import fastgft
from fastgft._cli.timing import median_seconds

from .common import compile_kernels, table, timed, with_signals

EXACT_UP_TO = 5000
ERROR = 0.2  # of the signal's deviation, for the count of bits
LUMINANCE = {"red": 0.2126, "green": 0.7152, "blue": 0.0722}
SHARES = np.geomspace(0.01, 0.5, 25)
Forward = Callable[[Any], Any]


def haar(points: Any) -> Forward:
    """On an octree: cells are joined in pairs along each axis in turn, weighted by their points."""
    bits, n = 60 // points.shape[1], len(points)
    cells = ((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * (2**bits - 1)).astype(
        int
    )
    codes = np.zeros(n, np.int64)
    for bit in reversed(range(bits)):
        for column in cells.T:
            codes = 2 * codes + (column >> bit & 1)
    live, counts, steps = np.argsort(codes, kind="stable"), np.ones(n), []
    while len(live) > 1:
        own = codes[live]
        second = np.flatnonzero((np.arange(len(live)) - np.searchsorted(own, own)) % 2)
        if not len(second):
            codes >>= 1
            continue
        i, j = live[second - 1], live[second]
        steps.append((i, j, *np.sqrt(np.array([counts[i], counts[j]]) / (counts[i] + counts[j]))))
        counts[i] += counts[j]
        live = np.delete(live, second)

    def forward(x: Any) -> Any:
        x = x.copy()
        for i, j, c, s in steps:
            x[i], x[j] = c * x[i] + s * x[j], c * x[j] - s * x[i]
        return x

    return forward


def blocks(graph: Any, points: Any, most: int) -> Forward:
    """The exact basis of each leaf of a k-d tree, as if the edges between leaves were not there."""
    leaves = [np.arange(len(points))]
    while len(leaves[0]) > most:
        ordered = (v[np.argsort(points[v, np.ptp(points[v], axis=0).argmax()])] for v in leaves)
        leaves = [half for leaf in ordered for half in np.array_split(leaf, 2)]
    parts = (sparse.csgraph.laplacian(graph[leaf][:, leaf]).toarray() for leaf in leaves)
    bases = [linalg.eigh(part, driver="evd")[1].T.copy() for part in parts]
    return lambda x: np.concatenate([U @ x[leaf] for U, leaf in zip(bases, leaves, strict=True)])


def exact(graph: Any) -> Forward:
    return linalg.eigh(fastgft.laplacian(graph).toarray(), driver="evd")[1].T.copy().dot


def left(coefficients: Any, shares: Any) -> Any:
    """The relative error of keeping only these shares of them."""
    energy = np.cumsum(np.sort(coefficients**2))
    return np.sqrt(energy[(len(energy) * (1 - shares)).astype(int) - 1] / energy[-1])


def bits(coefficients: Any, error: float) -> float:
    """The entropy of each, once all are rounded as coarsely as this relative error allows."""
    size = np.sqrt(np.mean(coefficients**2))

    def excess(step: float) -> float:
        return np.std(coefficients - step * np.round(coefficients / step)) - error * size

    step = optimize.brentq(excess, error * size, 1e3 * size)
    return stats.entropy(np.unique(np.round(coefficients / step), return_counts=True)[1], base=2)


def rows(name: str, axes: Any) -> Iterator[list[Any]]:
    if (found := with_signals(name)) is None:
        return
    graph, signals = found
    with np.load(Path(os.environ["FASTGFT_DATA"], "signals", f"{name}.npz")) as arrays:
        points = arrays["coords"].astype(float)
    if name == "autzen":
        signals["luminance"] = sum(w * signals[k] for k, w in LUMINANCE.items())
    labels = ["luminance", "height_ft"] if name == "autzen" else list(signals)[:2]
    chosen = [signals[label] - signals[label].mean() for label in labels]
    makers = {
        "fastgft": lambda: fastgft.fit(graph).forward,
        "Haar on an octree": lambda: haar(points),
        "blocks of 64": lambda: blocks(graph, points, 64),
        "blocks of 512": lambda: blocks(graph, points, 512),
    } | ({"exact basis": lambda: exact(graph)} if len(points) <= EXACT_UP_TO else {})
    for basis, make in makers.items():
        forward, building = timed(make)
        cells = []
        for ax, label, x in zip(axes, labels, chosen, strict=True):
            ax.loglog(SHARES, left(forward(x), SHARES), label=basis, lw=1 + (basis == "fastgft"))
            ax.set_title(f"{name}: {label}")
            decibels = -20 * np.log10(left(forward(x), np.array([0.02, 0.2])))
            cells.append(
                "{}: {:.1f}, {:.1f}; {:.3f}".format(label, *decibels, bits(forward(x), ERROR))
            )
        applying = median_seconds(lambda run=forward: run(chosen[0]))
        yield [name, basis, f"{building:.2g} s", f"{1e3 * applying:.2g} ms", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("build/figures/compression.png"))
    path = parser.parse_args().plot
    compile_kernels()
    figure = Figure((11, 6.5), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True)
    pairs = zip(["rainfall", "cortex", "autzen"], axes.T, strict=True)
    table(
        "The signal over what is lost, in dB, with 2% and with 20% of the coefficients; and the "
        f"bits a vertex for an error of {ERROR:.0%}",
        ["graph", "basis", "to build", "to apply", "one signal", "another"],
        (row for pair in pairs for row in rows(*pair)),
    )
    for ax in axes.flat:
        ax.grid(alpha=0.25, which="both")
    for ax in axes[1]:
        ax.set_xlabel("share of the coefficients kept")
    for ax in axes[:, 0]:
        ax.set_ylabel("relative error")
    legend = axes[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=5, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
