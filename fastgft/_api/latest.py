"""Calls that follow each other on one graph share what they have measured, while it lives."""

import weakref
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._filtering.design import Designer
from .._linalg.arrays import have_same_arrays
from .._matrix.graph_matrix import GraphMatrix
from .laplacian import has_whole_basis, held_by
from .matrices import matrix_of


class _Latest(NamedTuple):
    graph: weakref.ref[Any]
    had_basis: bool
    designer: Designer


_latest: list[_Latest] = []  # at most one


def designer_of(graph: Any, laplacian: Any, weight: Any, q: Any, mass: Any) -> Designer:
    """For a user's graph and options, or for a `Laplacian` or a transform in their place."""
    if (held := held_by(graph, laplacian, weight, q, mass)) is not None:
        return held._designer
    return designer_for(matrix_of(graph, laplacian, weight, q, mass), graph)


def designer_for(matrix: GraphMatrix, graph: Any) -> Designer:
    """The last one, if the caller's ``graph`` and its new ``matrix`` are still as they were."""
    has_basis = has_whole_basis(graph)
    for known in list(_latest):
        is_same = known.graph() is graph and known.had_basis == has_basis
        if is_same and _are_alike(known.designer.matrix, matrix):
            return known.designer
    _latest.clear()
    if has_basis:
        matrix.take_eigenpairs(graph._e, graph._U)
    designer = Designer(matrix)
    with suppress(TypeError):  # a nested list has no weak reference
        _latest[:] = [_Latest(weakref.ref(graph, lambda _: _latest.clear()), has_basis, designer)]
    return designer


def _are_alike(first: GraphMatrix, second: GraphMatrix) -> bool:
    return (
        (first.facts.kind, first.vertices.labels) == (second.facts.kind, second.vertices.labels)
        and have_same_arrays(first.entries, second.entries)
        and np.array_equal(first.scale, second.scale)
    )
