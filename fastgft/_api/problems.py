"""From a user's graph or matrix, and its masses, to the problem that is to be solved."""

from typing import Any

import numpy as np
from scipy import sparse

from .._fitting.problem import Problem
from .._inputs.matrices import plain_array, square_matrix
from .._inputs.vertices import Vertices
from .._runtime.types import Array, is_instance
from ..graphs._convert import adjacency_of
from ..graphs._laplacian import charge_for, kind_for
from ..graphs._mesh import cotangent_matrix


def problem_of(
    graph: Any, laplacian: Any, weight: Any, q: Any = None, mass: Any = None
) -> tuple[Problem, list[Any] | None]:
    """A user's graph as a Laplacian, and its vertices' labels."""
    adjacency, nodes = adjacency_of(graph, weight)
    kind = kind_for(graph, laplacian, "laplacian")
    charge = charge_for(graph, kind, q)
    mass = None if mass is None else _checked_mass(mass, Vertices(adjacency.shape[0], nodes))
    if kind == "cotangent":
        cotangents, areas = cotangent_matrix(graph)
        return Problem.of_surface(cotangents).with_mass(areas if mass is None else mass), nodes
    problem = Problem.of_graph(adjacency, kind, charge)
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
    if sparse.issparse(mass):  # which as a signal would be made dense
        raise ValueError(
            "mass must be a vector; of a mass matrix, pass its diagonal or its row sums"
        )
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
