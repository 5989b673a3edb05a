"""Laying a basis out as the flat arrays that the kernels run.

Rotations are rescaled to two multiply-adds, with one scaling at the end.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._linalg.arrays import inverse_permutation
from .._runtime.sizes import LARGE_GRAPH
from .._runtime.types import Array
from . import kernels, schedule
from .chain import INDEX, Chain, Steps
from .kernels import REFLECTOR_BLOCK, Program
from .reflectors import Reflectors

# In steps. One signal wants long runs of like stars; a tile wants its rows to stay in the cache.
_WINDOW = {False: 65536, True: 4096}
_REGIONS = 4
# With fewer, as where a graph has no local structure, threads would mostly wait for each other.
_STEPS_A_PHASE = 1000


def is_shared(n: int) -> bool:
    """Whether threads share the work on a single signal."""
    return n >= LARGE_GRAPH


class _StepFields(NamedTuple):
    """The fields of a `Program` that hold its steps."""

    vertex_row: Array
    runs: Array
    centre: Array
    leaf: Array
    a: Array
    b: Array


def _as_given(n: int, steps: Steps) -> _StepFields:
    """Each step as a star of its own, in the chain's order."""
    runs = np.array([[1, len(steps.i), 0]], np.int64)
    return _StepFields(np.arange(n, dtype=INDEX), runs, steps.i, steps.j, steps.a, steps.b)


def _scheduled(n: int, steps: Steps, tiled: bool) -> _StepFields:
    i, j, a, b = steps[:4]
    neighbours = schedule.cluster_order(n, i, j)
    order = schedule.depth_first(n, i, j, neighbours)
    vertex_row, task = schedule.first_use(n, i, j, order), np.zeros(len(i), np.int64)
    if not tiled and is_shared(n):
        region = inverse_permutation(neighbours).astype(np.int64) * _REGIONS // n
        by_region = schedule.region_tasks(i, j, region, _REGIONS)
        if _STEPS_A_PHASE * (by_region.max(initial=0) // _REGIONS) <= len(i):
            task, order = by_region, order[np.argsort(by_region[order], kind="stable")]
            vertex_row = inverse_permutation(np.lexsort((vertex_row, region))).astype(INDEX)
    star_of, centre, rank = schedule.find_stars(n, i, j, order, task, len(b) > 0, _WINDOW[tiled])
    stars = np.argsort(rank, kind="stable")
    order = order[np.argsort(inverse_permutation(stars)[star_of[order]], kind="stable")]
    ranks, some, counts = np.unique(rank, return_index=True, return_counts=True)
    star_task = np.empty(len(rank), np.int64)
    star_task[star_of] = task
    turned = i != centre[star_of]
    if len(b):
        a, b = np.where(turned, b, a), np.where(turned, a, b)[order]
    return _StepFields(
        vertex_row=vertex_row,
        runs=np.column_stack([ranks % schedule.LONGEST_STAR + 1, counts, star_task[some]]),
        centre=vertex_row[centre[stars]],
        leaf=vertex_row[np.where(turned, i, j)[order]],
        a=a[order],
        b=b,
    )


def build(
    chain: Chain,
    reflectors: Reflectors,
    columns: Array,
    vertex_scale: Array,
    *,
    tiled: bool,
    scheduled: bool,
) -> Program:
    """The forward transform, in float64."""
    n, steps = chain.n, chain.steps()
    stars = _scheduled(n, steps, tiled) if scheduled else _as_given(n, steps)
    row, scale = stars.vertex_row[steps.slot], steps.scale
    coordinate = inverse_permutation(row)
    members = coordinate[reflectors.group[coordinate] >= 0]
    members = members[np.argsort(reflectors.group[members], kind="stable")]
    sizes = np.unique(reflectors.group[members], return_counts=True)[1]
    padding = -len(reflectors.vectors) % REFLECTOR_BLOCK

    def laid_out(rows: Array) -> Array:
        return np.pad(rows.take(coordinate, axis=1), ((0, padding), (0, 0)))

    reflecting = reflectors.flops > 0
    return Program(
        **stars._asdict(),
        vertex_scale=vertex_scale.copy() if len(vertex_scale) else np.ones(n),
        coefficient_row=row[columns],
        coefficient_scale=np.ones(n) if reflecting else scale[columns],
        scale=scale[coordinate] if reflecting else np.zeros(0),
        group_start=np.r_[0, np.cumsum(sizes)].astype(INDEX),
        member=row[members],
        weight=reflectors.weight[members],
        dual=(reflectors.dual / reflectors.divisor())[members],
        vectors=laid_out(reflectors.vectors),
        duals=np.zeros((0, 0)) if reflectors.duals is None else laid_out(reflectors.duals),
        coupling=np.pad(reflectors.inverse_coupling().copy(), (0, padding)),
    )


def derive(forward: Program, reflectors: Reflectors, backward: bool, adjoint: bool) -> Program:
    """The inverse, the transpose (both run backward) or the inverse transpose of a program."""
    program = forward
    inverted = backward != adjoint
    rotations = len(forward.b) > 0
    if inverted:
        sizes = np.diff(forward.group_start)
        group = np.repeat(np.arange(len(sizes)), sizes)
        divisor = np.bincount(group, forward.weight * forward.dual)[group] - 1
        padding = len(forward.coupling) - len(reflectors.coupling)
        program = program._replace(
            vertex_scale=1 / forward.vertex_scale,
            dual=forward.dual / divisor,
            coupling=np.pad(reflectors.coupling.copy(), (0, padding)),
        )
    if adjoint:
        program = program._replace(
            weight=program.dual, dual=program.weight, coupling=program.coupling.T.copy()
        )
    if adjoint and len(program.duals):
        program = program._replace(vectors=program.duals, duals=program.vectors)
    if inverted and not rotations:
        program = program._replace(
            a=-forward.a, scale=1 / forward.scale, coefficient_scale=1 / forward.coefficient_scale
        )
    # Transposing exchanges a step's two multiply-adds. A rotation's inverse is its transpose.
    transposed = backward if rotations else adjoint
    if transposed:
        program = program._replace(a=program.b, b=program.a)
    if backward:
        steps = ("runs", "centre", "leaf", "a", "b")
        flipped = {name: getattr(program, name)[::-1].copy() for name in steps}
        program = program._replace(**flipped)
    return program


def tasks_of(program: Program, backward: bool) -> tuple[Array, int]:
    """What `run_one` must do, in phases of independent tasks, and the scratch space it needs."""
    n, k = len(program.vertex_row), len(program.coupling)
    edges = np.linspace(0, n, (2 * _REGIONS if is_shared(n) else 1) + 1).astype(int)
    parts = list(pairwise(edges))

    def by_rows(kind: int) -> list[tuple[int, ...]]:
        return [(kind, first, stop, n + k * (1 + m), 0) for m, (first, stop) in enumerate(parts)]

    length, count, task = program.runs.T
    stars, steps = np.r_[0, np.cumsum(count)], np.r_[0, np.cumsum(count * length)]
    sweeps: dict[int, list[tuple[Any, ...]]] = {}
    for first, stop in pairwise(np.flatnonzero(np.diff(task, prepend=-1, append=-1))):
        sweeps.setdefault(task[first] // _REGIONS, []).append(
            (kernels.SWEEP, first, stop, stars[first], steps[first])
        )
    groups: list[list[tuple[int, ...]]] = [[(kernels.SCALE_AND_GROUPS, 0, 0, 0, 0)]]
    dense: list[list[tuple[int, ...]]] = [
        by_rows(kernels.OVERLAPS),
        [(kernels.COUPLE, 0, 0, n + k, len(parts))],
        by_rows(kernels.SUBTRACT),
    ] * (k > 0)
    middle = (
        [*dense, *groups, *sweeps.values()] if backward else [*sweeps.values(), *groups, *dense]
    )
    rows: list[tuple[int, ...]] = []
    for phase in (by_rows(kernels.GATHER), *middle, by_rows(kernels.SCATTER)):
        rows += [(*row, len(rows)) for row in phase]
    return np.array(rows, np.int64), n + k * (1 + len(parts))


def in_float32(program: Program) -> Program:
    return Program(*(a.astype(np.float32) if a.dtype.kind == "f" else a for a in program))
