"""Conjugate gradients on many real columns at once, given a product and a preconditioner."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.jit import lean_kernel
from ..._runtime.plain import Spend, plain_form
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array
from ..arrays import column_dots

_SHARES = 8
_SHARED_ENTRIES = 200_000  # of the columns; fewer are not worth a second thread

# It writes Ax into its second argument, and returns xᵀAx for each column.
Product = Callable[[Array, Array], Array]


class Iterate(NamedTuple):
    """The next step overwrites both arrays."""

    solution: Array
    residual: Array
    has_converged: bool


def conjugate_gradients(
    product: Product, right: Array, preconditioner: Array, tol: float, group: int = 1
) -> Iterator[Iterate]:
    """Solve Ax = ``right``, which becomes the residual. It goes on for as long as it is asked.

    The ``preconditioner`` is diagonal, and has the shape of ``right``; its zeros hold entries of x
    at zero. Each ``group`` of columns is one system. A system has converged once its preconditioned
    residual has fallen to ``tol`` times the first.
    """

    def by_system(sums: Array) -> Array:
        return np.repeat(sums.reshape(*sums.shape[:-1], -1, group).sum(axis=-1), group, axis=-1)

    solution, direction, image = np.zeros((3, *right.shape))
    step = before = np.zeros(right.shape[1])
    goal = None
    while True:
        overlap, squares = by_system(over_rows(_descend, right, step, image, preconditioner))
        goal = tol**2 * squares if goal is None else goal
        kept = _ratio(overlap, before, is_active := squares > goal)
        over_rows(_turn, right, step, kept, preconditioner, direction, solution)
        yield Iterate(solution, right, not is_active.any())
        step, before = _ratio(overlap, by_system(product(direction, image)), is_active), overlap


def over_rows(kernel: Callable[..., None], x: Array, *args: Any) -> Array:
    """Share the rows of ``x`` between threads. The kernel may add up two sums for each column."""
    shares = _SHARES if x.size >= _SHARED_ENTRIES else 1
    n, sums = len(x), np.zeros((shares, 2, x.shape[1]))
    run_jobs(lambda k: kernel(n * k // shares, n * (k + 1) // shares, sums[k], x, *args), shares)
    return sums.sum(axis=0)


def _ratio(first: Array, second: Array, is_active: Array) -> Array:
    return np.divide(first, second, out=np.zeros(len(first)), where=is_active & (second > 0))


def _plain_descend(
    spend: Spend,
    first: int,
    stop: int,
    sums: Array,
    residual: Array,
    step: Array,
    image: Array,
    inverse: Array,
) -> None:
    spend(6 * (left := residual[first:stop]).size)
    left -= step * image[first:stop]
    scaled = left * inverse[first:stop]
    sums += column_dots(left, scaled), column_dots(scaled, scaled)


@plain_form(_plain_descend, 0.2)
@lean_kernel
def _descend(
    first: int, stop: int, sums: Array, residual: Array, step: Array, image: Array, inverse: Array
) -> None:
    for r in range(first, stop):
        for c in range(np.uint64(len(step))):
            residual[r, c] = left = residual[r, c] - step[c] * image[r, c]
            sums[0, c] += left * (left * inverse[r, c])
            sums[1, c] += (left * inverse[r, c]) ** 2


def _plain_turn(
    spend: Spend,
    first: int,
    stop: int,
    _: Array,
    residual: Array,
    step: Array,
    kept: Array,
    inverse: Array,
    direction: Array,
    solution: Array,
) -> None:
    spend(6 * (own := direction[first:stop]).size)
    solution[first:stop] += step * own
    own[:] = residual[first:stop] * inverse[first:stop] + kept * own


@plain_form(_plain_turn, 0.2)
@lean_kernel
def _turn(
    first: int,
    stop: int,
    _: Array,
    residual: Array,
    step: Array,
    kept: Array,
    inverse: Array,
    direction: Array,
    solution: Array,
) -> None:
    """Take the last step, and choose the next direction."""
    for r in range(first, stop):
        for c in range(np.uint64(len(step))):
            solution[r, c] += step[c] * direction[r, c]
            direction[r, c] = residual[r, c] * inverse[r, c] + kept[c] * direction[r, c]
