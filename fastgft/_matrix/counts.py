"""How many eigenvalues lie below each frequency, as a smooth rising curve through few knots."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._linalg.tolerances import equal_runs
from .._runtime.progress import Progress
from .._runtime.simd import lane_count
from .._runtime.sizes import DENSE_IS_CHEAP
from .._runtime.types import Array
from .density import Density
from .graph_matrix import GraphMatrix

_PROBED_ENTRIES = 400_000  # so many leave a count a standard deviation of about 0.1% of n
# Each of the two approximations may be off by this share of n, and of the count itself.
_SHARE_OF_ALL, _SHARE_OF_OWN = 0.0015, 0.02
_FEW = 100  # a lower count may be off by as many modes as this one
_FIRST_MOMENTS, _MOST_MOMENTS = 256, 16_384
_MOST_WORK = 1.2e9  # entries that the moments visit with a tile
_BESIDE = 0.002  # of its size, just below a repeated eigenvalue, is where its copies are counted


def count_knots(matrix: GraphMatrix, progress: Progress) -> tuple[Array, Array]:
    """Ascending frequencies, and the count of eigenvalues up to each."""
    if matrix.operator.radius == 0:
        return np.array([matrix.operator.centre]), np.array([float(matrix.n)])
    is_small = matrix.n <= DENSE_IS_CHEAP
    points, counts = _exactly(matrix) if is_small else _by_moments(matrix, progress)
    chosen, allowed = np.array([0, len(points) - 1]), _allowed(counts, matrix.n)
    while True:  # each round adds the worst point between every two knots
        misses = np.abs(curve(points[chosen], counts[chosen])(points) - counts) / allowed
        worst = [first + np.argmax(misses[first:stop]) for first, stop in pairwise(chosen)]
        if not (new := [k for k in worst if misses[k] > 1]):
            return points[chosen], counts[chosen]
        chosen = np.union1d(chosen, new)


def curve(points: Array, counts: Array) -> Callable[[Array], Array]:
    """It never falls, and has no corners between its ends."""
    if len(points) == 1:
        return lambda frequencies: np.full(np.shape(frequencies), counts[0])
    width = points[-1] - points[0]  # whose cube could overflow
    inside = PchipInterpolator((points - points[0]) / width, counts)
    return lambda frequencies: inside(np.clip((frequencies - points[0]) / width, 0, 1))


def _allowed(counts: Array, n: int) -> Array:
    return np.minimum(max(_SHARE_OF_ALL * n, 0.1), _SHARE_OF_OWN * np.maximum(counts, _FEW))


def _exactly(matrix: GraphMatrix) -> tuple[Array, Array]:
    values, operator = matrix.eigenpairs[0], matrix.operator
    last = equal_runs(values, matrix.local_norms(matrix.eigenpairs[1]))[1:] - 1
    points, counts = values[last], last + 1.0
    steps = 1 + np.flatnonzero(np.diff(counts) > 1)
    before = np.minimum(np.diff(points)[steps - 1] / 2, _BESIDE * (points[steps] - operator.low))
    return np.insert(points, steps, points[steps] - before), np.insert(
        counts, steps, counts[steps - 1]
    )


def _by_moments(matrix: GraphMatrix, progress: Progress) -> tuple[Array, Array]:
    """The kernel polynomial method, with ever more moments until the counts stand still."""
    operator, n = matrix.symmetric, matrix.n
    tiles = -(-_PROBED_ENTRIES // (lane_count(float) * n))
    density = Density(operator, matrix.real_form.null, tiles)

    def counts_from(count: int, cells: int) -> Array:
        shares = np.cumsum(density.counts(count, cells, progress)[::-1])
        return matrix.nullity + (n - matrix.nullity) * np.r_[0, shares / shares[-1]]

    count, work = _FIRST_MOMENTS, tiles * operator.work
    while True:
        counts, rougher = (counts_from(some, 4 * count) for some in (count, count // 2))
        # Beside a pile of eigenvalues the error left is several times this change.
        is_still = (np.abs(counts - rougher) <= _allowed(counts, n)).all()
        if is_still or count >= _MOST_MOMENTS or count * work > _MOST_WORK:
            angles = np.linspace(0, np.pi / 2, len(counts))
            return operator.low + 2 * operator.radius * np.sin(angles) ** 2, counts
        count *= 2
