"""From a user's graph or matrix, and its masses, to the problem that is to be solved."""

from typing import Any

import numpy as np

from .._fitting.problem import Problem
from .._inputs.matrices import plain_array, square_matrix
from .._inputs.vertices import Vertices
from .._runtime.types import Array, is_instance, is_sparse
from ..graphs._convert import adjacency_of, precomputed_matrix
from ..graphs._finite_elements import cotangent_matrix
from ..graphs._laplacian import charge_for, kind_for, mass_for
from ..graphs._repair import warn_of_false_zeros


def problem_of(
    graph: Any, laplacian: Any, weight: Any, q: Any = None, mass: Any = None
) -> tuple[Problem, list[Any] | None]:
    """A user's graph as a Laplacian, and its vertices' labels."""
    kind, mass = kind_for(graph, laplacian, "laplacian", "precomputed"), mass_for(graph, mass)
    charge = charge_for(graph, kind, q)
    matrix, nodes = (precomputed_matrix if kind == "precomputed" else adjacency_of)(graph, weight)
    mass = None if mass is None else _checked_mass(mass, Vertices(matrix.shape[0], nodes))
    if kind == "precomputed":
        problem = Problem.of_precomputed(matrix)
    elif kind == "cotangent":
        cotangents, areas = cotangent_matrix(graph)
        problem, mass = Problem.of_surface(cotangents), areas if mass is None else mass
        warn_of_false_zeros(graph)
    else:
        problem = Problem.of_graph(matrix, kind, charge)
    return problem if mass is None else problem.with_mass(mass), nodes


def require_real_spectrum(is_real: bool, who_needs: str) -> None:
    if not is_real:
        raise ValueError(
            f"{who_needs} real frequencies, and a directed graph's plain Laplacian has complex "
            "ones; use laplacian='magnetic', which keeps the directions, or 'chung'"
        )


def matrix_problem(matrix: Any, mass: Any, find_null: bool) -> Problem:
    problem = Problem.of_matrix(square_matrix(matrix, "matrix", or_hermitian=True))
    mass = None if mass is None else _checked_mass(mass, Vertices(problem.n, None))
    problem = problem.as_semidefinite() if find_null else problem
    return problem if mass is None else problem.with_mass(mass)


def _checked_mass(mass: Any, vertices: Vertices) -> Array:
    if is_sparse(mass) and mass.ndim == 2:
        if mass.shape != (vertices.n,) * 2 or mass.count_nonzero() > np.count_nonzero(
            mass.diagonal()
        ):
            raise ValueError(
                f"a mass matrix must be diagonal, with {vertices.n} rows; lump a consistent one, "
                "and pass its row sums"
            )
        mass = mass.diagonal()
    try:
        mass = vertices.signal(
            plain_array(mass) if is_instance(mass, "torch", "Tensor") else mass, 0
        )
    except (ValueError, TypeError) as error:
        raise type(error)(f"mass is read like a signal, and {error}") from None
    if mass.shape != (vertices.n,) or mass.dtype.kind == "c":
        raise ValueError(
            f"mass must be {vertices.n} real numbers, one for each vertex, not {mass.dtype} of "
            f"shape {mass.shape}"
        )
    if (bad := ~(np.isfinite(mass) & (mass > 0))).any():
        k = int(np.argmax(bad))
        raise ValueError(
            f"mass must be positive and finite, but is {mass[k]} at vertex {vertices.nodes[k]!r}"
        )
    return mass.astype(float)
