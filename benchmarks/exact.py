"""The exact transform beside LAPACK's `eigh` and beside a fit, each with all threads."""

import argparse
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

import fastgft

from .common import graph, in_a_new_process, peak_memory, side_by_side, table, timed, with_signals

BATCH, SURROGATES = 64, 1000


def source(name: str) -> tuple[Any, str | None]:
    """The graph, or None if it is absent, and its kind of Laplacian."""
    if not (path := Path(os.environ.get("FASTGFT_DATA", ""), "meshes", f"{name}.npz")).exists():
        return graph(name), None
    with np.load(path) as mesh:
        return fastgft.graphs.mesh(mesh["vertices"], mesh["faces"]), "cotangent"


def compile_kernels() -> None:
    for name in ("sphere-5000", "social-1600"):
        F = fastgft.exact(graph(name))
        F.inverse(F.forward(np.ones(F.n_vertices)))
    fastgft.modes(graph("tree-5000"), 100)


def beside_eigh(name: str) -> list[Any]:
    found, kind = source(name)
    L = fastgft.Laplacian(found, kind)
    root = np.ones(len(L.nodes)) if L.mass is None else np.sqrt(L.mass)
    (values, U), theirs = timed(
        linalg.eigh, root[:, None] * L.matrix.toarray() / root, driver="evd"
    )
    runs = [timed(fastgft.exact, found, laplacian=kind) for _ in range(3)]
    F, ours = runs[0][0], float(np.median([seconds for _, seconds in runs]))
    cells = [name, len(root), f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}×"]
    cells.append(f"{np.abs(F.eigenvalues - values).max() / values[-1]:.0e}")
    for x in (np.ones(len(root)), np.ones((len(root), BATCH))):
        own, dense = side_by_side(partial(F.forward, x), partial(np.dot, U.T, x))
        cells.append(f"{1e3 * own:.3g}; {1e3 * dense:.3g} ms")
    return cells


def alone(name: str) -> list[Any]:
    """For a process of its own, so that the peak memory is this graph's."""
    compile_kernels()
    found, kind = source(name)
    F, seconds = timed(fastgft.exact, found, laplacian=kind)
    x = np.ones((F.n_vertices, BATCH))
    F.forward(x[:, 0])
    memory = peak_memory()
    one, many = side_by_side(partial(F.forward, x[:, 0]), partial(F.forward, x), rounds=2)
    cells = [f"{F.error:.0e}", memory, f"{1e3 * one:.0f} ms", f"{many / BATCH / one:.2f}"]
    return [F.n_vertices, seconds, *cells]


def beside_a_fit(name: str) -> list[Any]:
    n, ours, *cells = in_a_new_process(alone, name)
    fastgft.fit(fastgft.graphs.sensor(20_001), alpha=0.1)
    found, kind = source(name)
    theirs = timed(fastgft.fit, found, laplacian=kind)[1]
    return [name, n, f"{ours:.0f} s", f"{theirs:.0f} s", *cells]


def null_model(adjacency: Any, signals: dict[str, Any]) -> Iterator[list[Any]]:
    """Does the cortex's thickness go with its myelin, by more than smoothness explains?"""
    x, y = (
        np.nan_to_num(signals[name], nan=np.nanmean(signals[name]))
        for name in ("thickness", "t1wt2w")
    )
    F, building = timed(fastgft.exact, adjacency)
    surrogates, making = timed(F.surrogates, x, SURROGATES)
    unit = (y - y.mean()) / np.linalg.norm(y - y.mean()) / np.linalg.norm(x - x.mean())
    seen, chance = unit @ x, unit @ surrogates
    p = (1 + np.sum(np.abs(chance) >= abs(seen))) / (1 + SURROGATES)
    yield [f"{building:.0f} s", f"{making:.0f} s", float(seen), float(chance.std()), float(p)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--small", nargs="*", default=["minnesota", "rainfall", "powergrid", "fsaverage5"]
    )
    parser.add_argument("--large", nargs="*", default=["cortex", "autzen"])
    parser.add_argument("--null-model", action="store_true", help="only that, compiling included")
    arguments = parser.parse_args()
    if arguments.null_model:
        if found := with_signals("cortex"):
            header = [
                "`exact`",
                f"{SURROGATES} surrogates",
                "correlation",
                "its deviation by chance",
                "p",
            ]
            table("The cortex's thickness and myelin", header, null_model(*found))
        return
    compile_kernels()
    small, large = (
        [name for name in names if source(name)[0] is not None]
        for names in (arguments.small, arguments.large)
    )
    products = ["`forward` of one signal; dense", f"of {BATCH}; dense"]
    header = ["graph", "vertices", "`exact`", "`eigh`", "gain", "eigenvalues differ by", *products]
    table("Beside LAPACK", header, map(beside_eigh, small))
    header = [
        "graph",
        "vertices",
        "`exact`",
        "`fit`",
        "error",
        "peak memory",
        "`forward` of one signal",
    ]
    table("Large graphs", [*header, f"each of {BATCH}, over that"], map(beside_a_fit, large))


if __name__ == "__main__":
    main()
