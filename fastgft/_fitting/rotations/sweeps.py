"""The steps of Algorithm 1 for a symmetric matrix S.

A sweep walks along the chain with A = A⁽ᵏ⁾, which is S seen through the updated transforms before
the k-th, and B = B⁽ᵏ⁾, which is diag(s̄) seen through the old ones after it.
"""

import numpy as np

from ..._chains.basis import Basis
from ..._chains.chain import GChain
from ..._runtime.jit import kernel
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from .closed_forms import best_transform
from .jacobi import greedy_steps
from .lazy_rows import StepTable, catch_up, dot, rotate


class SymmetricSweeps:
    """Initialised by Theorem 1."""

    def __init__(
        self, matrix: Sparse, eigenvalues: Array, component: Array, count: int, progress: Progress
    ) -> None:
        self._matrix, self._component, self._progress = matrix, component, progress
        self.eigenvalues = eigenvalues
        self._adopt(greedy_steps(matrix.toarray(), count, np.inf, progress, eigenvalues, component))

    def _adopt(self, chain: GChain) -> None:
        self.chain, self._basis = chain, Basis(chain)
        working = self._basis.analyze(self._basis.analyze(self._matrix.toarray()).T)
        self._diagonal = working.diagonal().copy()
        np.fill_diagonal(working, 0)
        self._off_diagonal = float(np.vdot(working, working))

    def objective(self) -> float:
        return self._off_diagonal + float(np.sum((self._diagonal - self.eigenvalues) ** 2))

    def update_eigenvalues(self) -> None:
        """Lemma 1."""
        self.eigenvalues = self._diagonal

    def sweep(self, full: bool) -> None:
        """Theorem 2 for each transform in turn."""
        n, count = self.chain.n, len(self.chain)
        b = self._basis.synthesize(self._basis.synthesize(np.diag(self.eigenvalues)).T)
        a, old, new = self._matrix.toarray(), StepTable.of(self.chain), StepTable.of(self.chain)
        z = self._matrix @ b if full else None
        seen = np.zeros((2, n), np.int64)
        size = 1 + (2_000_000 // n**2 if full else 10_000_000 // n)
        for first in range(0, count, size):
            stop = min(count, first + size)
            if z is None:
                _polish(a, b, seen, old, new, first, stop)
            else:
                _update(a, b, z, seen, self._component, old=old, new=new, first=first, stop=stop)
            self._progress.advance(stop - first)
        del a, b, z
        self._adopt(new.chain(n))


@kernel
def _polish(
    a: Array, b: Array, seen: Array, old: StepTable, new: StepTable, first: int, stop: int
) -> None:
    for t in range(first, stop):
        i, j = old.i[t], old.j[t]
        rotate(b, seen[1], old, t)
        catch_up(a, seen[0], i, new, t)
        catch_up(a, seen[0], j, new, t)
        angle, new.flip[t], _ = best_transform(
            (a[i, i], a[i, j], a[j, j]),
            (b[i, i], b[i, j], b[j, j]),
            (dot(a[i], b[i]), dot(a[i], b[j]), dot(a[j], b[i]), dot(a[j], b[j])),
            -np.inf,
        )
        new.c[t], new.s[t] = np.cos(angle), np.sin(angle)
        rotate(a, seen[0], new, t)


@kernel
def _rotate_factor(
    m: Array, other: Array, product: Array, seen: Array, table: StepTable, t: int
) -> None:
    """Apply step ``t`` to all of the symmetric M, and keep ``product`` = M · other."""
    n, i, j = len(m), table.i[t], table.j[t]
    before_i, before_j = m[i].copy(), m[j].copy()
    rotate(m, seen, table, t)
    for r in range(n):
        catch_up(m, seen, np.uint32(r), table, t + 1)
        change_i, change_j = m[r, i] - before_i[r], m[r, j] - before_j[r]
        for k in range(n):
            product[r, k] += change_i * other[i, k] + change_j * other[j, k]
    for k in range(n):
        product[i, k], product[j, k] = dot(m[i], other[k]), dot(m[j], other[k])


@kernel
def _update(
    a: Array,
    b: Array,
    z: Array,
    seen: Array,
    component: Array,
    old: StepTable,
    new: StepTable,
    first: int,
    stop: int,
) -> None:
    """The full update, with Z = AB kept so that each pair is scored in constant time."""
    for t in range(first, stop):
        _rotate_factor(b, a, z.T, seen[1], old, t)
        best = -np.inf
        for i in range(len(a)):
            for j in range(i + 1, len(a)):
                if component[i] == component[j]:
                    angle, flip, best = best_transform(
                        (a[i, i], a[i, j], a[j, j]),
                        (b[i, i], b[i, j], b[j, j]),
                        (z[i, i], z[i, j], z[j, i], z[j, j]),
                        best,
                    )
                    if flip != 0:
                        new.i[t], new.j[t], new.flip[t] = i, j, flip
                        new.c[t], new.s[t] = np.cos(angle), np.sin(angle)
        _rotate_factor(a, b, z, seen[0], new, t)
