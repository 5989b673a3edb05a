"""Adding one vertex to a diagonal matrix, and taking some columns into the new eigenvectors.

The new matrix is [[diag(d), z], [zᵀ, α]]. For a root λ of its secular equation, the eigenvector has
the entries zᵢ / (λ − dᵢ) and then 1, over their norm. It is never stored, but only applied.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebvander

from .._runtime.jit import kernel, lean_kernel
from .._runtime.simd import aligned_empty, store_flat, wide_at
from .._runtime.threads import run_jobs
from .._runtime.types import Array
from .multipole import SQUARE, Boxes, Nodes, ascend, chebyshev, descend, inside, interpolation
from .secular import (
    LEAF,
    SCRATCH,
    Equation,
    Roots,
    exact_square,
    far_terms,
    group_of,
    near_poles,
    solve_group,
)
from .tiles import LANES, multiply

_NODES = chebyshev(LANES)
# From a polynomial's values at the nodes to its Chebyshev coefficients, and from those to its
# powers. Their product would round badly, so they are applied in turn.
_TO_POWERS = np.r_[
    np.linalg.inv(chebvander(_NODES.points, LANES - 1)).T.ravel(),
    np.ravel([np.pad(cheb2poly(np.eye(k + 1)[k]), (0, LANES - 1 - k)) for k in range(LANES)]),
]
_NEGLIGIBLE = 1e-15  # of the entries around it: a coupling, or one that a rotation leaves
_WORK = 2 * LEAF * LANES + 2 * SQUARE


class Bordering:
    """A diagonal matrix that grows a row and a column at a time.

    ``columns``, of the shape (tiles, rows, lanes), has a row for each eigenvalue, and after those
    one for each vertex to come. Its k-th column couples the k-th of those vertices to all before
    it. That column then becomes the vertex's own row of the eigenvectors.
    """

    def __init__(self, values: Array, columns: Array, unit: float, is_threaded: bool) -> None:
        self._tiles, rows, _ = columns.shape
        self._columns, self._unit, self._is_threaded = columns, unit, is_threaded
        self._size, self._added = len(values), 0
        # The eigenvalues ascend, and each has its own row of the columns, in no order.
        self.values, self.rows = np.r_[values, np.zeros(rows - len(values))], np.arange(rows)
        self._active = np.zeros(rows + 1, np.int64)  # the rows of the poles, and then of the roots
        self._poles, self._z, self._squares, self._ratios, *pair = np.zeros((6, rows + 2 * LANES))
        self._roots = Roots(*pair, np.zeros(rows + 1, bool))  # type: ignore[call-arg]
        leaves = rows // LEAF + 1
        self._charges = aligned_empty((columns.size,), float)
        self._moments = aligned_empty(((2 * leaves + 32) * self._tiles * SQUARE,), float)
        self._fields = aligned_empty((leaves * self._tiles * SQUARE,), float)
        self._powers = np.zeros(2 * leaves * LANES)

    def add(self, alpha: float) -> None:
        """The next vertex, whose diagonal entry is ``alpha``."""
        flat, step, new_row = self._columns.ravel(), self._columns[0].size, self._size
        column = self._added // LANES * step + self._added % LANES
        place = self._tiles, step, column
        size, norm = _deflate(
            self.values, self.rows, new_row, flat, place, self._unit, self._poles, self._z,
            self._squares, self._active,
        )  # fmt: skip
        self._active[size] = new_row
        if size:
            self._solve(Equation(size, self._poles, self._squares, alpha, norm), flat, place)
        else:
            self._roots.origins[0], self._roots.offsets[0] = alpha, 0
            flat[column + new_row * LANES] = 1
        _merge(self.values, self.rows, new_row - size, self._roots, self._active, size)
        self._size, self._added = new_row + 1, self._added + 1

    def _solve(self, equation: Equation, flat: Array, place: tuple[int, int, int]) -> None:
        poles, tiles, roots = self._poles[: equation.size], self._tiles, self._roots
        boxes = Boxes.of(np.concatenate([poles[::LEAF], poles[-1:]]))
        starts = boxes.shares() if self._is_threaded else [0, boxes.leaves]
        starts[-1] += 1  # the last share has the outer roots too
        own_row = self._columns[:, self._size].flatten()
        stack = len(boxes.levels) * tiles * SQUARE

        def in_shares(phase: Callable[..., None], *arguments: object) -> None:
            def job(k: int) -> None:
                work = aligned_empty((_WORK + SCRATCH + stack,), float, np.zeros)
                phase(
                    equation, boxes, _NODES, place, starts[-k - 2], starts[-k - 1], work, *arguments
                )

            run_jobs(job, len(starts) - 1)

        in_shares(_find_moments, flat, self._active, self._z, self._charges, self._moments)
        in_shares(_find_roots, self._moments, self._fields, _TO_POWERS, self._powers, roots)
        in_shares(_mend_couplings, roots, self._ratios)
        in_shares(
            _transform, roots, self._ratios, self._powers, self._charges, self._fields, own_row,
            self._active, flat,
        )  # fmt: skip


@lean_kernel
def _deflate(
    values: Array,
    rows: Array,
    count: int,
    columns: Array,
    place: tuple[int, int, int],
    unit: float,
    poles: Array,
    z: Array,
    squares: Array,
    active: Array,
) -> tuple[int, float]:
    """Take out the eigenvalues that the vertex changes, as poles; the others close ranks.

    It leaves one whose coupling is negligible, and one of two that are nearly equal, after a
    rotation has given all their coupling to the other. Returns how many poles, and the norm of z.
    """
    (tiles, step, column), size, kept = place, 0, 0
    for i in range(count):
        value, row = values[i], rows[i]
        own = columns[column + row * LANES]
        if abs(own) > _NEGLIGIBLE * unit:
            poles[size], z[size], active[size] = value, own, row
            size += 1
            if size == 1:
                continue
            other, gap, row = z[size - 2], value - poles[size - 2], active[size - 2]
            square = own * own + other * other
            if gap * abs(own * other) > _NEGLIGIBLE * (unit + abs(value)) * square:
                continue
            length, size = np.sqrt(square), size - 1
            cosine, sine = own / length, other / length
            for t in range(tiles):
                a, b = t * step + row * LANES, t * step + active[size] * LANES
                u, v = wide_at(columns, a), wide_at(columns, b)
                store_flat(columns, a, u * cosine - v * sine)
                store_flat(columns, b, u * sine + v * cosine)
            before, shift = poles[size - 1], gap * sine * sine
            poles[size - 1], z[size - 1], active[size - 1] = (
                max(value - shift, before),
                length,
                active[size],
            )
            value = before + shift
        columns[column + row * LANES] = 0
        k, kept = kept, kept + 1
        while k and values[k - 1] > value:
            values[k], rows[k], k = values[k - 1], rows[k - 1], k - 1
        values[k], rows[k] = value, row
    total = 0.0
    for i in range(size):
        squares[i] = z[i] * z[i]
        total += squares[i]
    return size, np.sqrt(total)


@lean_kernel
def _merge(values: Array, rows: Array, kept: int, roots: Roots, active: Array, size: int) -> None:
    """Put the roots among the eigenvalues that were ``kept``."""
    for rank in range(size, -1, -1):
        j = rank - 1 if rank else size
        value = roots.origins[j] + roots.offsets[j]
        while kept and values[kept - 1] > value:
            kept -= 1
            values[kept + rank + 1], rows[kept + rank + 1] = values[kept], rows[kept]
        values[kept + rank], rows[kept + rank] = value, active[j]


@lean_kernel
def _find_moments(
    equation: Equation,
    boxes: Boxes,
    nodes: Nodes,
    place: tuple[int, int, int],
    first: int,
    stop: int,
    work: Array,
    columns: Array,
    active: Array,
    z: Array,
    charges: Array,
    moments: Array,
) -> None:
    """The charges are the poles' rows of the columns, times z."""
    tiles, step, _ = place
    for leaf in range(first, min(stop, boxes.levels[1])):
        start, count = leaf * LEAF, min(LEAF, equation.size - leaf * LEAF)
        for k in range(0, count, LANES):
            x = inside(boxes, leaf, wide_at(equation.poles, start + k), 0.0)
            interpolation(work, k, LEAF, x, nodes)
        for t in range(tiles):
            for i in range(start, start + count):
                row = wide_at(columns, t * step + active[i] * LANES)
                store_flat(charges, t * step + i * LANES, row * z[i])
            to, of = (leaf * tiles + t) * SQUARE, t * step + start * LANES
            multiply(moments, to, LANES, work, 0, LEAF, 1, LANES, count, charges, of, 0)
        ascend(boxes, leaf, nodes, moments, tiles, work)


@kernel
def _find_roots(
    equation: Equation,
    boxes: Boxes,
    nodes: Nodes,
    place: tuple[int, int, int],
    first: int,
    stop: int,
    work: Array,
    moments: Array,
    fields: Array,
    to_powers: Array,
    powers: Array,
    roots: Roots,
) -> None:
    """In the lane of z itself, the field is the far part of the secular equation."""
    (tiles, step, column), waiting = place, np.empty(2 * LEAF, np.int64)
    lane, slopes = column // step * SQUARE + column % step, np.empty(len(boxes.levels) * LANES)
    own, stack = work[_WORK : _WORK + SCRATCH], work[_WORK + SCRATCH :]
    for group in range(first, stop):
        if group < boxes.levels[1]:
            descend(boxes, group, nodes, moments, stack, tiles, work, lane, slopes)
            for at in range(0, tiles * SQUARE, LANES):
                store_flat(fields, group * tiles * SQUARE + at, wide_at(stack, at))
            multiply(work, 0, 0, stack, lane, 0, LANES, 1, LANES, to_powers, 0, 0)
            multiply(work, LANES, 0, slopes, 0, 0, 1, 1, LANES, to_powers, 0, 0)
            multiply(
                powers, 2 * group * LANES, LANES, work, 0, LANES, 1, 2, LANES, to_powers, SQUARE, 0
            )
        solve_group(equation, boxes, group, powers, roots, own, waiting)


@lean_kernel
def _mend_couplings(
    equation: Equation,
    boxes: Boxes,
    nodes: Nodes,
    place: tuple[int, int, int],
    first: int,
    stop: int,
    work: Array,
    roots: Roots,
    ratios: Array,
) -> None:
    """Beside a sensitive root, z is replaced by the one that suits it. Each takes a whole pass."""
    for i in range(first * LEAF, min(stop * LEAF, equation.size)):
        ratios[i] = 1
        if roots.is_sensitive[i] or roots.is_sensitive[i - 1 if i else equation.size]:
            square = exact_square(equation, roots, i, work)
            ratios[i], equation.squares[i] = np.sqrt(square / equation.squares[i]), square


@lean_kernel
def _transform(
    equation: Equation,
    boxes: Boxes,
    nodes: Nodes,
    place: tuple[int, int, int],
    first: int,
    stop: int,
    work: Array,
    roots: Roots,
    ratios: Array,
    powers: Array,
    charges: Array,
    fields: Array,
    own_row: Array,
    active: Array,
    columns: Array,
) -> None:
    """Each root's row of the columns, for a row of roots at a time."""
    (tiles, step, column), sums = place, work[_WORK:]
    for group in range(first, stop):
        start, total, leaves = group_of(boxes, group, equation.size)
        for j in range(start, start + total, LANES):
            count = min(LANES, start + total - j)
            origin, offset = wide_at(roots.origins, j), wide_at(roots.offsets, j)
            norms = 1.0 - far_terms(boxes, group, powers, origin, offset)[1]
            is_inner = int(group < boxes.levels[1])
            if is_inner:
                interpolation(work, 0, LANES, inside(boxes, group, origin, offset), nodes)
                for t in range(tiles):
                    of = (group * tiles + t) * SQUARE
                    multiply(
                        sums, t * SQUARE, LANES, work, 0, 1, LANES, count, LANES, fields, of, 0
                    )
            for k in range(leaves):
                low, high = near_poles(boxes, group, k, equation.size)
                for i in range(low, high):
                    inverse = 1.0 / (origin - equation.poles[i] + offset)
                    norms = norms + inverse * inverse * equation.squares[i]
                    store_flat(work, (i - low) * LANES, inverse * ratios[i])
                for t in range(tiles):
                    to, of, adding = t * SQUARE, t * step + low * LANES, is_inner + k
                    multiply(
                        sums, to, LANES, work, 0, 1, LANES, count, high - low, charges, of, adding
                    )
            store_flat(work, 0, norms)
            for k in range(count):
                scale, at = 1 / np.sqrt(work[k]), active[j + k] * LANES
                for t in range(tiles):
                    row = wide_at(sums, t * SQUARE + k * LANES) + wide_at(own_row, t * LANES)
                    store_flat(columns, t * step + at, row * scale)
                columns[column + at] = scale
