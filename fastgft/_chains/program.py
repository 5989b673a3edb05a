"""Laying a basis out as the flat arrays that the kernels run."""

import numpy as np

from .._linalg.permutations import inverse_permutation
from .._runtime.types import Array
from . import schedule
from .chain import INDEX, Chain
from .kernels import REFLECTOR_BLOCK, Program
from .reflectors import Reflectors

# In steps. One signal wants long runs of like stars; a tile wants its rows to stay in the cache.
_WINDOW = {False: 65536, True: 4096}


def build(
    chain: Chain, reflectors: Reflectors, columns: Array, vertex_scale: Array, tiled: bool
) -> Program:
    """The forward transform, in float64."""
    n = chain.n
    i, j, a, b, slot, scale = chain.steps()
    order = schedule.depth_first(n, i, j, schedule.cluster_order(n, i, j))
    vertex_row = schedule.first_use(n, i, j, order)
    star_of, centre, rank = schedule.find_stars(n, i, j, order, len(b) > 0, _WINDOW[tiled])
    stars = np.argsort(rank, kind="stable")
    order = order[np.argsort(inverse_permutation(stars)[star_of[order]], kind="stable")]
    ranks, counts = np.unique(rank, return_counts=True)
    turned = i != centre[star_of]
    if len(b):
        a, b = np.where(turned, b, a), np.where(turned, a, b)[order]

    row = vertex_row[slot]
    coordinate = inverse_permutation(row)
    members = coordinate[reflectors.group[coordinate] >= 0]
    members = members[np.argsort(reflectors.group[members], kind="stable")]
    sizes = np.unique(reflectors.group[members], return_counts=True)[1]
    padding = -len(reflectors.vectors) % REFLECTOR_BLOCK
    reflecting = reflectors.flops > 0
    return Program(
        vertex_row=vertex_row,
        vertex_scale=vertex_scale.copy() if len(vertex_scale) else np.ones(n),
        coefficient_row=row[columns],
        coefficient_scale=np.ones(n) if reflecting else scale[columns],
        runs=np.column_stack([ranks % schedule.LONGEST_STAR + 1, counts]),
        centre=vertex_row[centre[stars]],
        leaf=vertex_row[np.where(turned, i, j)[order]],
        a=a[order],
        b=b,
        scale=scale[coordinate] if reflecting else np.zeros(0),
        group_start=np.r_[0, np.cumsum(sizes)].astype(INDEX),
        member=row[members],
        weight=reflectors.weight[members],
        dual=(reflectors.dual / reflectors.divisor())[members],
        vectors=np.pad(reflectors.vectors.take(coordinate, axis=1), ((0, padding), (0, 0))),
        coupling=np.pad(reflectors.coupling.T.copy(), (0, padding)),
    )


def derive(forward: Program, backward: bool, adjoint: bool) -> Program:
    """The inverse, the transpose (both run backward) or the inverse transpose of a program."""
    program = forward
    inverted = backward != adjoint
    rotations = len(forward.b) > 0
    if inverted:
        sizes = np.diff(forward.group_start)
        group = np.repeat(np.arange(len(sizes)), sizes)
        divisor = np.bincount(group, forward.weight * forward.dual)[group] - 1
        program = program._replace(
            vertex_scale=1 / forward.vertex_scale, dual=forward.dual / divisor
        )
    if adjoint:
        program = program._replace(weight=program.dual, dual=program.weight)
    if inverted and not rotations:
        program = program._replace(
            a=-forward.a, scale=1 / forward.scale, coefficient_scale=1 / forward.coefficient_scale
        )
    if backward if rotations else adjoint:
        program = program._replace(a=program.b, b=program.a)
    if backward:
        steps = ("runs", "centre", "leaf", "a", "b")
        flipped = {name: getattr(program, name)[::-1].copy() for name in steps}
        program = program._replace(coupling=program.coupling.T.copy(), **flipped)
    return program


def in_float32(program: Program) -> Program:
    return Program(*(a.astype(np.float32) if a.dtype.kind == "f" else a for a in program))
