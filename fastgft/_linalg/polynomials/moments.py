"""The Chebyshev moments zᵀTₖ(X)z of a symmetric operator, which tell where its eigenvalues lie."""

from functools import partial

import numpy as np

from ..._runtime.atomics import claim, finish, new_counters, wait_for
from ..._runtime.jit import lean_kernel
from ..._runtime.plain import Spend, claim_all, plain_form
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES, load, narrow_tile, new_tile, total, zero
from ..._runtime.threads import share
from ..._runtime.types import Array
from ..operator import Operator
from .plain import Recurrence
from .recurrence import TASKS, Matrix, recur


class Moments:
    """Their mean over ``probes``, which fill a narrow tile or a wide one.

    The recurrence goes on from where it stopped, so asking for more costs only the difference.
    """

    def __init__(self, operator: Operator, probes: Array) -> None:
        self._operator, (n, self._count) = operator, probes.shape
        work = self._new_work()
        work.fill(0)
        work.reshape(2 * n, -1)[operator.layout("d").row] = probes
        # ‖Tₖz‖² and Tₖz · Tₖ₊₁z so far, and the last two terms. Threads replace the pair whole.
        self._known = np.zeros((0, 2)), work

    def _new_work(self) -> Array:
        new = narrow_tile if self._count == NARROW_LANES else new_tile
        return new(2 * self._operator.matrix.shape[0], np.float64)

    def first(self, count: int, progress: Progress) -> Array:
        (products, work), steps = self._known, (count + 1) // 2
        if len(products) < steps:
            products, work = self._known = self._continued(products, work, steps, progress)
        products = products[:steps]
        return (2 * products - products[0]).ravel()[:count] / self._count  # Tₖ₊ₘ = 2TₖTₘ − Tₖ₋ₘ

    def _continued(
        self, products: Array, before: Array, steps: int, progress: Progress
    ) -> tuple[Array, Array]:
        operator, work = self._operator, self._new_work()
        work[:] = before
        matrix, length = operator.layout("d").matrix, operator.slice_length()
        progress.phase("designing", steps - len(products))
        for first in range(len(products), steps, length):
            sums = np.empty((min(length, steps - first), TASKS, 2))
            share(partial(_steps, work, new_counters(), first, sums, matrix), operator.most_threads)
            products = np.r_[products, sums.sum(axis=1)]
            progress.advance(len(sums))
        return products, work


def _plain_steps(
    spend: Spend, work: Array, counters: Array, first: int, sums: Array, matrix: Matrix
) -> None:
    recurrence = Recurrence(work, matrix)
    if claim_all(counters, spend, recurrence.cost(len(sums), 2)):
        terms, sums[:] = recurrence.terms.reshape(2, -1), 0
        for k in range(first, first + len(sums)):
            recurrence.chebyshev_step(k)
            sums[k - first, 0] = np.einsum("i,ki->k", terms[k % 2], terms)[[k % 2, 1 - k % 2]]


@plain_form(_plain_steps, 0.5)
@lean_kernel
def _steps(work: Array, counters: Array, first: int, sums: Array, matrix: Matrix) -> None:
    """Go on from term ``first``; term k is in half k mod 2. Threads share each term's tasks."""
    n, task = len(work) // 2, claim(counters)
    while task < len(sums) * TASKS:
        step, part = task // TASKS, task % TASKS
        k, start, stop = first + step, n * part // TASKS, n * (part + 1) // TASKS
        last, other = k % 2 * n, (k + 1) % 2 * n
        weights = (2.0, 0.0, -1.0) if k else (1.0, 0.0, 0.0)
        wait_for(counters, step * TASKS)
        recur(work, (other, last, other), weights, start, stop, matrix)
        own = across = zero(work)
        for r in range(start, stop):
            term = load(work, last + r)
            own, across = own + term * term, across + term * load(work, other + r)
        sums[step, part, 0], sums[step, part, 1] = total(own), total(across)
        finish(counters)
        task = claim(counters)
