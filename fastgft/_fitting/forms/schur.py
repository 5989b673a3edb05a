"""Fitting M ≈ Ū J Ūᵀ with J sparse and, in some order of the coordinates, triangular.

The chain starts as a fit of M's symmetric part. Then two steps alternate: choose the order and the
entries of J from ŪᵀMŪ, and refine all angles and entries together.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._chains.basis import Basis
from ..._chains.chain import GChain
from ..._chains.schedule import cluster_order
from ..._linalg.arrays import energy, inverse_permutation
from ..._linalg.probes import large_entries
from ..._runtime.progress import Progress
from ..._runtime.types import AnySparse, Array, Sparse, Triplets
from ..growth import TOO_FINE, grow
from ..objective import Frobenius
from ..refinement.lbfgs import minimize, preconditioner
from ..refinement.product_error import ProductError
from ..rotations.family import RotationFamily
from ..rotations.gradient import AngleGradient, Tiles
from ..rotations.growing import rotation_fitter

_ROUNDS, _ITERATIONS = 6, 15


def fit_chain_and_core(
    matrix: Sparse, count: int, entries: int, progress: Progress
) -> tuple[Basis, Sparse]:
    symmetric = ((matrix + matrix.T) / 2).tocsr()
    fitter = rotation_fitter(symmetric, count, 0.0, progress)
    progress.phase("rotations", count)
    grow(fitter, RotationFamily().schedule("refined", fitter.n), count, 0.0)
    chain, spectrum, history, _ = fitter.best()
    assert isinstance(chain, GChain)
    left = history[-1] + energy(matrix - symmetric)
    error = float(np.sqrt(left / energy(matrix))) if left else 0.0
    smallest = 1e-3 * np.sqrt(left / chain.n)

    progress.phase("core", _ROUNDS)
    order, core = _triangular_core(matrix, chain, entries, smallest, progress)
    if len(chain) and error > TOO_FINE:
        objective, tiles = Frobenius(symmetric), Tiles.uniform(chain, error)
        gradient = AngleGradient(symmetric, chain, spectrum.real, objective, tiles, progress)
        scaling = preconditioner(gradient.curvature + 8 * left / chain.n, 0.01)
        for _ in range(_ROUNDS):
            chain = _refined(matrix, chain, core, scaling, error, progress)
            order, core = _triangular_core(matrix, chain, entries, smallest, progress, order)
            progress.advance(1)
    return Basis(chain, order=order), core.tocsr()[order][:, order]


def _triangular_core(
    matrix: Sparse,
    chain: GChain,
    entries: int,
    smallest: float,
    progress: Progress,
    previous: Array | None = None,
) -> tuple[Array, Triplets]:
    """An order of the coordinates, and the diagonal and largest forward entries of ŪᵀMŪ."""
    basis, n = Basis(chain), chain.n
    working = large_entries(
        partial(basis.transformed, matrix), n, smallest, np.float64, progress
    ).tocoo()
    off = np.flatnonzero(working.row != working.col)
    off = off[np.argsort(-np.abs(working.data[off]), kind="stable")]

    def part(kept: Array) -> Triplets:
        return sparse.coo_array(
            (working.data[kept], (working.row[kept], working.col[kept])), (n, n)
        )

    def forward(order: Array) -> Array:
        rank = inverse_permutation(order)
        return off[rank[working.row[off]] < rank[working.col[off]]][:entries]

    orders = [_heaviest_first(part(off[: 2 * entries]).power(2))]
    orders += [] if previous is None else [previous]
    order = max(orders, key=lambda order: np.sum(working.data[forward(order)] ** 2))
    return order, part(np.r_[np.flatnonzero(working.row == working.col), forward(order)])


def _heaviest_first(weights: AnySparse) -> Array:
    """Greedily, the coordinate whose row outweighs its column most among those left."""
    balance = (weights - weights.T).tocsr()
    surplus, order = balance.sum(axis=1), np.empty(balance.shape[0], np.int64)
    for place in range(len(order)):
        order[place] = k = np.argmax(surplus)
        row = slice(balance.indptr[k], balance.indptr[k + 1])
        surplus[balance.indices[row]] += balance.data[row]
        surplus[k] = -np.inf
    return order


def _refined(
    matrix: Sparse, chain: GChain, core: Triplets, scaling: Array, error: float, progress: Progress
) -> GChain:
    """Each rotation goes to `ProductError` as three shears: −tan(θ/2), sin θ and −tan(θ/2)."""
    count = len(chain)
    pairs = np.column_stack([chain.i, chain.j, chain.j, chain.i, chain.i, chain.j]).reshape(-1, 2)

    def shears(angle: Array) -> Array:
        a = np.column_stack([-np.tan(angle / 2), np.sin(angle), -np.tan(angle / 2)]).ravel()
        return np.r_[-a, a[::-1]]

    product_error = ProductError(
        matrix,
        pairs=np.r_[pairs, pairs[::-1]],
        split=len(pairs),
        a=shears(chain.angle),
        positions=(core.row, core.col),
        penalty=np.zeros(chain.n),
        order=cluster_order(chain.n, chain.i, chain.j),
        error=error,
        progress=progress,
    )

    def objective(point: Array) -> tuple[float, Array]:
        angle = point[:count]
        value, slope, core_slope = product_error(shears(angle), point[count:])
        first, middle, last = (slope[len(pairs) :][::-1] - slope[: len(pairs)]).reshape(-1, 3).T
        angle_slope = middle * np.cos(angle) - (first + last) / (1 + np.cos(angle))
        return value, np.r_[angle_slope, core_slope]

    start, scaling = np.r_[chain.angle, core.data], np.r_[scaling, np.full(core.nnz, 0.5)]
    point, _ = minimize(objective, start, scaling, _ITERATIONS, progress)
    return replace(chain, angle=point[:count])
