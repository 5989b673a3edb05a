"""The default directed fit at every scale, beside the paper's objective and the exact basis."""

import argparse
from typing import Any

import numpy as np
from scipy.sparse.linalg import eigs

import fastgft

from .common import available, compile_kernels, table, timed

GRAPHS = [
    "directed-sensor-256",
    "directed-community-256",
    "directed-knn-500",
    "directed-oneway-1000",
    "directed-sensor-1000",
    "directed-minnesota",
    "email-Eu-core",
    "citeseer",
    "montevideo-bus",
    "uneven-400",
    "neighbours-1000",
    "directed-sensor-5000",
]
FOR_MODES = ["neighbours-12000", "neighbours-100000", "directed-sensor-12000", "arrows-2500"]
EXACT_UP_TO = 3000


def row(name: str, graph: Any, pairs: bool, alone: bool) -> list[Any]:
    F, seconds = timed(fastgft.fit, graph)
    cells = [name, f"**{F.worst_scale_error:.3f}**", F.error, f"{F.condition:.0f}"]
    cells += [np.count_nonzero(F.eigenvalues == 0), f"{seconds:.3g} s"]
    if alone:
        return cells
    old, old_seconds = timed(fastgft.fit, graph, method="refined")
    cells += [f"{old.worst_scale_error:.2f}, {old_seconds:.3g} s", f"{seconds / old_seconds:.1f}"]
    if F.n_vertices > EXACT_UP_TO:
        return cells
    try:
        exact, seconds = timed(fastgft.fit, graph, method="exact")
        cells.append(f"{exact.condition:.0e}, {seconds:.2g} s")
    except ValueError:
        cells.append("defective")
    if pairs:
        F, seconds = timed(fastgft.fit, graph, complex_pairs=True)
        cells.append(f"{F.worst_scale_error:.3f}, {seconds:.3g} s")
    return cells


def adjacency_row(name: str, graph: Any) -> list[Any]:
    try:
        F, seconds = timed(fastgft.fit, graph, laplacian="adjacency")
    except ValueError:
        return [name, "no cycle"]
    return [name, f"**{F.worst_scale_error:.3f}**", f"{F.condition:.0f}", F.n_exact_modes, seconds]


def modes_row(name: str, graph: Any) -> list[Any]:
    matrix = fastgft.laplacian(graph).tocsc()
    ours = min(timed(fastgft.modes, graph.W.copy(), 30)[1] for _ in range(2))
    theirs = min(timed(eigs, matrix, 30, sigma=-1e-3)[1] for _ in range(2))
    return [name, ours, theirs, f"{ours / theirs:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=GRAPHS, help="such as directed-sensor-20000")
    parser.add_argument("--pairs", action="store_true", help="also fit with complex_pairs=True")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--modes", action="store_true", help="only time `modes` beside `eigs`")
    parser.add_argument("--adjacency", action="store_true", help="only fit I - A/rho")
    arguments = parser.parse_args()
    if arguments.modes:
        header = ["graph", "modes, s", "eigs, s", "ratio"]
        return table("30 modes", header, (modes_row(*pair) for pair in available(FOR_MODES)))
    compile_kernels()
    header = ["graph", "worst-scale error", "condition", "exact modes", "fit time, s"]
    rows = (adjacency_row(*pair) for pair in available(arguments.graphs))
    table("The adjacency matrix's transform", header, rows)
    if arguments.adjacency:
        return
    header = ["graph", "worst-scale error", "error of L", "condition", "zeros", "fit time"]
    header += ["paper's objective: worst scale, time", "time over that"]
    header += ["exact basis: condition, time"]
    header += ["complex pairs: worst scale, time"] * arguments.pairs
    rows = (
        row(name, graph, arguments.pairs, arguments.alone)
        for name, graph in available(arguments.graphs)
    )
    table("Shears at alpha = 1", header, rows)


if __name__ == "__main__":
    main()
