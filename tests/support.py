"""Dense truths and small graphs for the tests."""

import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import linalg, sparse, spatial

import fastgft
from fastgft._chains.chain import INDEX, GChain, TChain

ROOT = Path(__file__).parents[1]
INPUTS = ROOT / "tests" / "inputs"


def data_file(name):
    path = Path(os.environ.get("FASTGFT_DATA", ""), name)
    if "FASTGFT_DATA" not in os.environ or not path.exists():
        pytest.skip(f"FASTGFT_DATA does not name a folder that holds {name}")
    return path


def python(code, **environment):
    command = [sys.executable, "-c", code]
    env = os.environ | environment
    return subprocess.run(
        command, cwd=ROOT, env=env, capture_output=True, text=True, check=True
    ).stdout


def bench_graph(name):
    """The undirected ones are PyGSP's own, so only the directed need the data."""
    if name.startswith("directed"):
        return scipy.io.mmread(data_file(f"bench/{name}.mtx"), spmatrix=False)
    family, size = name.split("-")
    return getattr(fastgft.graphs, "erdos_renyi" if family == "er" else family)(int(size))


def g_matrix(n, i, j, angle, reflect):
    c, s, out = np.cos(angle), np.sin(angle), np.eye(n)
    out[np.ix_([i, j], [i, j])] = [[c, s], [s, -c]] if reflect else [[c, -s], [s, c]]
    return out


def t_matrix(n, i, j, a):
    out = np.eye(n)
    out[i, j] = a
    return out


def step_matrices(chain):
    if isinstance(chain, GChain):
        steps = zip(chain.i, chain.j, chain.angle, chain.reflect, strict=True)
        return [g_matrix(chain.n, *step) for step in steps]
    return [t_matrix(chain.n, *step) for step in zip(chain.i, chain.j, chain.a, strict=True)]


def product(matrices, n):
    out = np.eye(n)
    for matrix in matrices:
        out = out @ matrix
    return out


def dense(chain):
    return product(step_matrices(chain), chain.n)


def random_chain(kind, n, count, rng):
    """``kind`` is "G", "T", or "rotations" or "shears" for those alone."""
    i = rng.integers(0, n, count)
    j = (i + rng.integers(1, n, count)) % n
    if kind in ("G", "rotations"):
        reflect = (rng.random(count) < 0.5) & (kind == "G")
        return GChain(n, i.astype(INDEX), j.astype(INDEX), rng.uniform(-4, 4, count), reflect)
    scaling = (rng.random(count) < 0.2) & (kind == "T")
    a = np.where(scaling, rng.choice([-1.2, 0.8], count), rng.uniform(-0.4, 0.4, count))
    return TChain.of(n, i, np.where(scaling, i, j), a)


def relative(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def true_error(F, matrix):
    matrix = matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
    basis = F.basis()
    return relative(basis * F.eigenvalues @ np.linalg.inv(basis), matrix)


def quiet_fit(*args, fit=fastgft.fit, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastgft.FitWarning)
        return fit(*args, **options)


# One fit of each kind that takes its own path through the code: (directed, options).
KINDS = {
    "undirected": (False, {}),
    "bare": (False, {"exact_modes": 0}),
    "random_walk": (False, {"laplacian": "random_walk"}),
    "lifted": (False, {"transforms": "T", "method": "refined"}),
    "directed": (True, {}),
    "pairs": (True, {"complex_pairs": True}),
    "paper": (True, {"method": "paper"}),
}
N = 45


@cache
def fitted(kind):
    """A fit of a small sensor graph, and its dense Laplacian."""
    directed, options = KINDS[kind]
    graph = fastgft.graphs.sensor(N, directed=directed, seed=3)
    laplacian = fastgft.laplacian(graph, options.get("laplacian", "combinatorial"))
    return quiet_fit(graph, **options), laplacian.toarray()


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def exact_filter(laplacian, kernels, x):
    """(n, signals, filters), through a dense eigendecomposition."""
    values, vectors = np.linalg.eigh(laplacian)
    gains = np.array([kernel(values.clip(0)) for kernel in kernels])
    return np.tensordot(vectors, (vectors.T @ x)[:, :, None] * gains.T[:, None], 1)


def gaussian_weights(n, seed=0):
    """Outliers get minute weights, and so eigenvalues near zero."""
    distances, nearest = spatial.KDTree(points := noise(n, 2, seed=seed)).query(
        points, range(2, 12)
    )
    weights = np.exp(-((distances / np.median(distances)) ** 2)).ravel()
    arrows = sparse.csr_array((weights, (np.repeat(np.arange(n), 10), nearest.ravel())), (n, n))
    return arrows.maximum(arrows.T)


def nearest_arrows(n, count, seed=0, dimensions=2):
    """Each random point points to its nearest, with Gaussian weights."""
    points = np.random.default_rng(seed).random((n, dimensions))
    distances, nearest = spatial.KDTree(points).query(points, range(2, count + 2))
    weights = np.exp(-((distances / distances.mean()) ** 2)).ravel()
    return sparse.csr_array((weights, (np.repeat(np.arange(n), count), nearest.ravel())), (n, n))


def one_way_ring(n, weights=1.0):
    return sparse.csr_array((weights * np.ones(n), (np.arange(n), np.arange(1, n + 1) % n)))


def drifting_path(n, back):
    """Its eigenvectors differ in size by ``back`` to the power n/2 from end to end."""
    return sparse.diags_array([1.0, back], offsets=[1, -1], shape=(n, n), format="csr")


@cache
def sphere(n=700):
    z, turn = 1 - (2 * np.arange(n) + 1) / n, np.pi * (3 - 5**0.5) * np.arange(n)
    points = np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]
    return points, spatial.ConvexHull(points).simplices


def finite_elements(points, faces):
    """K and the lumped masses from the gradients of the hat functions, with no cotangent."""
    stiffness, mass = np.zeros((len(points),) * 2), np.zeros(len(points))
    for face in faces:
        sides = points[face[1:]] - points[face[0]]
        gradients = linalg.pinv(sides) @ [[-1, 1, 0], [-1, 0, 1]]
        area = np.sqrt(linalg.det(sides @ sides.T)) / 2
        stiffness[np.ix_(face, face)] += area * gradients.T @ gradients
        mass[face] += area / 3
    return stiffness, mass


def real_signals(name):
    with np.load(data_file(f"signals/{name}.npz")) as z:
        arrays = z["data"].astype(float), z["indices"], z["indptr"]
        return sparse.csr_array(arrays, tuple(z["shape"])), z["signals"].astype(float)
