"""The commonest jobs beside another checkout, in turns, so that both meet the same noise."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .common import HERE, available, table, with_package

JOBS = """
import json, os, time, timeit, numpy as np, fastgft
from scipy import sparse
adjacency = sparse.load_npz(os.environ["GRAPH"])
x = np.random.default_rng(0).standard_normal(adjacency.shape[0])
def least(call, number=1):
    return min(timeit.repeat(call, number=number, repeat=7)) / number
seconds = [
    least(lambda: fastgft.prepare(adjacency.copy(), lambda lam: np.exp(-30 * lam))(x)),
    least(lambda: fastgft.wavelets(adjacency.copy(), 6)(x)),
    least(lambda: fastgft.modes(adjacency.copy(), 50)),
]
if len(x) < 50_000:
    fastgft.fit(fastgft.graphs.sensor(2500))
    start = time.perf_counter()
    F = fastgft.fit(adjacency)
    seconds += [time.perf_counter() - start, least(lambda: F.forward(x), 100)]
print(json.dumps(seconds))
"""


def rows(names: list[str], release: Path, rounds: int) -> Iterator[list[Any]]:
    for name, graph in available(names):
        with tempfile.TemporaryDirectory() as folder:
            sparse.save_npz(path := f"{folder}/graph.npz", graph.W, compressed=False)
            times = [
                [with_package(checkout, JOBS, GRAPH=path) for checkout in (HERE, release)]
                for _ in range(rounds)
            ]
        ours, theirs = np.min(times, axis=0)
        yield [name, *(f"{a:.3g} s ({a / b:.2f})" for a, b in zip(ours, theirs, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of another version")
    parser.add_argument("graphs", nargs="*", default=["minnesota", "cortex", "autzen"])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    header = ["graph", "one heat filter", "six wavelets", "50 modes", "`fit`", "`forward`"]
    found = rows(arguments.graphs, arguments.release, arguments.rounds)
    table("The least time from the graph to a result, and that over the release's", header, found)


if __name__ == "__main__":
    main()
