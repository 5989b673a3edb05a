"""The signs of all the modes, and their bases where eigenvalues repeat.

The lowest have those of `GraphMatrix.lowest`. Its rule for signs needs each mode's entries, which
cost a product each, so the higher modes have a positive coefficient for a fixed probe instead. The
k-th mode of a repeated eigenvalue is what the k-th probe's projection adds to those before it.
"""

from itertools import pairwise

import numpy as np

from ..._dissection.basis import DissectedBasis
from ..._dissection.building import Dissection
from ..._dissection.reflections import Reflections
from ..._linalg.eigenspaces import conventional_signs
from ..._linalg.tolerances import MAGNIFIED_ROUNDING, RESIDUAL, equal_runs
from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..graph_matrix import GraphMatrix

LOWEST = 256  # modes that are those of `GraphMatrix.lowest`
MOST_COPIES = 64  # of a higher eigenvalue, whose modes are fixed
_AGREED = 1e-3  # the most by which two solvers' modes may differ, to tell their signs


def _copy_numbers(values: Array, norm: Array | float) -> tuple[Array, Array]:
    """Where each eigenvalue's copies start, and for each mode how many come before it."""
    ends = equal_runs(values, norm)
    return ends, np.arange(len(values)) - np.repeat(ends[:-1], np.diff(ends))


def sign_by_probes(matrix: GraphMatrix, values: Array, vectors: Array) -> None:
    """In place, for all modes as `GraphMatrix.all_modes` gives them."""
    first, norms = matrix.nullity, np.broadcast_to(matrix.local_norms(vectors), matrix.n)
    copy = np.r_[np.full(first, MOST_COPIES), _copy_numbers(values[first:], norms[first:])[1]]
    chosen = LOWEST + np.flatnonzero(copy[LOWEST:] < MOST_COPIES)
    if len(chosen):
        coefficients = matrix.eigenspace_probes(copy[chosen].max() + 1).T @ vectors
        factors, own = np.ones(matrix.n, vectors.dtype), coefficients[copy[chosen], chosen]
        factors[chosen] = np.where(own == 0, 1, np.sign(own).conj())
        vectors *= factors


def sum_of_lowest(matrix: GraphMatrix, progress: Progress) -> Array:
    """That of the `LOWEST` modes, whose coefficients then show all their signs at once."""
    nulls = min(LOWEST, matrix.nullity)
    rest = matrix.lowest(min(LOWEST, matrix.n) - nulls, progress, known=matrix.found.first(0))
    return matrix.null_modes(nulls).sum(axis=1) + rest.vectors.sum(axis=1)


def conventional(
    matrix: GraphMatrix,
    dissection: Dissection,
    values: Array,
    low_sum: Array | None,
    progress: Progress,
) -> tuple[DissectedBasis, Array]:
    """The basis of the symmetric form, and its ascending eigenvalues.

    Without a ``low_sum`` from `sum_of_lowest`, or if that differs, the lowest modes are formed.
    """
    n, nullity, none = matrix.n, matrix.nullity, np.zeros(0)
    null_rows, layer = _null_rows(matrix, dissection.vertices, values)
    rest = np.setdiff1d(np.arange(n), null_rows)
    order = np.r_[null_rows, rest[np.argsort(values[rest], kind="stable")]]
    values = np.r_[np.zeros(nullity), values[order[nullity:]]]
    if matrix.is_semidefinite:
        values = np.maximum(values, 0)
    else:  # its zeros are not known beforehand, but a kernel may have a pole there
        values[np.abs(values) < RESIDUAL * matrix.operator.norm] = 0
    ends, copy = _copy_numbers(values[nullity:], matrix.operator.norm)
    is_fixed = (copy < MOST_COPIES) | (np.arange(nullity, n) < LOWEST)
    count, layers = int(copy[is_fixed].max(initial=0)) + 1, int(layer.max(initial=-1)) + 1
    probes = [matrix.eigenspace_probes(count), matrix.null @ np.eye(layers)[layer]]
    probes.append(np.zeros((n, 0)) if low_sum is None else low_sum[:, None])
    bare = DissectedBasis(dissection, Reflections.joined([]), np.arange(n), none)
    coefficients = np.ascontiguousarray(bare.product(np.hstack(probes), False, False, progress))

    nulls = _aligning_nulls(
        matrix, dissection.vertices, null_rows, coefficients[:, count : count + layers]
    )
    nulls.apply(coefficients[None])
    spaces = [order[nullity + a : nullity + b] for a, b in pairwise(ends) if b - a > 1]
    turns = Reflections.joined(
        [
            Reflections.triangulating(rows, coefficients[rows, : min(count, len(rows))])
            for rows in spaces
        ]
    )
    turns.apply(coefficients[None])
    column = np.r_[count + layer, np.minimum(copy, count - 1)]
    is_flipped, low = coefficients[order, column] < 0, min(n, LOWEST)

    seen = coefficients[order[:low], -1]
    if low_sum is not None and np.abs(np.abs(seen) - 1).max() < _AGREED:
        is_flipped[:low] = seen < 0
    else:
        turned = DissectedBasis(dissection, Reflections.joined([nulls, turns]), order, none)
        for first in range(0, low, MOST_COPIES):
            modes = turned.product(
                np.eye(n, min(MOST_COPIES, low - first), -first), True, False, progress
            )
            is_flipped[first : first + modes.shape[1]] = conventional_signs(modes) < 0
    reflections = Reflections.joined([nulls, turns, Reflections.flipping(order[is_flipped])])
    return DissectedBasis(dissection, reflections, order, none), values


def _null_rows(matrix: GraphMatrix, vertices: Array, values: Array) -> tuple[Array, Array]:
    """For each null vector, the row that it takes and its layer. A row stays in its component."""
    null, component = matrix.null.tocsc(), matrix.components[vertices]
    own = matrix.components[null.indices[null.indptr[:-1]]]
    by_component, layer = np.argsort(own, kind="stable"), np.empty(len(own), int)
    layer[by_component] = np.arange(len(own)) - np.searchsorted(
        own[by_component], own[by_component]
    )
    rows = np.lexsort((values, component))
    return rows[np.searchsorted(component[rows], own) + layer], layer


def _aligning_nulls(
    matrix: GraphMatrix, vertices: Array, null_rows: Array, coefficients: Array
) -> Reflections:
    """Rounding mixes a null vector with the modes of tiny eigenvalues. These undo that."""
    component, parts = matrix.components[vertices], []
    is_mixed = np.abs(coefficients).max(axis=1, initial=0) > 10 * MAGNIFIED_ROUNDING
    is_mixed[null_rows] = False
    rows = np.r_[null_rows, np.flatnonzero(is_mixed)]
    rows = rows[np.argsort(component[rows], kind="stable")]
    ends = np.flatnonzero(np.diff(component[rows], prepend=-1, append=-1))
    nullities = np.bincount(component[null_rows], minlength=component.max() + 1)
    for first, stop in pairwise(ends):
        if stop - first > 1:
            own = rows[first:stop]
            parts.append(
                Reflections.triangulating(own, coefficients[own, : nullities[component[own[0]]]])
            )
    return Reflections.joined(parts)
