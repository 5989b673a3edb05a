"""From a user's graph or matrix, and its masses, to a `GraphMatrix`."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._inputs import checks
from .._inputs.adapter import Signal
from .._inputs.matrices import plain_array, square_matrix
from .._inputs.vertices import Vertices
from .._linalg.arrays import is_symmetric
from .._linalg.direct.factors import Factors
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.progress import SILENT
from .._runtime.types import Array, Sparse, is_instance
from ..graphs._convert import adjacency_of, precomputed_matrix
from ..graphs._facts import bare_facts, graph_facts, precomputed_facts, surface_facts, with_mass
from ..graphs._finite_elements import consistent_mass, cotangent_matrix
from ..graphs._laplacian import charge_for, kind_for, mass_for
from ..graphs._repair import warn_of_faults


def matrix_of(
    graph: Any, laplacian: Any, weight: Any, q: Any = None, mass: Any = None
) -> GraphMatrix:
    kind = kind_for(graph, laplacian, "laplacian", "precomputed")
    return matrix_and_adjacency(graph, kind, weight, q, mass)[0]


def matrix_and_adjacency(
    graph: Any, kind: str, weight: Any, q: Any, mass: Any, phase: str = "sign"
) -> tuple[GraphMatrix, Sparse | None]:
    """A precomputed matrix has no adjacency matrix."""
    mass, charge = mass_for(graph, mass), charge_for(graph, kind, q)
    entries, nodes = (precomputed_matrix if kind == "precomputed" else adjacency_of)(graph, weight)
    vertices = Vertices(entries.shape[0], nodes)
    mass = None if mass is None else _checked_mass(mass, vertices)
    if kind == "precomputed":
        facts = precomputed_facts(entries)
    elif kind == "cotangent":
        cotangents, areas = cotangent_matrix(graph)
        facts, mass = surface_facts(cotangents), areas if mass is None else mass
        warn_of_faults(graph)
    else:
        facts = graph_facts(entries, kind, charge, phase)
    facts = facts if mass is None else with_mass(facts, mass)
    return GraphMatrix(facts, vertices), None if kind == "precomputed" else entries


def bare_matrix(given: Any, mass: Any, as_laplacian: bool) -> GraphMatrix:
    facts = bare_facts(square_matrix(given, "matrix", or_hermitian=True))
    if as_laplacian and facts.has_real_spectrum:
        facts = precomputed_facts(facts.entries)._replace(kind=None)
    vertices = Vertices(facts.entries.shape[0], None)
    return GraphMatrix(facts if mass is None else with_mass(facts, _checked_mass(mass, vertices)))


def require_real_spectrum(has_real_spectrum: bool, who_needs: str) -> None:
    if not has_real_spectrum:
        raise ValueError(
            f"{who_needs} real frequencies, and a directed graph's plain Laplacian has complex "
            "ones; use laplacian='magnetic', which keeps the directions, or 'chung'"
        )


def _as_matrix(mass: Any) -> Sparse | None:
    """None unless it is square."""
    shape: Any = np.shape(mass) if isinstance(mass, list | tuple) else getattr(mass, "shape", ())
    return square_matrix(mass, "mass matrix") if len(shape) == 2 and shape[0] == shape[1] else None


def _is_diagonal(matrix: Sparse) -> bool:
    return matrix.nnz == np.count_nonzero(matrix.diagonal())


def mass_matrix_of(graph: Any, laplacian: Any, mass: Any) -> Sparse | None:
    """None unless the mass is a matrix that is not diagonal."""
    if isinstance(mass, str) and mass == "consistent":
        if kind_for(graph, laplacian, "laplacian", "precomputed") != "cotangent":
            raise ValueError(
                "mass='consistent' is that of a mesh, so it needs laplacian='cotangent'"
            )
        return consistent_mass(graph)
    if (matrix := _as_matrix(mass)) is None or _is_diagonal(matrix):
        return None
    with suppress(RuntimeError):  # a pivot is zero
        if is_symmetric(matrix) and Factors(matrix, SILENT).is_definite:
            return matrix
    raise ValueError("a mass matrix must be symmetric and positive definite, and this is not")


def _checked_mass(mass: Any, vertices: Vertices) -> Array:
    matrix = _as_matrix(mass)
    if isinstance(mass, str):
        checks.one_of(mass, "a mass that is named", ["consistent"])
    elif matrix is not None and matrix.shape[0] != vertices.n:
        raise ValueError(f"a mass matrix must have {vertices.n} rows, not {matrix.shape[0]}")
    elif matrix is not None and _is_diagonal(matrix):
        mass = matrix.diagonal()
    if isinstance(mass, str) or (matrix is not None and mass.ndim == 2):
        raise ValueError(
            "here the mass must be diagonal, and only fastgft.modes takes a consistent one. To "
            "lump a mass matrix M, pass M.sum(axis=1); a mesh's own are lumped if you pass no mass"
        )
    try:
        mass = np.asarray(mass).ravel() if isinstance(mass, np.matrix) else mass  # as row sums are
        mass = plain_array(mass) if is_instance(mass, "torch", "Tensor") else mass
        mass = np.asarray(Signal(mass, 0, vertices).values)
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
