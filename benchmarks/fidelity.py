"""The default fit at every scale and on real signals, beside its peers."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, sparse

import fastgft
from fastgft import graphs

from .common import (
    HAS_PYFAUST,
    PEAK_BYTES,
    compile_kernels,
    eigtj,
    graph,
    in_a_new_process,
    on_graph,
    peak_memory,
    table,
    timed,
    with_signals,
)

GRAPHS = [
    "email",
    "minnesota",
    "rainfall",
    "powergrid",
    "sensor-20000",
    "cortex",
    "sensor-100000",
    "autzen",
    "volume-27000",
    "star-20000",
    "outliers-10000",
    "arrows-5000",
    "heavy-5000",
    *(f"{kind}-{n}" for kind in ("social", "cells") for n in (3000, 30_000, 100_000)),
]
DENSE_UP_TO, PYFAUST_UP_TO = 5000, 3000


def worst_of_dense(basis: Any, values: Any, exact: Any, true: Any, frequencies: Any) -> float:
    """The worst-scale error of a dense basis on a connected graph, over all white noise."""
    overlap, errors = (basis.T @ exact[:, 1:]) ** 2, []
    for frequency in frequencies:
        fitted, gains = np.exp(-values / frequency), np.exp(-true[1:] / frequency)
        errors.append(np.sqrt(np.sum(overlap * (fitted[:, None] - gains) ** 2) / (gains @ gains)))
    return max(errors)


def as_dense(faust: Any) -> Any:
    """pyfaust's own product would take many minutes, as it touches every row for each rotation."""
    dense = np.eye(faust.shape[0])
    for k in reversed(range(len(faust))):
        factor = sparse.coo_array(faust.factors(k))
        rows = np.unique(factor.row[(factor.row != factor.col) | (factor.data != 1)])
        dense[rows] = factor.tocsr()[rows] @ dense
    return dense


def left_by_largest(coefficients: Any) -> float:
    """The relative error of keeping only the largest 1% of them."""
    energy = np.sort(coefficients**2)
    return float(np.sqrt(energy[: -len(energy) // 100].sum() / energy.sum()))


def measure(name: str, peers: bool) -> tuple[list[Any], list[list[Any]]]:
    if (found := graph(name)) is None:
        return [], []
    fastgft.fit(graphs.sensor(2500), alpha=0.3)  # loads the compiled kernels
    F, seconds = timed(fastgft.fit, found)
    laplacian, n, memory = fastgft.laplacian(found), F.n_vertices, peak_memory()
    frequencies, errors = F.scale_errors()
    row = [name, f"{n:,}", f"**{errors.max():.3f}**", F.error, f"{seconds:.3g} s", memory]
    exact = None
    if peers:
        old, seconds = timed(fastgft.fit, found, method="refined" if n <= DENSE_UP_TO else "greedy")
        row.append(f"{old.scale_errors()[1].max():.2f}, {seconds:.2g} s, {old.method}")
    if peers and n <= DENSE_UP_TO:
        (true, exact), seconds = timed(linalg.eigh, laplacian.toarray(), driver="evd")
        row.append(f"{seconds:.2g} s")
    if peers and HAS_PYFAUST and n <= PYFAUST_UP_TO:
        (values, basis), seconds = timed(eigtj, laplacian.toarray(), F.n_transforms)
        worst = worst_of_dense(as_dense(basis), values, exact, true, frequencies)
        row.append(f"{worst:.2f}, {seconds:.2g} s")

    signals = []
    for label, x in (with_signals(name) or (None, {}))[1].items():
        x = x - x.mean()
        cells = [name, label]
        for fit in [F, old] if peers else [F]:
            c = fit.forward(x)
            cells += [f"{fit.eigenvalues @ c**2 / (x @ (laplacian @ x)):.2f}", left_by_largest(c)]
        signals.append(cells + ([] if exact is None else [left_by_largest(exact.T @ x)]))
    return row, signals


def by_release(checkout: Path, name: str, patience: float) -> str:
    code = """
import json, time, fastgft
fastgft.fit(fastgft.graphs.sensor(2500), alpha=0.3)
start = time.perf_counter()
F = fastgft.fit(adjacency)
seconds, peak = time.perf_counter() - start, peak_bytes()
print(json.dumps([F.scale_errors()[1].max(), seconds, peak / 1e9]))
"""
    return on_graph(
        checkout, PEAK_BYTES + code, graph(name), patience, "{:.3f}, {:.3g} s, {:.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=GRAPHS, help="such as sensor-1000000")
    parser.add_argument("--alone", action="store_true", help="leave out the peers")
    parser.add_argument("--release", type=Path, help="a checkout of another version, to compare")
    parser.add_argument("--patience", type=float, default=300, help="seconds for the release")
    arguments, signals = parser.parse_args(), []
    in_a_new_process(compile_kernels)

    def rows() -> Iterator[list[Any]]:
        for name in arguments.graphs:
            row, more = in_a_new_process(measure, name, not arguments.alone)
            signals.extend(more)
            if not row:  # its file is missing
                continue
            if arguments.release:
                row.insert(6, by_release(arguments.release, name, arguments.patience))
            yield row

    header = ["graph", "vertices", "worst-scale error", "error of L", "fit time", "peak memory"]
    header += ["the release: worst scale, time, memory"] if arguments.release else []
    header += ["paper's objective: worst scale, time", "`eigh`: time", "pyfaust: worst scale, time"]
    table("The multiscale fit at alpha = 1", header, rows())
    header = ["graph", "signal", "reported over true mean frequency", "left by the largest 1%"]
    header += ["frequency, paper's objective", "left, paper's objective", "left, exact basis"]
    table("Real signals, less their means", header, signals)


if __name__ == "__main__":
    main()
