"""A few extreme modes of a dense matrix of similarities, which is left dense.

Making a `GraphMatrix` of it would take several times as long as finding them.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg.eigenspaces import eigenspace_probes
from ..._linalg.operator import FILLED, Operator
from ..._linalg.tolerances import ROUNDING
from ..._runtime.blas import serial_blas
from ..._runtime.jit import lean_kernel
from ..._runtime.plain import Spend, plain_form
from ..._runtime.progress import Progress
from ..._runtime.sizes import DENSE_IS_INSTANT
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array
from ...graphs._facts import degree_roots
from ..grading import is_graded
from .lowest import Eigenpairs, standardise
from .part import Part
from .solver import Solver, room_for
from .transformations import DenseProduct

_KINDS = "combinatorial", "normalized", "random_walk", "precomputed"
_BAND = 64  # rows that are mirrored at a time


def modes_of_dense(
    given: Any, kind: str, count: int, is_highest: bool, progress: Progress
) -> tuple[Eigenpairs, Array] | None:
    """Those of the symmetric form, and its scale. None for any other matrix, or if this fails."""
    if not (
        type(given) is np.ndarray
        and given.ndim == 2
        and given.dtype.char in "fd"
        and kind in _KINDS
    ):
        return None
    if given.shape != given.shape[:1] * 2 or max(DENSE_IS_INSTANT, 2 * room_for(count)) >= len(
        given
    ):
        return None
    n, some, is_graph = len(given), given[:: len(given) // _BAND], kind != "precomputed"
    if (
        np.count_nonzero(some) < FILLED * some.size
        or (matrix := _symmetrised(given, is_graph)) is None
    ):
        return None
    if is_graph and not _is_connected(matrix):
        return None
    null, scale = np.zeros((n, 0)), np.zeros(0)
    if is_graph:
        root, high = _make_laplacian(matrix, kind)
        low, null = 0.0, (root / np.linalg.norm(root))[:, None]
        scale = root if kind == "random_walk" else scale
    elif is_graded(sizes := np.abs(matrix).sum(axis=1)):
        return None
    else:
        low, high = -sizes.max(), sizes.max()
    if is_highest:
        low, high, null, matrix = -high, -low, null[:, :0], np.negative(matrix, out=matrix)
    entries: Any = matrix
    operator = Operator(entries, (high + low) / 2, (high - low) / 2, True, True)
    part, wanted = Part(entries, operator, sparse.csr_array(null), None), count - null.shape[1]
    with serial_blas():
        solver = Solver(
            part, wanted, (np.zeros(0), null[:, :0]), n / 4, progress, DenseProduct(part, progress)
        )
        values, vectors = solver.solve()
        standardise(values, vectors, 0, part.unit, partial(eigenspace_probes, n=n))
    if len(values) < wanted:
        return None
    values = np.r_[np.zeros(null.shape[1]), values[:wanted]]
    values, vectors = (
        values * (np.abs(values) > ROUNDING * operator.norm),
        np.c_[null, vectors[:, :wanted]],
    )
    return Eigenpairs(-values[::-1], vectors[:, ::-1].copy()) if is_highest else Eigenpairs(
        values, vectors
    ), scale


def _symmetrised(given: Array, is_graph: bool) -> Array | None:
    """A copy; None unless it is finite, symmetric to rounding, and for a graph not negative."""
    n, matrix = len(given), np.empty(given.shape)
    given = np.ascontiguousarray(given.T if given.flags.f_contiguous else given).view()
    given.setflags(write=False)
    share, least = 1e-6 if given.dtype.char == "f" else 1e-10, 0.0 if is_graph else -np.inf
    bands = run_jobs(lambda k: _mirror(given, k * _BAND, share, least, matrix), -(-n // _BAND))
    return matrix if all(bands) else None


def _plain_mirror(
    spend: Spend, given: Array, first: int, share: float, least: float, out: Array
) -> bool:
    band = np.s_[first : first + _BAND, first:]
    spend(20 * given[band].size)
    a, b = given[band].astype(float) + 0.0, given.T[band].astype(float) + 0.0
    out[band] = out.T[band] = (a + b) / 2
    return bool(((abs(a - b) <= share * abs(a)) & (least <= a) & (abs(a) < 1e150)).all())


@plain_form(_plain_mirror, 0.2)
@lean_kernel
def _mirror(given: Array, first: int, share: float, least: float, out: Array) -> bool:
    n, is_sound = len(given), True
    for start in range(first, n, _BAND):
        for i in range(first, min(first + _BAND, n)):
            for j in range(start, min(start + _BAND, n)):
                a, b = float(given[i, j]) + 0.0, float(given[j, i]) + 0.0
                is_sound &= (abs(a - b) <= share * abs(a)) & (least <= a) & (abs(a) < 1e150)
                out[i, j] = out[j, i] = (a + b) / 2
    return is_sound


def _is_connected(weights: Array) -> bool:
    is_seen, rim = np.arange(len(weights)) == 0, np.zeros(1, int)
    while len(rim) and not is_seen.all():
        rim = np.flatnonzero(weights[rim].any(axis=0) & ~is_seen)
        is_seen[rim] = True
    return bool(is_seen.all())


def _make_laplacian(weights: Array, kind: str) -> tuple[Array, float]:
    """In place, in its symmetric form. Returns its null vector and a bound on its eigenvalues."""
    loops = weights.diagonal().copy()
    np.fill_diagonal(weights, 0)
    degree = weights.sum(axis=1)
    np.fill_diagonal(weights, -degree)
    if kind == "combinatorial":
        np.negative(weights, out=weights)
        return np.ones(len(weights)), 2 * degree.max()
    inverse = (degree + loops) ** -0.5
    weights *= inverse
    weights *= -inverse[:, None]
    return degree_roots(degree + loops), 2 * weights.diagonal().max()
