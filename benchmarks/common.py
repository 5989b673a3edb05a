"""Graphs, timing and tables for the benchmarks."""

import importlib.util
import inspect
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import psutil
from scipy import sparse, spatial

import fastgft
from fastgft import graphs
from fastgft._cli.timing import median_seconds
from fastgft._runtime.plain import compiled_only
from fastgft.graphs._convert import to_pygsp

FAMILIES = {"sensor": graphs.sensor, "community": graphs.community, "er": graphs.erdos_renyi}
HERE = Path(__file__).parents[1]
HAS_PYFAUST = importlib.util.find_spec("pyfaust") is not None

warnings.simplefilter("ignore", fastgft.FitWarning)
# Or with an empty cache a first call would not compile, and later ones would time the plain forms.
(_compiled := ExitStack()).enter_context(compiled_only())
if hasattr(sys.stdout, "reconfigure"):  # a Windows code page may lack the tables' symbols
    sys.stdout.reconfigure(errors="replace")


def with_signals(name: str) -> tuple[Any, dict[str, Any]] | None:
    """The adjacency matrix and the named signals of a file in ``FASTGFT_DATA``/signals."""
    path = Path(os.environ.get("FASTGFT_DATA", ""), "signals", f"{name}.npz")
    if not path.exists():
        return None
    with np.load(path) as z:
        arrays = z["data"].astype(float), z["indices"], z["indptr"]
        signals = dict(zip(z["signal_names"], z["signals"].astype(float).T, strict=True))
        return sparse.csr_array(arrays, tuple(z["shape"])), signals


def _grid(n: int) -> Any:
    return nx.adjacency_matrix(nx.grid_2d_graph(round(n**0.5), round(n**0.5)))


def _sphere(n: int) -> Any:
    points = np.random.default_rng(0).standard_normal((n, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return graphs.mesh(points, spatial.ConvexHull(points).simplices).W


def nearest_neighbours(points: Any, count: int) -> Any:
    """An unweighted edge wherever either point is among the other's nearest."""
    n, nearest = len(points), spatial.KDTree(points).query(points, count + 1)[1][:, 1:]
    ends = np.repeat(np.arange(n), count), nearest.ravel()
    arrows = sparse.csr_array((np.ones(count * n), ends), (n, n))
    return arrows.maximum(arrows.T)


def _cloud(n: int) -> Any:
    return nearest_neighbours(np.random.default_rng(0).random((n, 3)), 8)


def _volume(n: int) -> Any:
    return nx.adjacency_matrix(nx.grid_graph([round(n ** (1 / 3))] * 3))


def _weighted(graph: Any) -> Any:
    half = sparse.triu(nx.adjacency_matrix(graph), format="csr").astype(float)
    half.data = np.random.default_rng(0).uniform(0.1, 1, half.nnz)
    return half + half.T


def _cells(n: int) -> Any:
    """Like single cells' neighbours: 12 clusters that touch, in 30 dimensions."""
    rng = np.random.default_rng(0)
    centres = 0.7 * rng.standard_normal((12, 30))[rng.integers(0, 12, n)]
    points = (centres + rng.standard_normal((n, 30))).astype(np.float32)
    # A k-d tree is no help in so many dimensions. The 16 nearest points lie in the 16 groups of
    # points that come nearest, which saves sorting the rest.
    padded = np.pad(points, ((0, -n % 50), (0, 0)), constant_values=1e3)
    halves, nearest = np.sum(padded**2, axis=1) / 2, np.empty((n, 16), int)
    for first in range(0, n, 100):
        distances = halves - points[first : first + 100] @ padded.T
        best = distances.reshape(len(distances), 50, -1).min(axis=1)
        groups = np.argpartition(best, 16)[:, :16]
        near = np.hstack([groups + k * best.shape[1] for k in range(50)])
        chosen = np.argpartition(np.take_along_axis(distances, near, 1), 16)[:, :16]
        nearest[first : first + 100] = np.take_along_axis(near, chosen, 1)
    arrows = sparse.csr_array(
        (np.ones(16 * n), (np.repeat(np.arange(n), 16), nearest.ravel())), (n, n)
    )
    return arrows.maximum(arrows.T) - sparse.eye_array(n)


def _outliers(n: int) -> Any:
    """Gaussian weights on normal points in the plane, of which the outermost hardly hang on."""
    points = np.random.default_rng(0).standard_normal((n, 2))
    distances, nearest = spatial.KDTree(points).query(points, range(2, 12))
    weights = np.exp(-((distances / np.median(distances)) ** 2)).ravel()
    arrows = sparse.csr_array((weights, (np.repeat(np.arange(n), 10), nearest.ravel())), (n, n))
    return arrows.maximum(arrows.T)


def _arrows(n: int, spread: float) -> Any:
    """Five random arrows a vertex, with weights exp(``spread`` · normal)."""
    arrows = nx.adjacency_matrix(nx.gnm_random_graph(n, 5 * n, seed=0, directed=True)).astype(float)
    arrows.data = np.exp(spread * np.random.default_rng(0).standard_normal(arrows.nnz))
    return arrows


def _neighbours(n: int) -> Any:
    """Arrows to the seven nearest of random points in a square, with Gaussian weights."""
    points = np.random.default_rng(0).random((n, 2))
    distances, nearest = spatial.KDTree(points).query(points, range(2, 9))
    weights = np.exp(-((distances / distances.mean()) ** 2)).ravel()
    return sparse.csr_array((weights, (np.repeat(np.arange(n), 7), nearest.ravel())), (n, n))


_SHAPES = {
    "neighbours": _neighbours,
    "grid": _grid,
    "sphere": _sphere,
    "cloud": _cloud,
    "volume": _volume,
    "social": lambda n: _weighted(nx.barabasi_albert_graph(n, 3, seed=0)),
    "star": lambda n: _weighted(nx.star_graph(n - 1)),
    "cells": _cells,
    "tree": lambda n: nx.adjacency_matrix(nx.full_rary_tree(5, n)),
    "outliers": _outliers,
    "arrows": lambda n: _arrows(n, 0),
    "heavy": lambda n: _arrows(n, 2),
}


def graph(name: str) -> Any:
    """A graph from ``FASTGFT_DATA`` or PyGSP, such as "directed-sensor-256"; None if absent."""
    for file in (f"bench/{name}.mtx", f"{name}.csv"):
        if (path := Path(os.environ.get("FASTGFT_DATA", ""), file)).exists():
            return graphs.read(path, directed=path.suffix == ".csv" or None)
    if (found := with_signals(name)) is not None:
        return to_pygsp(found[0])
    directed = name.startswith("directed-")
    family, _, size = name.removeprefix("directed-").partition("-")
    if family in FAMILIES:
        return FAMILIES[family](int(size), directed=directed)
    if family == "expander":
        return nx.gnm_random_graph(int(size), 4 * int(size), seed=0, directed=directed)
    if family in _SHAPES:
        return to_pygsp(sparse.csr_array(_SHAPES[family](int(size)), dtype=float))
    if family == "uneven":  # arrows to the six nearest, with weights exp(3 · normal)
        rng, n = np.random.default_rng(0), int(size)
        nearest = spatial.KDTree(points := rng.random((n, 2))).query(points, range(2, 8))[1]
        ends = np.repeat(np.arange(n), 6), nearest.ravel()
        return to_pygsp(sparse.csr_array((np.exp(3 * rng.standard_normal(6 * n)), ends), (n, n)))
    if family == "minnesota":
        return graphs.minnesota(directed=directed)
    try:
        return graphs.orient(graphs.load(family)) if directed else graphs.load(name)
    except (OSError, ValueError):
        print(f"skipping {name}: see datasets/README.md", file=sys.stderr)
        return None


def available(names: Iterable[str]) -> Iterable[tuple[str, Any]]:
    return ((name, found) for name in names if (found := graph(name)) is not None)


def untransformed_error(matrix: Any) -> float:
    return float(np.sqrt(1 - np.sum(matrix.diagonal() ** 2) / sparse.linalg.norm(matrix) ** 2))


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*args, **options), time.perf_counter() - start


def side_by_side(*calls: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each call's median time, from turns that alternate so that all meet the same noise."""
    times = []
    for _ in range(rounds):
        for call in calls:
            time.sleep(0.15)  # BLAS threads spin for a while after their last product
            times.append(median_seconds(call, 0.1))
    return np.median(np.reshape(times, (rounds, -1)), axis=0).tolist()


def eigtj(matrix: Any, count: int, layer: int = 1) -> tuple[Any, Any]:
    """pyfaust's truncated Jacobi: the eigenvalues and the basis."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import pyfaust.fact
    return pyfaust.fact.eigtj(matrix, nGivens=count, nGivens_per_fac=layer, enable_large_Faust=True)


def compile_kernels() -> None:
    """So that no timing includes the compiler."""
    for directed in (False, True):
        for method in ("greedy", "refined", "paper", "multiscale"):
            fastgft.fit(graphs.sensor(70, directed=directed), method=method)
    fastgft.fit(graphs.sensor(5001), alpha=0.1, method="greedy")
    fastgft.fit(graphs.sensor(20_001), alpha=0.1)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |{' |' * (len(header) - len(row))}", flush=True)


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # where a child's getrusage starts from its parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


# For code that runs in another process.
PEAK_BYTES = f"import sys, psutil\nfrom pathlib import Path\n{inspect.getsource(peak_bytes)}\n"


def peak_memory() -> str:
    return f"{peak_bytes() / 1e9:.2f} GB"


def with_package(
    checkout: Path, code: str, patience: float | None = None, **environment: str
) -> Any:
    """Run code on the fastgft of any checkout, such as a release's; it prints a line of JSON."""
    env = os.environ | {"PYTHONPATH": str(checkout.resolve())} | environment
    command = [sys.executable, "-P", "-c", code]
    output = subprocess.check_output(command, env=env, text=True, timeout=patience)
    return json.loads(output.splitlines()[-1])


def on_graph(checkout: Path, code: str, found: Any, patience: float, form: str) -> str:
    """A table's cell from `with_package`, whose code finds the graph's ``adjacency`` loaded."""
    with tempfile.TemporaryDirectory() as folder:
        sparse.save_npz(path := f"{folder}/graph.npz", found.W, compressed=False)
        code = f"from scipy import sparse\nadjacency = sparse.load_npz({path!r})\n{code}"
        try:
            return form.format(*with_package(checkout, code, patience))
        except subprocess.TimeoutExpired:
            return f"unfinished after {patience:g} s"
        except subprocess.CalledProcessError:
            return "failed"


def in_a_new_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()
