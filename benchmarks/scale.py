"""Large graphs, and a large file. Each gets a process, so that its memory is its own."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fastgft

from .common import (
    compile_kernels,
    graph,
    in_a_new_process,
    peak_memory,
    side_by_side,
    table,
    timed,
    untransformed_error,
)

CASES = [
    ("caida", "greedy"),
    ("directed-caida", "auto"),
    ("expander-100000", "greedy"),
    ("directed-sensor-20000", "auto"),
]


def fit_one(name: str, method: str) -> list[Any]:
    if (found := graph(name)) is None:
        return []
    F, seconds = timed(fastgft.fit, found, method=method)
    memory, x = peak_memory(), np.ones(F.n_vertices)
    small = fastgft.fit(fastgft.graphs.minnesota(), method="greedy", exact_modes=0)
    large, reference = side_by_side(partial(F.forward, x), partial(small.forward, x[:2642]))
    ratio = large / F.n_transforms / (reference / small.n_transforms)
    return [
        name, F.method + " (auto)" * (method == "auto"), f"{seconds:.0f} s", memory,
        untransformed_error(fastgft.laplacian(found)), F.error, F.condition, F.n_exact_modes,
        f"{1e3 * large:.2g} ms, {ratio:.1f}×",
    ]  # fmt: skip


def write_edges(path: Path) -> None:
    rng = np.random.default_rng(0)
    edges = pd.DataFrame(rng.integers(0, 10**6, (10**7, 2)), columns=["source", "target"])
    edges.assign(weight=rng.uniform(0.1, 9, len(edges)).round(3)).to_csv(path, index=False)


def read_edges(path: Path) -> list[str]:
    return [f"{timed(fastgft.graphs.read, path)[1]:.0f} s", peak_memory()]


def reading() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        in_a_new_process(write_edges, Path(folder, "edges.csv"))
        yield in_a_new_process(read_edges, Path(folder, "edges.csv"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="add a greedy fit of a million")
    cases = CASES + ([("sensor-1000000", "greedy")] if parser.parse_args().million else [])
    in_a_new_process(compile_kernels)
    table(
        "At alpha = 1. The last column is one signal, and its time a step against Minnesota's",
        [
            "graph",
            "method",
            "fit",
            "peak",
            "no transform",
            "error",
            "condition",
            "exact modes",
            "forward",
        ],
        filter(None, (in_a_new_process(fit_one, *case) for case in cases)),
    )
    table("Reading ten million weighted edges on a million vertices", ["time", "peak"], reading())


if __name__ == "__main__":
    main()
