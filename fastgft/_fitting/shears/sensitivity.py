"""How strongly the error responds to a shear at each position of a chain.

Write T̄ = P · rest and Q = P⁻¹. A shear (i, j) placed after P changes C̄ at first order by
pᵢuⱼᵀ − vᵢqⱼᵀ, where pᵢ and vᵢ are columns of P and C̄P, and qⱼ and uⱼ are rows of Q and QC̄. Its
squared norm needs only three inner products for i and three for j, and its inner product with the
residual R is an entry of K = Pᵀ(RC̄ᵀ − C̄ᵀR)Qᵀ. A step changes one row and one column of K, so
every shear at every position is scored in O(mn) altogether.
"""

import numpy as np

from ..._chains.chain import TChain
from ..._runtime.jit import kernel
from ..._runtime.progress import Progress
from ..._runtime.types import Array


@kernel
def gram(x: Array, y: Array) -> tuple[float, float, float]:
    xx = xy = yy = 0.0
    for k in range(len(x)):
        xx += x[k] * x[k]
        xy += x[k] * y[k]
        yy += y[k] * y[k]
    return xx, xy, yy


@kernel
def _grams_along(x: Array, y: Array, i: Array, j: Array, a: Array, watched: Array) -> Array:
    """Run ``row i += a * row j`` on x and y, noting `gram` of a watched row after each step."""
    grams = np.empty((len(a), 3))
    for t in range(len(a)):
        for z in (x, y):
            changed, source = z[i[t]], z[j[t]]
            for k in range(len(changed)):
                changed[k] += a[t] * source[k]
        grams[t, 0], grams[t, 1], grams[t, 2] = gram(x[watched[t]], y[watched[t]])
    return grams


def curvatures(
    shears: TChain, probes: Array, image: Array, adjoint_image: Array, penalty: float
) -> Array:
    """Each shear's Gauss-Newton second derivative, from probes Z with C̄Z and C̄ᵀZ (overwritten)."""
    i, j, a = shears.i, shears.j, shears.a
    pp, pv, vv = _grams_along(probes.copy(), adjoint_image, j, i, a, i).T
    qq, qu, uu = _grams_along(probes.copy(), image, i, j, -a, j).T
    return 2 * (pp * uu + vv * qq - 2 * pv * qu + 2 * penalty * pp * qq)


def best_insertions(
    slope: Array, fitted: Array, shears: TChain, penalty: float, progress: Progress
) -> tuple[Array, Array, Array, Array]:
    """Candidates as (position, i, j, gain), given dense K at position 0 and C̄."""
    n, (i, j, a) = shears.n, (shears.i, shears.j, shears.a)
    identity = np.eye(n)
    # Rows of K go with (p, v) and its columns with (q, u); each side is kept as rows.
    sides = []
    for k, image, steps in ((slope, fitted.T, (j, i, a)), (slope.T, fitted, (i, j, -a))):
        grams = np.stack([np.ones(n), image.diagonal(), (image**2).sum(axis=1)])
        later = _grams_along(identity.copy(), image.copy(), *steps, steps[0])
        sides.append((k.copy(), np.zeros(n, np.int64), grams, later, *steps))
        progress.advance()
    partner, gain = np.empty((2, len(a)), np.int64), np.empty((2, len(a)))
    for first in range(0, len(a), size := 1 + 20_000_000 // n):
        _score(tuple(sides), first, min(len(a), first + size), penalty, partner, gain)
        progress.advance()
    position = np.tile(np.arange(1, len(a) + 1), 2)
    return position, np.r_[j, partner[1]], np.r_[partner[0], i], gain.ravel()


@kernel
def _score(
    sides: tuple[tuple[Array, ...], ...],
    first: int,
    stop: int,
    penalty: float,
    partner: Array,
    gain: Array,
) -> None:
    scores = np.empty(len(sides[0][0]))
    for t in range(first, stop):
        for _, _, grams, later, target, _, _ in sides:
            for term in range(3):
                grams[term, target[t]] = later[t, term]
        for side in range(2):
            slope, seen, grams, _, target, source, a = sides[side]
            others = sides[1 - side][2]
            for r in (target[t], source[t]):
                # Column operations reach a row only when it is needed.
                row = slope[r]
                for past in range(seen[r], t + 1):
                    row[source[past]] -= a[past] * row[target[past]]
                seen[r] = t + 1
            r, added = target[t], slope[source[t]]
            row, xx, xy, yy = slope[r], grams[0, r], grams[1, r], grams[2, r]
            for m in range(len(row)):
                row[m] += a[t] * added[m]
                curvature = (yy + 2 * penalty * xx) * others[0, m] - 2 * xy * others[1, m]
                scores[m] = row[m] * row[m] / (curvature + xx * others[2, m])
            scores[r] = scores[source[t]] = 0
            partner[side, t] = np.argmax(scores)
            gain[side, t] = scores[partner[side, t]]
