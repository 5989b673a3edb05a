"""Modes other than a matrix's own lowest: the highest, those near a value, and under a mass matrix.

All come from the one `Solver`, on a `Part` that poses the problem.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._linalg.arrays import column_dots
from ..._linalg.direct.fill import factor_bytes
from ..._linalg.eigenspaces import eigenspace_probes
from ..._linalg.operator import Operator
from ..._linalg.tolerances import EQUAL, ROUNDING
from ..._runtime import memory
from ..._runtime.blas import serial_blas
from ..._runtime.progress import Progress
from ..._runtime.types import Sparse
from ...graphs._facts import bare_facts
from ..graph_matrix import MOST_TERMS, GraphMatrix
from .cut import blocks_for
from .lowest import Eigenpairs, is_for_a_dense_solver, lowest_of_parts, standardise
from .part import Part
from .solver import Solver
from .transformations import InteriorInverse

# The inverse is taken this far from the value that is asked for, in mean gaps between eigenvalues,
# since users ask for whole numbers, and those are often eigenvalues.
_ASIDE = 0.0618


def selected_modes(
    matrix: GraphMatrix, count: int, near: float, mass: Sparse | None, progress: Progress
) -> Eigenpairs:
    """Those of the symmetric form that are nearest to a value, which may be infinite. They ascend.

    A ``mass`` matrix is in the same coordinates, and no larger than the identity. There are fewer
    modes if the solver gave up.
    """
    part = _whole(matrix, mass)
    with serial_blas():
        if near <= part.low:
            values, vectors = _lowest(part, count, progress)
        elif near == np.inf or (mass is None and near >= part.operator.high):
            negated = matrix.facts._replace(entries=-matrix.symmetric_entries, scale=np.zeros(0))
            negated = negated._replace(is_semidefinite=False, null=None, ceiling=np.inf, lmax=None)
            values, vectors = _lowest(_whole(GraphMatrix(negated), mass, False), count, progress)
            values, vectors = 0.0 - values[::-1], vectors[:, ::-1].copy()
        else:
            values, vectors = _nearest(part, count, near, progress)
    if matrix.is_semidefinite:
        values[values < ROUNDING * matrix.local_norms(vectors)] = 0
    if matrix.grading and mass is None:
        matrix.grading.check_modes(values, vectors)
    return Eigenpairs(values, vectors)


def _whole(matrix: GraphMatrix, mass: Sparse | None, may_be_graded: bool = True) -> Part:
    """The solver is to find any null vectors as it finds the other modes."""
    operator = matrix.symmetric
    if mass is not None and operator.low < 0:
        # A mass below the identity moves every eigenvalue away from zero.
        if (lightest := GraphMatrix(bare_facts(mass)).operator.low) <= 0:
            raise ValueError("the mass matrix is too ill conditioned to bound these eigenvalues")
        low, high = operator.low / lightest, operator.high
        operator = Operator(operator.matrix, (high + low) / 2, (high - low) / 2, True, True)
    none = sparse.csr_array((operator.matrix.shape[0], 0))
    grading = matrix.grading if may_be_graded and mass is None else None
    return Part(matrix.symmetric_entries, operator, none, grading, mass)


def _none_known(part: Part) -> Eigenpairs:
    return Eigenpairs(np.zeros(0), np.zeros((part.n, 0), part.entries.dtype))


def _lowest(part: Part, count: int, progress: Progress) -> Eigenpairs:
    parts = [(np.arange(part.n), part)]
    return lowest_of_parts(parts, count, _none_known(part), MOST_TERMS, progress).first(count)


def _nearest(part: Part, count: int, near: float, progress: Progress) -> Eigenpairs:
    aside, wanted = _ASIDE * 2 * part.operator.radius / part.n, count + 2
    around, found, inverse = (
        replace(part, target=near + aside, grading=None),
        _none_known(part),
        None,
    )
    while aside and not is_for_a_dense_solver(part, wanted):
        memory.require(
            2 * factor_bytes(part.operator),
            "factoring for near=",
            "ask for the lowest or highest modes",
        )
        inverse = inverse or InteriorInverse(around, progress)
        progress.phase("modes", 2 * blocks_for(wanted - len(found.values)))
        found = Eigenpairs(*Solver(around, wanted, found, MOST_TERMS, progress, inverse).solve())
        if len(found.values) < wanted:
            return _none_known(part)
        values = column_dots(found.vectors, part.entries @ found.vectors)
        # Whatever is still missing must be farther from the value itself than those that are taken.
        reach = np.sort(np.abs(values - near))[count - 1]
        if found.values.max() - aside >= reach - EQUAL * part.unit:
            order = np.argsort(values, kind="stable")
            values, vectors = values[order], found.vectors[:, order]
            standardise(values, vectors, 0, part.unit, partial(eigenspace_probes, n=part.n))
            break
        wanted = len(found.values) + max(16, wanted // 4)
    else:
        values, vectors = _lowest(part, part.n, progress)
    # Of two that are equally near, or of an eigenvalue's copies, the first is taken.
    distances = np.round(np.abs(values - near) / (100 * EQUAL * part.unit or 1))
    chosen = np.sort(np.argsort(distances, kind="stable")[:count])
    return Eigenpairs(values[chosen], vectors[:, chosen])
