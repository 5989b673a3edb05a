"""How many eigenvalues lie below each frequency, as a smooth rising curve through few knots."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d

from .._linalg.direct.factors import negative_eigenvalues
from .._linalg.direct.fill import factoring_cost
from .._linalg.tolerances import ROUNDING, equal_runs
from .._runtime.errors import AccuracyWarning, warn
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
_PROMISE, _AT_A_REPEATED_ONE = 0.005, 0.01  # of n, and of the frequency, as `count` states them
_NARROWEST = 1e-4  # of its frequency, an interval that is still halved
_MOST_FACTORING, _SETTING_UP = 4e9, 5e5  # in the same entries: all factorisations, and each besides

_Knot = tuple[float, float]  # a frequency, and the count up to it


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
            points = operator.low + 2 * operator.radius * np.sin(angles) ** 2
            # The moments spread an eigenvalue over about three of their cells to either side.
            is_moving = np.abs(counts - rougher) > _SHARE_OF_ALL * n
            return _sharpened(matrix, points, counts, maximum_filter1d(is_moving, 25), progress)
        count *= 2


def _sharpened(
    matrix: GraphMatrix, points: Array, counts: Array, is_blurred: Array, progress: Progress
) -> tuple[Array, Array]:
    """Where the moments are too coarse, true counts halve the intervals that hold the most modes.

    Each takes a sparse factorisation. If those are too dear, it warns of what is left.
    """
    low, n, entries = matrix.operator.low, matrix.n, matrix.symmetric_entries
    least = ROUNDING * matrix.operator.norm  # from the lower end, where rounding hides the rest

    def width(first: _Knot, last: _Knot) -> float:
        """Relative to the distance from the lower end."""
        return (last[0] - first[0]) / (last[0] - low)

    def wait(first: _Knot, last: _Knot) -> None:
        if last[1] - first[1] > _SHARE_OF_ALL * n and width(first, last) > _NARROWEST:
            is_narrow = width(first, last) <= _AT_A_REPEATED_ONE
            heappush(waiting, (is_narrow, first[1] - last[1], first, last))

    waiting: list[tuple[bool, float, _Knot, _Knot]] = []
    spans = np.flatnonzero(np.diff(is_blurred, prepend=False, append=False)).reshape(-1, 2)
    spans[:, 1] -= 1
    for first, last in spans:
        wait((points[first], counts[first]), (points[last], counts[last]))
    found: list[_Knot] = []
    left: list[tuple[_Knot, _Knot]] = []
    most = 0
    if waiting:  # judging the cost can take a pass over the factor's pattern
        most = int(_MOST_FACTORING / (factoring_cost(matrix.symmetric)[0] + _SETTING_UP))
    progress.phase("counting", most)
    while waiting:
        *_, first, last = heappop(waiting)
        middle, below = low + np.sqrt(max(first[0] - low, least) * (last[0] - low)), None
        if len(found) < most and last[0] - low > 2 * least:
            below = negative_eigenvalues(entries - middle * sparse.eye_array(n, format="csr"))
            progress.advance(1)
        if below is None:
            left.append((first, last))
        else:
            found.append((middle, float(np.clip(below, first[1], last[1]))))
            wait(first, found[-1])
            wait(found[-1], last)
    _warn_if_uncertain([pair for pair in left if width(*pair) > _AT_A_REPEATED_ONE], n)

    is_kept = ~is_blurred
    is_kept[spans.ravel()] = True
    for first, last in left:  # where the moments' curve is still the best guess
        is_kept |= (is_inside := (first[0] < points) & (points < last[0]))
        counts[is_inside] = counts[is_inside].clip(first[1], last[1])
    knots = np.vstack([np.c_[points, counts][is_kept], np.reshape(found, (-1, 2))])
    points, where = np.unique(knots[:, 0], return_index=True)
    return points, knots[where, 1]


def _warn_if_uncertain(intervals: list[tuple[_Knot, _Knot]], n: int) -> None:
    """Within each of them, nothing is known but the counts at its ends."""
    gaps = [last[1] - first[1] for first, last in intervals]
    if uncertain := [pair for pair, gap in zip(intervals, gaps, strict=True) if gap > _PROMISE * n]:
        warn(
            f"between the frequencies {min(uncertain)[0][0]:.3g} and {max(uncertain)[1][0]:.3g} "
            f"the count may be off by up to {np.ceil(100 * max(gaps) / n):.0f}% of the vertices, "
            "since eigenvalues crowd there too closely beside the largest. Elsewhere it is "
            f"within {_PROMISE:.1%}. If hubs or heavy edges are the cause, the normalized "
            "Laplacian spreads them out",
            AccuracyWarning,
        )
