"""The lowest modes of graphs that are hard for an eigensolver, beside SciPy's `eigsh`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from .common import HERE, available, on_graph, table

GRAPHS = ["outliers-10000", "social-30000", "cells-30000", "tree-19531"]
TIMING = """
import json, time, fastgft, networkx
from scipy.sparse.linalg import eigsh
for small in (fastgft.graphs.sensor(2000), networkx.barabasi_albert_graph(2000, 3, seed=0)):
    fastgft.modes(small, 5)
start = time.perf_counter()
values = {}
print(json.dumps([time.perf_counter() - start, max(values)]))
"""
OURS = TIMING.format("fastgft.modes(adjacency, 20)[0]")
SCIPY = TIMING.format("eigsh(fastgft.laplacian(adjacency), 20, which='SA', tol=1e-10)[0]")


def rows(names: list[str], release: Path | None, patience: float) -> Iterator[list[str]]:
    runs = [(HERE, OURS), (HERE, SCIPY)] + ([(release, OURS)] if release else [])
    for name, graph in available(names):
        yield [name, *(on_graph(*run, graph, patience, "{:.2g} s, {:.6g}") for run in runs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=GRAPHS)
    parser.add_argument("--release", type=Path, help="a checkout of another version, to compare")
    parser.add_argument("--patience", type=float, default=45, help="seconds for each run")
    arguments = parser.parse_args()
    header = ["graph", "`fastgft.modes`", "`eigsh`"] + ["the release"] * bool(arguments.release)
    found = rows(arguments.graphs, arguments.release, arguments.patience)
    table("20 modes: the time, and the highest eigenvalue", header, found)


if __name__ == "__main__":
    main()
