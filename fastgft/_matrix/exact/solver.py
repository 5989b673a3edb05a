"""Choosing between a dense and a dissected basis, making it, and checking it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._chains.basis import Basis
from ..._chains.dense import dense_basis_of
from ..._chains.factorization import Factorization
from ..._chains.spectrum import Spectrum
from ..._dissection.basis import DissectedBasis
from ..._dissection.building import diagonalised
from ..._dissection.tree import Tree, dissected
from ..._linalg.arrays import normalised
from ..._linalg.probes import probe_generator
from ..._runtime import memory
from ..._runtime.errors import AccuracyWarning, TooLargeError, warn
from ..._runtime.progress import Progress, Stopwatch
from ..._runtime.sizes import DENSE_IS_CHEAP
from ..._runtime.types import Array
from ..graph_matrix import GraphMatrix
from .conventions import conventional, sign_by_probes, sum_of_lowest

RESIDUAL, ROUND_TRIP = 1e-10, 1e-9  # that are promised; the first is relative to the norm
_PROBES = 8
_DENSE_SECONDS = 1.1e-10  # times n³, on the cores for which `Tree.seconds` holds
# Beyond this many steps for each vertex, the lowest modes are quicker to find anew than to form.
_WIDE = 50


class Exact(NamedTuple):
    """A basis with what probes have shown of it."""

    fitted: Factorization
    error: float  # ‖L − L̄‖_F / ‖L‖_F
    residual: float  # the largest of any mode, over the norm
    round_trip: float  # in the symmetric form
    on_the_vertices: float  # the same for the signals themselves, which masses can make worse

    @property
    def is_true(self) -> bool:
        return self.residual <= RESIDUAL and self.round_trip <= ROUND_TRIP


# A dissected basis is dear to make, so it lives as long as its matrix.
_kept: WeakKeyDictionary[GraphMatrix, Exact] = WeakKeyDictionary()


def dense_bytes(matrix: GraphMatrix) -> int:
    return matrix.n**2 * (32 if matrix.has_real_spectrum and not matrix.is_complex else 96)


def dense_seconds(n: int) -> float:
    return _DENSE_SECONDS * n**3


def all_true_modes(matrix: GraphMatrix, progress: Progress) -> Exact:
    """By the quicker method that fits in memory. It warns if the result fails its check."""
    n, found = matrix.n, None
    dense_fits = dense_bytes(matrix) <= memory.allowance()
    # Only the dense solver resolves the low modes of a graded matrix.
    if n > DENSE_IS_CHEAP and not (dense_fits and matrix.grading):
        found = by_dissection(matrix, dense_seconds(n) if dense_fits else np.inf, progress)
    if found is None and not dense_fits:
        why = (
            "a complex matrix is not dissected"
            if matrix.is_complex
            else "the graph has no separators that are small enough"
        )
        raise TooLargeError(
            f"all {n:,} modes need about {dense_bytes(matrix) / 1e9:,.1f} GB of memory as a dense "
            f"basis, and {why} to fit in the limit here, which is {memory.allowance() / 1e9:,.1f} "
            f"GB (half of what this process may use). {WHAT_WOULD_WORK}"
        )
    if found is None or (dense_fits and not found.is_true):
        values, vectors = matrix.all_modes(progress)
        sign_by_probes(matrix, values, vectors)
        found = _checked(matrix, dense_basis_of(vectors, matrix.scale, True), values)
    elif matrix.grading:
        matrix.grading.warn_that_it_hides("its low modes")
    if not found.is_true:
        warn(
            f"the basis is less exact than it should be: its residuals reach {found.residual:.1g} "
            f"of the matrix's norm, and a round trip is {found.round_trip:.1g} off",
            AccuracyWarning,
        )
    elif found.on_the_vertices > ROUND_TRIP:
        warn(
            "some vertices have so little mass or degree that rounding swamps their values: "
            f"inverse can be {found.on_the_vertices:.1g} off there, for a signal of size 1. The "
            "coefficients are sound. fastgft.modes and fastgft.prepare are right at every vertex, "
            "and the normalized Laplacian has no such limit",
            AccuracyWarning,
        )
    return found


WHAT_WOULD_WORK = (
    "fastgft.prepare filters with no basis, fastgft.modes gives the lowest modes, and fastgft.fit "
    "an approximate basis"
)


def tree_of(matrix: GraphMatrix, most_seconds: float, progress: Progress) -> Tree | None:
    """None unless the matrix can be dissected in about so long, and in the memory that there is."""
    if matrix.is_complex or not matrix.has_real_spectrum:
        return None
    entries = normalised(matrix.symmetric_entries)[0]
    return dissected(entries, most_seconds, memory.allowance(), progress)


def by_dissection(
    matrix: GraphMatrix, most_seconds: float, progress: Progress, tree: Tree | None = None
) -> Exact | None:
    """None where `tree_of` gives none. The caller must see whether the result is true."""
    if matrix in _kept:
        return _kept[matrix]
    watch = Stopwatch()
    if (tree := tree or tree_of(matrix, most_seconds, progress)) is None:
        return None
    watch.log("separators of %d vertices: width %.0f", matrix.n, tree.steps / matrix.n)
    low_sum = sum_of_lowest(matrix, progress) if tree.steps > _WIDE * matrix.n else None
    memory.give_back()
    watch.log("lowest modes")
    dissection, values = diagonalised(tree, progress)
    watch.log("dissection: %d blocks", len(dissection.blocks))
    values *= normalised(matrix.symmetric_entries)[1]
    progress.phase("signs", 1)
    basis, values = conventional(matrix, dissection, values, low_sum, progress)
    basis = DissectedBasis(dissection, basis.last_reflections, basis.order, matrix.scale)
    watch.log("signs")
    found = _kept[matrix] = _checked(matrix, basis, values)
    watch.log("checked: residual %.1g, round trip %.1g", found.residual, found.round_trip)
    return found


def _checked(matrix: GraphMatrix, basis: Basis, values: Array) -> Exact:
    """A mode's coefficient of Lx, less λ times that of x, is its residual's overlap with x."""
    (entries, unit), scale = normalised(matrix.symmetric_entries), matrix.scale_column
    x, small = probe_generator().standard_normal((matrix.n, _PROBES)), values[:, None] / unit
    of_vertices, size = slice(_PROBES // 2), np.sqrt(np.mean(scale**2))
    x[:, of_vertices] *= scale / size  # white on the vertices, and not in the symmetric form
    image = entries @ x
    spectra, of_image = np.hsplit(basis.analyze(np.hstack([x, image]) / scale), 2)
    residuals = np.sqrt(np.mean(np.abs(of_image - small * spectra) ** 2, axis=1))
    back, modelled = np.hsplit(basis.synthesize(np.hstack([spectra, small * spectra])) * scale, 2)
    squares = np.abs(back - x) ** 2
    return Exact(
        Factorization(basis, Spectrum.of_real(values), np.arange(matrix.n)),
        float(np.linalg.norm(modelled - image) / (np.linalg.norm(image) or 1)),
        float(residuals.max() / (np.abs(small).max() or 1)),
        float(np.sqrt(squares.mean(axis=1).max())),
        float(size * np.sqrt((squares[:, of_vertices] / scale**2).mean(axis=1).max())),
    )
