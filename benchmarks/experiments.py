"""The paper's experiments as independent jobs, each returning points for its figure."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

import fastgft
from fastgft._cli.timing import median_seconds

from . import baselines
from .common import FAMILIES, graph

METHODS = {"paper": "paper", "refined": "refined"}
MATRICES = {
    "indefinite, X + Xᵀ": lambda x: x + x.T,
    "positive semidefinite, XXᵀ": lambda x: x @ x.T,
    "general, X": lambda x: x,
}


class Point(NamedTuple):
    figure: int
    panel: str
    method: str
    n: int
    alpha: float
    value: float


def budget(n: int, alpha: float) -> int:
    return round(alpha * n * np.log2(n))


def fits(source: Any, alpha: float, fit: Any = fastgft.fit) -> Iterator[tuple[str, Any]]:
    for label, method in METHODS.items():
        yield label, fit(source, alpha=alpha, method=method, exact_modes=0, progress=False)


def random_graph(family: str, directed: bool, n: int, alpha: float, seed: int) -> list[Point]:
    panel = f"{'directed ' * directed}{'Erdős–Rényi' if family == 'er' else family}"
    drawn = FAMILIES[family](n, directed=directed, seed=seed)
    return [Point(1, panel, label, n, alpha, F.error) for label, F in fits(drawn, alpha)]


def real_graph(name: str, alphas: list[float]) -> list[Point]:
    if (found := graph(name)) is None:
        return []
    laplacian, n, points = fastgft.laplacian(found).toarray(), found.N, []
    vectors = linalg.eigh(laplacian, driver="evd")[1]
    for alpha in alphas:
        bases = {label: F.basis() for label, F in fits(found, alpha)}
        bases["truncated Jacobi"] = baselines.truncated_jacobi(laplacian, budget(n, alpha))
        bases["greedy Givens"] = baselines.multiresolution(laplacian, budget(n, alpha))
        for label, basis in bases.items():
            distance = fastgft.eigenspace_error(vectors, basis) / np.sqrt(n)
            points.append(Point(2, name, label, n, alpha, distance))
            points.append(
                Point(3, name, label, n, alpha, baselines.error_of_basis(laplacian, basis))
            )
    return points


def known_basis(n: int, with_l1: bool, alpha: float, seed: int) -> list[Point]:
    drawn, count = FAMILIES["er"](n, seed=seed), budget(n, alpha)
    laplacian = fastgft.laplacian(drawn).toarray()
    values, vectors = linalg.eigh(laplacian)
    bases = {label: F.basis() for label, F in fits(drawn, alpha)}
    bases["fit U"] = baselines.fit_known_basis(vectors, np.ones(n), count)
    bases["fit U√Λ"] = baselines.fit_known_basis(vectors, np.sqrt(values.clip(0)), count)
    if with_l1:
        bases["ℓ₁ descent on U"] = baselines.l1_descent(vectors, count)
    errors = {label: baselines.error_of_basis(laplacian, basis) for label, basis in bases.items()}
    return [Point(4, f"Erdős–Rényi, n = {n}", label, n, alpha, e) for label, e in errors.items()]


def random_matrix(kind: str, n: int, alpha: float, seed: int) -> list[Point]:
    matrix = MATRICES[kind](np.random.default_rng(seed).standard_normal((n, n)))
    errors = {label: F.error for label, F in fits(matrix, alpha, fastgft.fit_matrix)}
    # As in the paper, a factor of rank r counts 2rn flops, against 6 a G- and 2 a T-transform.
    flops = (2 if kind.startswith("general") else 6) * budget(n, alpha)
    errors["low rank"] = baselines.low_rank_error(matrix, round(flops / (2 * n)))
    return [Point(5, kind, label, n, alpha, error) for label, error in errors.items()]


def speed_up(name: str, alphas: list[float]) -> list[Point]:
    """Needs the machine to itself."""
    if (found := graph(name)) is None:
        return []
    n, points = found.N, []
    x = np.random.default_rng(0).standard_normal(n)
    for alpha in alphas:
        for label, F in fits(found, alpha):
            basis = F.basis()
            ratio = median_seconds(partial(np.matmul, basis, x)) / median_seconds(
                partial(F.forward, x)
            )
            points.append(Point(6, name, label, n, alpha, ratio))
            points.append(Point(6, name, f"{label}, flop ratio", n, alpha, 2 * n * n / F.flops))
    return points
