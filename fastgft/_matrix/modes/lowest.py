"""A Hermitian matrix's lowest modes: by parts of like weight, densely or not, in one convention."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._linalg.eigenspaces import conventional_signs, eigenspace_probes
from ..._linalg.krylov.tile_basis import LANES
from ..._linalg.real_form import complex_rows, real_rows
from ..._linalg.tolerances import EQUAL, equal_runs
from ..._runtime.progress import Progress, interruptibly
from ..._runtime.sizes import DENSE_IS_INSTANT
from ..._runtime.types import Array, Sparse
from ..dense import hermitian_eigenpairs
from .cut import blocks_for
from .part import Part
from .solver import Solver, room_for


class Eigenpairs(NamedTuple):
    """Ascending eigenvalues, and their vectors as columns."""

    values: Array
    vectors: Array

    def first(self, count: int) -> "Eigenpairs":
        return Eigenpairs(self.values[:count], self.vectors[:, :count])

    def starts_with(self, other: "Eigenpairs") -> bool:
        own = self.first(len(other.values)).vectors
        return own.shape == other.vectors.shape and np.allclose(own, other.vectors, 0, EQUAL)


def bytes_for(n: int, count: int, is_complex: bool) -> int:
    """About the most that finding so many modes takes."""
    is_dense = room_for(count) > n
    return 8 * (1 + is_complex) * n * (4 * n if is_dense else room_for(count) + count + 4 * LANES)


def lowest_of_parts(
    parts: list[tuple[Array, Part]],
    count: int,
    known: Eigenpairs,
    most_terms: float,
    progress: Progress,
) -> Eigenpairs:
    """From each part, with its rows. There are fewer than ``count`` if the solver gave up."""
    n, found, trusted = len(known.vectors), [], np.inf
    for rows, part in parts:
        own = known
        if len(rows) < n:
            is_here = np.linalg.norm(known.vectors[rows], axis=0) > 0.5
            own = Eigenpairs(known.values[is_here], known.vectors[np.ix_(rows, is_here)])
        wanted = min(count, part.n - part.nullity)
        found.append(
            own if wanted <= len(own.values) else _lowest(part, wanted, own, most_terms, progress)
        )
        if (
            len(found[-1].values) < part.n - part.nullity
        ):  # what it left out may be lower than others'
            trusted = min(trusted, found[-1].values.max(initial=-np.inf))
    if len(parts) == 1 and parts[0][1].n == n:
        return found[0]
    listed = [(value, k, j) for k, own in enumerate(found) for j, value in enumerate(own.values)]
    listed = sorted(item for item in listed if item[0] <= trusted)
    vectors = np.zeros((n, len(listed)), known.vectors.dtype, order="F")
    for column, (_, k, j) in enumerate(listed):
        vectors[parts[k][0], column] = found[k].vectors[:, j]
    return Eigenpairs(np.array([item[0] for item in listed]), vectors)


def is_for_a_dense_solver(part: Part, count: int) -> bool:
    return part.n <= DENSE_IS_INSTANT or room_for(count) > part.n - part.nullity


def _lowest(
    part: Part, count: int, known: Eigenpairs, most_terms: float, progress: Progress
) -> Eigenpairs:
    if (
        part.operator.radius == 0 and part.mass is None
    ):  # a multiple of the identity, to which any vectors belong
        given = np.hstack([known.vectors, np.eye(part.n, count - len(known.values))])
        values, vectors = np.full(count, part.operator.centre), np.linalg.qr(given)[0]
    elif is_for_a_dense_solver(part, count) or most_terms == 0:
        progress.phase("modes", 1)
        values, vectors = interruptibly(lambda: _densely(part, count, known), progress)
    else:
        progress.phase("modes", blocks_for(count - len(known.values)))
        values, vectors = Solver(part, count, known, most_terms, progress).solve()
    old = len(known.values)
    values[:old], vectors[:, :old] = known
    standardise(values, vectors, old, part.unit, partial(eigenspace_probes, n=part.n))
    return Eigenpairs(values, vectors)


def _densely(part: Part, count: int, known: Eigenpairs) -> Eigenpairs:
    if part.mass is None:
        values, vectors = hermitian_eigenpairs(part.entries, False, part.grading is not None)
    else:
        values, vectors = linalg.eigh(part.entries.toarray(), part.mass.toarray())
    taken = part.nullity + len(known.values)
    last = values[part.nullity + count - 1] + EQUAL * part.unit
    values, vectors = Eigenpairs(values, vectors).first(int(np.searchsorted(values, last, "right")))
    if taken:  # LAPACK mixes the vectors that are known with any others of their eigenvalues
        mixed = np.searchsorted(values, values[taken - 1] + 1e-6 * part.unit, "right")
        block = vectors[:, :mixed]
        overlaps = np.vstack([_overlaps(part.null, block), known.vectors.T.conj() @ block])
        rest = linalg.svd(overlaps)[2][taken:].T.conj()
        values[taken:mixed], turn = linalg.eigh(rest.T.conj() * values[:mixed] @ rest)
        vectors[:, taken:mixed] = block @ (rest @ turn)
    return Eigenpairs(values[part.nullity :], vectors[:, part.nullity :])


def _overlaps(null: Sparse, vectors: Array) -> Array:
    if vectors.dtype.kind == "c":
        return complex_rows(null.T @ real_rows(vectors))
    return null.T @ vectors


def standardise(
    values: Array, vectors: Array, old: int, unit: float, first_probes: Callable[[int], Array]
) -> None:
    """Give the modes beyond the ``old`` ones their conventional bases and signs."""
    ends = equal_runs(values, unit)
    spaces = [(first, stop) for first, stop in pairwise(ends) if stop - max(first, old) > 1]
    probes = first_probes(max((b - a for a, b in spaces), default=0))
    for first, stop in spaces:
        block, unused = (
            vectors[:, max(first, old) : stop],
            probes[max(0, old - first) : stop - first],
        )
        block[:] = block @ np.linalg.qr((unused @ block).T.conj())[0]
    for first in range(old, len(values), LANES):
        block = vectors[:, first : first + LANES]
        block *= conventional_signs(block)
