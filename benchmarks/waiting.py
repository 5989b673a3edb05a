"""What users wait for besides a large fit: the first call, a few signals, and a bank."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fastgft

from .common import HERE, graph, table, timed, with_package

README = (HERE / "README.md").read_text("utf-8")
EXAMPLES = [block.partition("```")[0] for block in README.split("```python\n")[1:]]
PYGSP = """
import numpy as np, pygsp
G = pygsp.graphs.Minnesota()
noisy = np.sin(G.coords[:, 0]) + np.random.default_rng(0).normal(0, 0.5, G.n_vertices)
"""
# Ours, and the nearest that PyGSP has.
FIRST_CALLS = {
    "the README's first example": (
        EXAMPLES[0],
        f"""{PYGSP}G.estimate_lmax()
pygsp.filters.Filter(G, lambda lam: np.exp(-5 * lam)).filter(noisy)
bank = pygsp.filters.Itersine(G, 8)
bank.synthesize(np.where(abs(w := bank.analyze(noisy)) > 0.5, w, 0))""",
    ),
    "20 modes of Minnesota": (
        "import fastgft; fastgft.modes(fastgft.graphs.minnesota(), 20)",
        f"{PYGSP}G.compute_fourier_basis(20)",
    ),
    "a fit of Minnesota": ("import fastgft; fastgft.fit(fastgft.graphs.minnesota())", None),
    "all the README's examples": ("".join(EXAMPLES), None),
}
COUNTS = [1, 2, 3, 4, 16, 17, 32]
# The calls take turns, so that all meet the same noise.
BATCHES = f"""
import json, os, timeit, numpy as np, fastgft
F = fastgft.load(os.environ["FIT"])
scales = [20, 19.9, 19.8, 19.7, 19.6, 19.5]
kernels = [lambda lam, t=t: np.exp(-t * lam) for t in scales]
one, six = F.prepare(kernels[0]), F.prepare(kernels)
assert abs(one.order - six.order) <= 1
calls = [(run, count) for run in (F.forward, one) for count in {COUNTS}] + [(one, 64), (six, 64)]
signals = {{count: np.ones((F.n_vertices, count)) for _, count in calls}}
rounds = [
    [min(timeit.repeat(lambda: run(signals[count]), number=1, repeat=3)) for run, count in calls]
    for _ in range(5)
]
print(json.dumps(np.median(rounds, axis=0).tolist()))
"""


def first_calls() -> Iterator[list[str]]:
    def seconds(code: str, cache: str) -> float:
        return timed(with_package, HERE, f"{code}\nprint(0)", NUMBA_CACHE_DIR=cache)[1]

    def cold(code: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return seconds(code, empty)

    with tempfile.TemporaryDirectory() as full:
        filling = seconds("from fastgft._cli import main; assert not main(['compile'])", full)
        for name, (ours, theirs) in FIRST_CALLS.items():
            rounds = [
                [cold(ours), seconds(ours, full), *([seconds(theirs, full)] if theirs else [])]
                for _ in range(5 if theirs else 1)
            ]
            yield [name, *(f"{median:.1f} s" for median in np.median(rounds, axis=0)), ""][:4]
    yield ["`fastgft compile`", f"{filling:.0f} s", "", ""]


def batches(checkouts: dict[str, Path], path: str) -> Iterator[list[Any]]:
    for threads in ("1", "2"):
        for name, checkout in checkouts.items():
            *times, one, six = with_package(checkout, BATCHES, FIT=path, NUMBA_NUM_THREADS=threads)
            forward, heat = np.reshape(times, (2, -1))
            for call, seconds, bank in (("`forward`", forward, ""), ("heat", heat, six / one)):
                ratios = (f"{ratio:.1f}" for ratio in seconds[1:] / seconds[0])
                yield [name, threads, call, f"{1e3 * seconds[0]:.1f} ms", *ratios, bank]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of another version, to compare")
    release = parser.parse_args().release
    checkouts = {"this version": HERE} | ({"the release": release} if release else {})
    header = ["a new process", "empty cache", "full cache", "PyGSP"]
    table("The whole script, with its imports", header, first_calls())
    with tempfile.TemporaryDirectory() as folder:
        fastgft.fit(graph("cortex") or graph("sensor-30000")).save(path := f"{folder}/fit.npz")
        header = ["version", "threads", "call", "one signal", *map(str, COUNTS[1:])]
        header.append("bank of six over one filter, 64 signals")
        table("Time for so many signals, over that for one", header, batches(checkouts, path))


if __name__ == "__main__":
    main()
