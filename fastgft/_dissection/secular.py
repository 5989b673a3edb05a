"""The roots of the secular equation f(λ) = λ − α − Σ zᵢ² / (λ − dᵢ) = 0.

They are the eigenvalues of the arrowhead matrix [[diag(d), z], [zᵀ, α]]. One lies between every two
*poles* dᵢ, and one beyond each end. A root can be so near a pole that λ − dᵢ would be all rounding,
so it is kept as an *offset* from the nearest pole, its *origin*.

Root j is the one above pole j, and the last root is the one below all poles. The roots are found in
*groups*: those inside one leaf of poles, and as a last group the two outer ones.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.jit import inline, part, strict
from .._runtime.simd import NARROW_LANES, filled, narrow_at, number_at, store_flat, wide_at
from .._runtime.types import Array
from .multipole import Boxes, inside
from .tiles import LANES

LEAF = 2 * LANES  # poles
SCRATCH = 8 * LEAF
_EPS = np.finfo(float).eps
_MOST_STEPS = 200  # bisection alone would need fewer
# A root is sensitive if the rounding of f moves its offset by more than this many roundings.
_SENSITIVE = 100.0


class Equation(NamedTuple):
    """The arrays are padded by a row."""

    size: int
    poles: Array
    squares: Array  # of z
    alpha: float
    norm: float  # of z


class Roots(NamedTuple):
    origins: Array
    offsets: Array
    is_sensitive: Array


@inline
def group_of(boxes: Boxes, group: int, size: int) -> tuple[int, int, int]:
    """Its first root, how many it has, and how many leaves are near it."""
    if group == boxes.levels[1]:
        return size - 1, 2, group
    count = min(LEAF, size - 1 - group * LEAF)
    return group * LEAF, count, boxes.near_starts[group + 1] - boxes.near_starts[group]


@inline
def near_poles(boxes: Boxes, group: int, k: int, size: int) -> tuple[int, int]:
    """The range of those in the group's k-th near leaf."""
    leaf = k if group == boxes.levels[1] else boxes.near[boxes.near_starts[group] + k]
    return leaf * LEAF, min(size, (leaf + 1) * LEAF)


@inline
def far_terms(
    boxes: Boxes, group: int, powers: Array, origin: Any, offset: Any
) -> tuple[Any, Any, Any]:
    """The sum over the far poles, its slope, and half its second derivative.

    ``powers`` has the first two as polynomials, for each leaf. The outer roots have no far poles.
    """
    value = slope = bend = filled(origin, 0.0)
    if group == boxes.levels[1]:
        return value, slope, bend
    x, stretch = inside(boxes, group, origin, offset), 1 / boxes.half[group]
    for k in range(LANES - 1, -1, -1):
        value = value * x + number_at(powers, 2 * group * LANES + k)
        bend, slope = bend * x + slope, slope * x + number_at(powers, (2 * group + 1) * LANES + k)
    return value, slope, bend * (stretch / 2)


@inline
def _evaluate(
    equation: Equation, boxes: Boxes, group: int, powers: Array, count: int, work: Array
) -> None:
    """From origins and offsets in the first two rows of ``work``, f, f′ and f″/2 in the next.

    The last row gets the sum of the terms' squares, to which the rounding of f is relative.
    """
    for j in range(0, count, NARROW_LANES):
        origin, offset = narrow_at(work, j), narrow_at(work, LEAF + j)
        value, slope, bend = far_terms(boxes, group, powers, origin, offset)
        slope, squares = 1.0 - slope, value * value
        for k in range(group_of(boxes, group, equation.size)[2]):
            first, stop = near_poles(boxes, group, k, equation.size)
            for i in range(first, stop):
                inverse = 1.0 / (origin - number_at(equation.poles, i) + offset)
                term = inverse * number_at(equation.squares, i)
                steep = term * inverse
                value, slope, bend = value + term, slope + steep, bend + steep * inverse
                squares = squares + term * term
        store_flat(work, 2 * LEAF + j, origin - equation.alpha + offset - value)
        store_flat(work, 3 * LEAF + j, slope)
        store_flat(work, 4 * LEAF + j, 0.0 - bend)
        store_flat(work, 7 * LEAF + j, squares)


@inline
def _model_root(
    offset: float, value: float, slope: float, bend: float, square: float, room: float
) -> tuple[float, float]:
    """The root of a model of f, and the slope of f without the origin's term.

    The model keeps that term, and takes the rest as a constant and one pole that match two
    derivatives. So each step triples the digits.
    """
    inverse = 1 / offset
    own = square * inverse
    rest, rest_slope = value + own, max(slope - own * inverse, 1.0)
    # The model's pole cannot be nearer than a true one, though rounding may say so.
    kappa = min(max((bend + own * inverse * inverse) / rest_slope, -1 / room), 1 / room)
    a = rest_slope - kappa * rest
    b, c = rest - a * offset + square * kappa, square * (1 + kappa * offset)
    root = np.copysign(np.sqrt(max(b * b + 4 * a * c, 0.0)), offset)
    return 2 * c / (b + root) if b * offset > 0 else (root - b) / (2 * a), rest_slope


@part
def solve_group(
    equation: Equation,
    boxes: Boxes,
    group: int,
    powers: Array,
    roots: Roots,
    work: Array,
    waiting: Array,
) -> None:
    """``work`` has `SCRATCH` numbers, and ``waiting`` two leaves of integers.

    The roots that have not converged stay packed in rows of ``work``, so that no lane idles.
    """
    d, size = equation.poles, equation.size
    first, count, _ = group_of(boxes, group, size)
    for k in range(count):
        j = first + k
        pole = 0 if j == size else j
        if j < size - 1:
            offset = (d[j + 1] - d[j]) / 2
        else:  # Weyl's bound, with room for rounding
            sign = 1.0 if j < size else -1.0
            offset = sign * 1.001 * (max(sign * (equation.alpha - d[pole]), 0.0) + equation.norm)
        waiting[k], waiting[LEAF + k], work[k], work[LEAF + k] = j, pole, d[pole], offset
        work[5 * LEAF + k], work[6 * LEAF + k] = 0.0, abs(offset)
    for step in range(_MOST_STEPS):
        _evaluate(equation, boxes, group, powers, count, work)
        left = 0
        for k in range(count):
            j, pole, offset, value = (
                waiting[k],
                waiting[LEAF + k],
                work[LEAF + k],
                work[2 * LEAF + k],
            )
            if step == 0 and j < size - 1 and value < 0:  # the root lies in the upper half
                pole, offset = j + 1, -offset
            # The distance from the origin lies between these.
            least, most = work[5 * LEAF + k], work[6 * LEAF + k]
            if value * offset >= 0:
                most = abs(offset)
            else:
                least = abs(offset)
            square, room = equation.squares[pole], _to_other_poles(d, size, pole, offset)
            new, slope = _model_root(
                offset, value, work[3 * LEAF + k], work[4 * LEAF + k], square, room
            )
            distance = new if offset > 0 else -new
            firmness = slope * distance + square / distance  # |offset · f′|
            change = abs(new - offset)
            terms = abs(d[pole] - equation.alpha) + abs(offset) + np.sqrt(work[7 * LEAF + k])
            is_done = 0 < distance < 2 * abs(offset) and change < 1e-3 * room
            is_done = is_done and slope * change**3 <= _EPS * firmness * room * room
            if not is_done and abs(value) <= _EPS * terms:
                new, is_done = offset, True
                firmness = work[3 * LEAF + k] * abs(offset)
            elif not is_done and not least < distance < most:
                new = np.copysign((least + most) / 2 if least else most / 16, offset)
                is_done, firmness = most - least <= 4 * _EPS * most, 0.0
            roots.origins[j], roots.offsets[j] = d[pole], new
            roots.is_sensitive[j] = not (is_done and _SENSITIVE * firmness > terms)
            waiting[left], waiting[LEAF + left], work[left], work[LEAF + left] = (
                j,
                pole,
                d[pole],
                new,
            )
            work[5 * LEAF + left], work[6 * LEAF + left] = least, most
            left += not is_done
        count = left
        if not count:
            return


@strict
def _to_other_poles(d: Array, size: int, pole: int, offset: float) -> float:
    above = (d[pole + 1] - d[pole]) - offset if pole + 1 < size else np.inf
    below = (d[pole] - d[pole - 1]) + offset if pole else np.inf
    return min(above, below, 1.0)


@strict
def _from_pole(roots: Roots, j: int, pole: float) -> float:
    return (roots.origins[j] - pole) + roots.offsets[j]


@part
def exact_square(equation: Equation, roots: Roots, i: int, work: Array) -> float:
    """The zᵢ² for which the computed roots are exact, by Löwner's formula.

    With it the eigenvectors are orthogonal even where a root's offset has few true digits.
    """
    d, pole = equation.poles, equation.poles[i]
    product = -_from_pole(roots, equation.size, pole) * _from_pole(roots, i, pole)
    products = filled(wide_at(work, 0), 1.0)
    for first in range(0, equation.size, LANES):
        if first <= i < first + LANES or first + LANES > equation.size:
            for j in range(first, min(first + LANES, equation.size)):
                product *= _from_pole(roots, j, pole) / (d[j] - pole) if j != i else 1.0
        else:
            distances = wide_at(roots.origins, first) - pole + wide_at(roots.offsets, first)
            products = products * (distances / (wide_at(d, first) - pole))
    store_flat(work, 0, products)
    for lane in range(LANES):
        product *= work[lane]
    return product
