"""A Hermitian matrix's lowest modes: by parts of like weight, densely or not, in one convention."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._linalg.probes import probe_generator
from ..._linalg.real_form import complex_rows, real_rows
from ..._linalg.signs import conventional_signs
from ..._linalg.tile_basis import LANES
from ..._runtime.progress import Progress, interruptibly
from ..._runtime.sizes import DENSE_IS_INSTANT
from ..._runtime.types import Array, Sparse
from ..dense import hermitian_eigenpairs
from .cut import blocks_for
from .part import Part
from .solver import Solver, room_for

_EQUAL, _EQUAL_SHARE = 2e-13, 1e-6  # eigenvalues within both, of the norm and of their size


class Modes(NamedTuple):
    """Ascending eigenvalues, and their vectors as columns."""

    values: Array
    vectors: Array

    def first(self, count: int) -> "Modes":
        return Modes(self.values[:count], self.vectors[:, :count])


def bytes_for(n: int, count: int, is_complex: bool) -> int:
    """About the most that finding so many modes takes."""
    is_dense = room_for(count) > n
    return 8 * (1 + is_complex) * n * (4 * n if is_dense else room_for(count) + count + 4 * LANES)


def lowest_of_parts(
    parts: list[tuple[Array, Part]], count: int, known: Modes, most_terms: float, progress: Progress
) -> Modes:
    """From each part, with its rows. There are fewer than ``count`` if the solver gave up."""
    n, found, trusted = len(known.vectors), [], np.inf
    for rows, part in parts:
        own = known
        if len(rows) < n:
            is_here = np.linalg.norm(known.vectors[rows], axis=0) > 0.5
            own = Modes(known.values[is_here], known.vectors[np.ix_(rows, is_here)])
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
    return Modes(np.array([item[0] for item in listed]), vectors)


def _lowest(part: Part, count: int, known: Modes, most_terms: float, progress: Progress) -> Modes:
    is_small = part.n <= DENSE_IS_INSTANT or room_for(count) > part.n - part.nullity
    if part.operator.radius == 0:  # a multiple of the identity, to which any vectors belong
        given = np.hstack([known.vectors, np.eye(part.n, count - len(known.values))])
        values, vectors = np.full(count, part.operator.centre), np.linalg.qr(given)[0]
    elif is_small or most_terms == 0:
        progress.phase("modes", 1)
        values, vectors = interruptibly(lambda: _densely(part, count, known), progress)
    else:
        progress.phase("modes", blocks_for(count - len(known.values)))
        values, vectors = Solver(part, count, known, most_terms, progress).solve()
    old = len(known.values)
    values[:old], vectors[:, :old] = known
    _standardise(values[old:], vectors[:, old:], part.unit)
    return Modes(values, vectors)


def _densely(part: Part, count: int, known: Modes) -> Modes:
    values, vectors = hermitian_eigenpairs(part.entries, False, part.row_sizes is not None)
    taken = part.nullity + len(known.values)
    last = values[part.nullity + count - 1] + _EQUAL * part.unit
    values, vectors = Modes(values, vectors).first(int(np.searchsorted(values, last, "right")))
    if taken:  # LAPACK mixes the vectors that are known with any others of their eigenvalues
        mixed = np.searchsorted(values, values[taken - 1] + 1e-6 * part.unit, "right")
        block = vectors[:, :mixed]
        overlaps = np.vstack([_overlaps(part.null, block), known.vectors.T.conj() @ block])
        rest = linalg.svd(overlaps)[2][taken:].T.conj()
        values[taken:mixed], turn = linalg.eigh(rest.T.conj() * values[:mixed] @ rest)
        vectors[:, taken:mixed] = block @ (rest @ turn)
    return Modes(values[part.nullity :], vectors[:, part.nullity :])


def _overlaps(null: Sparse, vectors: Array) -> Array:
    if vectors.dtype.kind == "c":
        return complex_rows(null.T @ real_rows(vectors))
    return null.T @ vectors


def _standardise(values: Array, vectors: Array, unit: float) -> None:
    """Give each eigenspace the one basis that fixed random vectors have in it, and usual signs."""
    is_new = np.diff(values) > np.minimum(_EQUAL * unit, _EQUAL_SHARE * np.abs(values[1:]))
    ends = np.r_[0, 1 + np.flatnonzero(is_new), len(values)]
    if (largest := np.diff(ends).max()) > 1:
        fixed = probe_generator().random((largest, len(vectors))) - 0.5
        for first, stop in pairwise(ends):
            if (block := vectors[:, first:stop]).shape[1] > 1:
                block[:] = block @ np.linalg.qr((fixed[: stop - first] @ block).T.conj())[0]
    for first in range(0, len(values), LANES):
        block = vectors[:, first : first + LANES]
        block *= conventional_signs(block)
