"""The levels of a multiscale fit, from the highest frequencies down.

A level's rotations sort its coordinates by frequency. The highest are then frozen, and the next
level goes on with the matrix of the rest, which is several times smaller. So the time is linear in
the size of the graph, and deep levels can have many rotations a coordinate for little cost.
"""

import numpy as np

from ..._chains.complex_basis import analyzed
from ..._chains.schedule import cluster_order
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import off_diagonal_energy
from ..._linalg.krylov.lanczos import ritz_pairs
from ..._linalg.null_space import null_projection
from ..._runtime.progress import Progress, Stopwatch
from ..._runtime.sizes import BIG_LEVEL, LARGE_GRAPH, LAST_LEVEL, unit_budget
from ..._runtime.types import Array, Sparse
from ..fitter import FittedChain
from ..objective import Frobenius
from ..rotations.sparse_jacobi import Triangle
from ..rotations.twins import split_twins
from .coarse import thinned
from .level import CAREFUL, DEEP, LAST, QUICK, Effort, Level

_SHRINKAGE = 6  # each level has this many times fewer coordinates than the one above
# And it has this many times more rotations for each of them. In a large graph the exact modes
# cover less of the low end, so the deep levels get more.
_GROWTH, _GROWTH_IF_LARGE = 1.4, 1.6
# Above this dimension low modes are not smooth, and need the coordinates that a level would freeze.
# Volumes measure up to 3.3, and small networks with hubs from 3.6.
_HIGHEST_DIMENSION = 3.45
# A gradient may visit each step of the whole chain this often. That bounds its time and memory.
_MOST_WORK = 60
_LEAST_WORK = 3e6  # a gradient that costs less takes only milliseconds
# A level is fitted without the relatively smaller entries. The next coarse matrix needs them all.
_THINNING = 0.005
_LAST_THINNING = 0.01  # of that, for the level that must resolve the lowest frequencies
_CLUSTERED_EDGES = 6  # a vertex
# The dimension is measured between the heat kernels that keep one mode in so many.
_KEPT_ONE_IN, _MOST_PROBES, _PROBED_ENTRIES, _LANCZOS_STEPS = (16, 128), 8, 30_000, 100
_TIMES = 2.0 ** np.arange(0, 24, 0.05)  # of those heat kernels, for entries of at most 1
_FINEST_NOTED = 1e-4  # the least relative error that the history can tell
_FULL_EFFORT_UP_TO, _EFFORT_DECAY, _FEWEST_ITERATIONS = 3000, 0.4, 4  # of the last level


def fit_multiscale(
    matrix: Sparse, null: Array | None, budget: int, exact: int, progress: Progress
) -> FittedChain:
    """At most ``budget`` rotations for a positive semidefinite matrix with this null vector.

    The lowest modes beside it, so many as will be made ``exact``, need not be told apart.
    """
    n, objective, history = matrix.shape[0], Frobenius(matrix), [off_diagonal_energy(matrix)]
    chain, matrix = split_twins(matrix, budget // 2)
    progress.advance(len(chain))
    null = None if null is None else analyzed(chain, null)
    values, place, top = matrix.diagonal().real, np.arange(n), True
    is_large, watch = n > LARGE_GRAPH, Stopwatch()

    def note(frequencies: Array) -> None:
        values[place] = frequencies
        # ‖S − S̄‖² is about ‖S‖² − Σd², a difference that says nothing once it is tiny.
        value = max(objective.energy - values @ values, objective.goal(_FINEST_NOTED))
        if value < history[-1]:
            history.append(float(value))

    note(values)
    # A longer chain has wider cones and resolves finer entries, so the limits move with its length.
    alpha = max(1, budget / max(unit_budget(n), 1))
    thinning, most_work = _THINNING / alpha, max(_MOST_WORK * budget * alpha**2, _LEAST_WORK)
    while (left := budget - len(chain)) and len(order := _coupled_in_order(matrix)):
        matrix, place = matrix[order][:, order], place[order]
        null = None if null is None else null[order]
        matrix.data /= (scale := float(np.abs(matrix.data).max()))
        components = 0 if null is None else null_projection(matrix, null).shape[1]
        growth = _GROWTH_IF_LARGE if is_large else _GROWTH
        keep, share = _plan(len(place) - components, growth, exact)
        if top and keep and _spectral_dimension(matrix, components) > _HIGHEST_DIMENSION:
            keep, share = 0, 1.0
        thin = matrix if top else thinned(matrix, null, thinning * (1 if keep else _LAST_THINNING))
        effort = (QUICK if top else DEEP) if is_large and len(place) > BIG_LEVEL else CAREFUL
        level = Level(
            thin, components, keep, effort if keep else _last_effort(len(place)), top, progress
        )
        for _ in level.grow(round(share * left), left, most_work):
            note(level.d * scale)
        note(level.d * scale)
        chain += level.chain.renumbered(place, n)
        figures = len(place), len(level.chain), level.error
        watch.log("level of %d coordinates: %d steps, relative error %.3g", *figures)
        if level.keep <= exact:
            break
        kept, matrix, null = level.coarsen(matrix, null)
        del level, thin  # their memory is needed for the next
        matrix.data *= scale
        place, top = place[kept], False
        watch.log("coarse matrix of %d coordinates: %d entries", len(place), matrix.nnz)
        note(matrix.diagonal().real)
    return FittedChain(chain, Spectrum.of_real(values), history)


def _last_effort(size: int) -> Effort:
    """A graph with no local structure has this level alone, and cones that widen as it grows.

    So the effort falls with the size, which keeps the time nearly linear.
    """
    share = min(1, (_FULL_EFFORT_UP_TO / size) ** _EFFORT_DECAY)
    return LAST._replace(
        stages=max(QUICK.stages + 1, round(share * LAST.stages)),
        iterations=max(_FEWEST_ITERATIONS, round(share * LAST.iterations)),
    )


def _coupled_in_order(matrix: Sparse) -> Array:
    """The coordinates that are not yet eigenvectors, with neighbours next to each other."""
    _, i, j, value = Triangle.of(matrix)
    n = matrix.shape[0]
    coupled = np.zeros(n, bool)
    coupled[i] = coupled[j] = True
    # The clustering reads only so many edges, so the strongest go first.
    if len(value) > _CLUSTERED_EDGES * n:
        strongest = np.argsort(-np.abs(value).astype(np.float16), kind="stable")
        i, j = i[strongest], j[strongest]
    order = cluster_order(n, i, j)
    return order[coupled[order]]


def _plan(size: int, growth: float, exact: int) -> tuple[int, float]:
    """How many coordinates a level leaves to the next or to the exact modes, and its share of the
    rotations that are left.
    """
    sizes = [size]
    while sizes[-1] > LAST_LEVEL and sizes[-1] // _SHRINKAGE > exact:
        sizes.append(sizes[-1] // _SHRINKAGE)
    shares = np.array(sizes) * growth ** np.arange(len(sizes))
    if sizes[-1] <= LAST_LEVEL:  # the last level stands for all those below it too
        shares[-1] /= 1 - growth / _SHRINKAGE
    keep = sizes[1] if len(sizes) > 1 else min(exact, size - 1) * (size > LAST_LEVEL)
    return keep, shares[0] / shares.sum()


def _spectral_dimension(matrix: Sparse, components: int) -> float:
    """How fast the count of modes below λ grows: as λ^(dimension/2), so this is 2 for a surface.

    It is large where the spectrum ends soon below its bulk, as with hubs or on an expander. The
    counts are traces of heat kernels, by Lanczos quadrature.
    """
    n, rng = matrix.shape[0], np.random.default_rng(0)
    probes, nodes, weights = min(_MOST_PROBES, 1 + _PROBED_ENTRIES // n), [], []
    for _ in range(probes):
        values, vectors = ritz_pairs(matrix.dot, rng.choice([-1.0, 1.0], n), _LANCZOS_STEPS)
        nodes.append(np.maximum(values, 0))
        weights.append(vectors[0] ** 2 * n / probes)
    kept = np.exp(-np.outer(_TIMES, np.concatenate(nodes))) @ np.concatenate(weights) - components
    wide, narrow = (
        _TIMES[np.argmax(np.r_[kept[:-1], 0] < (n - components) / k)] for k in _KEPT_ONE_IN
    )
    return (
        float(2 * np.log(_KEPT_ONE_IN[1] / _KEPT_ONE_IN[0]) / np.log(narrow / wide))
        if narrow > wide
        else np.inf
    )
