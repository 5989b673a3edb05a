"""True modes beside SciPy's `eigsh`, SLEPc and another release, each in a process of its own.

SLEPc needs MPI and has no wheels. Make an environment with conda-forge's slepc4py and scipy, and
name its Python with --slepc.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse, spatial

import fastgft

from .common import HERE, graph, table

USUAL = ["cortex:20", "cortex:200", "cortex:1000", "fsaverage5:200", "autzen:200", "box:150"]
HARD = [
    "social-30000:20", "cells-30000:20", "tree-19531:46", "caida:20", "path-100000:20",
    "slivers-5000:50", "volume-91125:10", "outliers-10000:20", "magnetic-20000:50", "minnesota:34",
]  # fmt: skip
# Each prints the seconds and the highest eigenvalue. Ours adds its memory over the result's.
OURS = """
import json, pickle, sys, threading, time, networkx, psutil, fastgft
for small in (fastgft.graphs.sensor(2000), networkx.path_graph(3000), networkx.star_graph(2000)):
    fastgft.modes(small, 5)
given, options = pickle.load(open(sys.argv[1] + "/graph.pickle", "rb"))
sizes = [psutil.Process().memory_info().rss]
def watch():
    while not time.sleep(0.02):
        sizes.append(psutil.Process().memory_info().rss)
threading.Thread(target=watch, daemon=True).start()
start = time.perf_counter()
values, vectors = fastgft.modes(given, int(sys.argv[2]), **options)
seconds = time.perf_counter() - start
print(json.dumps([seconds, values[-1], (max(sizes) - sizes[0]) / vectors.nbytes]))
"""
PEER = """
import json, sys, time
from scipy import sparse
from scipy.sparse.linalg import eigsh
S, k, top = sparse.load_npz(sys.argv[1] + "/matrix.npz"), int(sys.argv[2]), float(sys.argv[3])
{}
print(json.dumps([time.perf_counter() - start, max(values)]))
"""
SHIFTED = PEER.format(
    "start = time.perf_counter(); values = eigsh(S, k, sigma=-1e-3 * top - 1e-12)[0]"
)
UNSHIFTED = PEER.format(
    "start = time.perf_counter(); values = eigsh(S, k, which='SA', tol=1e-10)[0]"
)
# Spectrum slicing must be told the interval, which it is given from our result.
SLEPC = PEER.format("""
from petsc4py import PETSc
from slepc4py import SLEPc
start = time.perf_counter()
solver = SLEPc.EPS().create()
matrix = PETSc.Mat().createAIJ(S.shape, csr=(S.indptr.astype("i"), S.indices.astype("i"), S.data))
matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
solver.setOperators(matrix)
solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
solver.setWhichEigenpairs(SLEPc.EPS.Which.ALL)
solver.setInterval(-1e-3 * top, top * (1 + 1e-7))
solver.setTolerances(1e-10)
solver.getST().setType("sinvert")
solver.getST().getKSP().setType("preonly")
solver.getST().getKSP().getPC().setType("cholesky")
solver.getST().getKSP().getPC().setFactorOrdering("nd")
solver.solve()
values = [solver.getEigenvalue(i).real for i in range(solver.getConverged())]
""")


def problem(name: str) -> tuple[Any, dict[str, str]]:
    """A graph, or None if its data is absent, and the options for its Laplacian."""
    family, _, size = name.partition("-")
    path = Path(os.environ.get("FASTGFT_DATA", ""), "meshes", f"{name}.npz")
    if path.exists():
        with np.load(path) as mesh:
            return fastgft.graphs.mesh(mesh["vertices"], mesh["faces"]), {"laplacian": "cotangent"}
    if family == "slivers":
        points = np.random.default_rng(0).random((int(size), 3))
        cells = spatial.Delaunay(points).simplices
        return fastgft.graphs.mesh(points, tetrahedra=cells), {"laplacian": "cotangent"}
    if family == "magnetic":
        return fastgft.graphs.sensor(int(size), directed=True).W, {"laplacian": "magnetic"}
    if family in ("box", "path"):
        sides = [27, 31, 34] if family == "box" else [int(size)]
        return nx.to_scipy_sparse_array(nx.grid_graph(sides)), {}
    return getattr(graph(name), "W", None), {}


def run(python: Any, code: str, patience: float, *args: Any, checkout: Path = HERE) -> list[float]:
    """What the code prints; an infinite time if it failed or took too long."""
    command, env = [python, "-P", "-c", code, *map(str, args)], {"PYTHONPATH": str(checkout)}
    try:
        output = subprocess.check_output(command, env=os.environ | env, timeout=patience + 3)
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError):
        return [np.inf, np.nan, np.nan]
    return json.loads(output.splitlines()[-1])


def rows(cases: list[str], arguments: argparse.Namespace) -> Iterator[list[Any]]:
    for name, k in (case.split(":") for case in cases):
        given, options = problem(name)
        if given is None:
            continue
        L = fastgft.laplacian(given, options.get("laplacian"))
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "graph.pickle").write_bytes(pickle.dumps((given, options)))
            is_scaled = options.get("laplacian") == "cotangent"  # by the masses
            symmetric = L.sign() * (L * L.T).sqrt() if is_scaled else L
            sparse.save_npz(f"{folder}/matrix.npz", sparse.csr_array(symmetric), compressed=False)
            seconds, top, memory = sorted(
                run(sys.executable, OURS, 600, folder, k) for _ in range(3)
            )[1]
            asked, patience = (folder, k, top), arguments.patience
            shifted = run(sys.executable, SHIFTED, patience, *asked)
            peers = [
                min(shifted, run(sys.executable, UNSHIFTED, min(patience, shifted[0]), *asked))
            ]
            if arguments.slepc:
                peers.append(run(arguments.slepc, SLEPC, patience, *asked))
            if arguments.release:
                peers.append(
                    run(sys.executable, OURS, patience, *asked, checkout=arguments.release)
                )
        cells = [cell(*peer[:2], seconds, top, patience) for peer in peers]
        yield [name, k, f"{seconds:.2g} s", f"{memory:.1f}", *cells]


def cell(theirs: float, their_top: float, ours: float, top: float, patience: float) -> str:
    if theirs == np.inf:
        return f"no result in {patience:g} s"
    remark = "" if np.isclose(their_top, top, 1e-6, 1e-10) else ", but it misses modes"
    return f"{theirs:.3g} s ({theirs / ours:.1f}×){remark}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=USUAL, help="such as cortex:200")
    parser.add_argument("--hard", action="store_true", help="graphs that are hard for a solver")
    parser.add_argument("--slepc", help="a Python that has slepc4py")
    parser.add_argument("--release", type=Path, help="a checkout of another version, to compare")
    parser.add_argument("--patience", type=float, default=200, help="seconds for each peer")
    arguments = parser.parse_args()
    header = [
        "graph",
        "modes",
        "`fastgft.modes`",
        "memory over the result's",
        "the quicker `eigsh`",
    ]
    header += ["SLEPc"] * bool(arguments.slepc) + ["the release"] * bool(arguments.release)
    table("The lowest modes", header, rows(HARD if arguments.hard else arguments.cases, arguments))


if __name__ == "__main__":
    main()
