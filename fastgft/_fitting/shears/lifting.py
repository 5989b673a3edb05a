"""A chain of rotations rewritten as shears, to start a T chain on a symmetric matrix."""

import numpy as np

from ..._chains.chain import INDEX, GChain, TChain
from ..._runtime.jit import kernel
from ..._runtime.types import Array


def lift(chain: GChain, eigenvalues: Array) -> tuple[TChain, Array]:
    """Twice as many shears, and eigenvalues with which they give the same Ū diag(s̄) Ūᵀ.

    Each G-transform is two shears and two scalings. The scalings, and any swaps, move through the
    later steps to the diagonal, where they cancel against their inverses.
    """
    i, j, a, place = _lift(chain.n, chain.i, chain.j, chain.angle, chain.reflect)
    moved = np.empty(chain.n)
    moved[place] = eigenvalues
    return TChain(chain.n, i, j, a), moved


@kernel
def _lift(
    n: int, first: Array, second: Array, angle: Array, reflect: Array
) -> tuple[Array, Array, Array, Array]:
    """Keeps (G-transforms so far) = (shears so far) · M, with M eₖ = scale[k] e_place[k]."""
    place, scale = np.arange(n), np.ones(n)
    count = 2 * len(angle)
    out_i, out_j, a = np.empty(count, INDEX), np.empty(count, INDEX), np.empty(count)
    for t in range(len(angle)):
        i, j = first[t], second[t]
        c, s, flip = np.cos(angle[t]), np.sin(angle[t]), -1.0 if reflect[t] else 1.0
        p, q = place[i], place[j]
        pp, pq, qp, qq = scale[i] * c, -scale[i] * s * flip, scale[j] * s, scale[j] * c * flip
        if abs(s) > abs(c):
            i, j, pp, pq, qp, qq = j, i, pq, pp, qq, qp
        # The pivot's scale shrinks and the other grows, so pivoting on the larger keeps
        # every scale near 1.
        if abs(qq) > abs(pp):
            i, j, p, q, pp, pq, qp, qq = j, i, q, p, qq, qp, pq, pp
        rest = qq - qp * pq / pp
        out_i[2 * t], out_j[2 * t], a[2 * t] = q, p, qp / pp
        out_i[2 * t + 1], out_j[2 * t + 1], a[2 * t + 1] = p, q, pq / rest
        place[i], place[j], scale[i], scale[j] = p, q, pp, rest
    return out_i, out_j, a, place
