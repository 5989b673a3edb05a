"""A mesh's faces, and how those with many corners are cut into triangles.

Ears are cut off first, since a fan would fold over a concave polygon. Diagonals are then flipped
until the triangulation is Delaunay's, whose smallest angle is as large as that of any other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.jit import inline, kernel, part
from .._runtime.types import Array

MOST_CORNERS = 50_000  # the time grows as their square, and is some seconds for these
_STRAIGHT = 1e-10  # a smaller sine is only rounding


class Polygons(NamedTuple):
    """All the faces' ``corners`` in one array, and how many each face has."""

    corners: Array
    sizes: Array

    @classmethod
    def of(cls, faces: Sequence[Sequence[int]]) -> "Polygons":
        corners = np.array([corner for face in faces for corner in face])
        return cls(corners if len(corners) else np.zeros(0, int), np.array([*map(len, faces)], int))

    @classmethod
    def of_array(cls, faces: Array) -> "Polygons":
        return cls(faces.ravel(), np.full(len(faces), faces.shape[1]))

    @property
    def face_of(self) -> Array:
        """The face that each corner belongs to."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def with_corners(self, chosen: Array) -> "Polygons":
        """Only these corners, and only the faces that still have three."""
        sizes = np.bincount(self.face_of[chosen], minlength=len(self.sizes))
        return Polygons(self.corners[chosen & (sizes > 2)[self.face_of]], sizes[sizes > 2])

    def check(self, n: int, name: str = "face") -> None:
        if (wrong := (self.corners < 0) | (self.corners >= n) | (self.corners % 1 != 0)).any():
            place = int(np.argmax(wrong))
            raise ValueError(
                f"{name} {np.searchsorted(np.cumsum(self.sizes), place, 'right')} names the vertex "
                f"{self.corners[place]:g}, but there are {n:,}; both are counted from 0"
            )

    def sides(self) -> Array:
        """(sides, 2): each corner with the next of its face."""
        following, ends = np.arange(1, len(self.corners) + 1), np.cumsum(self.sizes)
        following[ends[self.sizes > 0] - 1] = (ends - self.sizes)[self.sizes > 0]
        return np.column_stack([self.corners, self.corners[following]]).astype(np.int64)

    def triangles(self, points: Array) -> Array:
        """In the order of the faces. A face of fewer than three corners has none."""
        corners, sizes = self.with_corners(np.ones(len(self.corners), bool))
        corners = corners.astype(np.int64)
        if (largest := sizes.max(initial=3)) == 3:
            return corners.reshape(-1, 3)
        if largest > MOST_CORNERS:
            raise ValueError(
                f"a face has {largest:,} corners, and at most {MOST_CORNERS:,} can be cut into "
                "triangles here; triangulate it first"
            )
        result = np.empty((np.sum(sizes - 2), 3), np.int64)
        with np.errstate(all="ignore"):
            _cut(
                _flattened(Polygons(corners, sizes), in_space(points)),
                sizes.astype(int),
                result.ravel(),
            )
        return corners[result]


def in_space(points: Array) -> Array:
    return np.pad(np.asarray(points, float), ((0, 0), (0, 3 - points.shape[1])))


def _flattened(faces: Polygons, points: Array) -> Array:
    """Each corner in its face's plane, as a complex number. The faces then run anticlockwise."""
    starts, face = np.cumsum(faces.sizes) - faces.sizes, faces.face_of
    at, after = points[faces.sides().T] - points[faces.corners[starts]][face]
    normal = np.add.reduceat(np.cross(at, after), starts)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    across = np.cross(normal, np.eye(3)[np.argmin(np.abs(normal), axis=1)])
    axes = across + 1j * np.cross(normal, across)
    return np.nan_to_num(np.sum(at * axes[face], axis=1))


@inline
def _turn(a: complex, b: complex, c: complex) -> complex:
    """Its argument is the angle at ``a`` from ``b`` to ``c``."""
    return (c - a) * (b - a).conjugate()


@inline
def _side(a: complex, b: complex, c: complex) -> int:
    """1 if ``c`` is left of the line from ``a`` to ``b``, −1 if right, and 0 if on it."""
    turn = _turn(a, b, c)
    margin = _STRAIGHT * abs(turn.real)
    return 1 if turn.imag > margin else -1 if turn.imag < -margin else 0


@part
def _is_ear(a: complex, b: complex, c: complex, z: Array, hollow: Array, after: Array) -> bool:
    """Whether the corner ``b`` is convex, and its triangle holds no corner that is left."""
    if _side(a, b, c) <= 0:
        return False
    for k in hollow:
        p = z[k]
        is_inside = _side(c, a, p) >= 0 and _side(a, b, p) >= 0 and _side(b, c, p) >= 0
        if is_inside and after[k] >= 0 and p != a and p != b and p != c:
            return False
    return True


@inline
def _join(twin: Array, first: int, second: int) -> None:
    twin[first] = second
    if second >= 0:
        twin[second] = first


@part
def _cut_ears(z: Array, corner: Array, twin: Array, scratch: Array) -> None:
    """Side k runs from ``corner[k]`` to the next of its triangle, and back as side ``twin[k]``."""
    size, count = len(z), 0
    before, after, beyond, hollow, waits = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    for k in range(size):
        before[k], after[k], beyond[k], waits[k] = (k - 1) % size, (k + 1) % size, -1, 1
        if _side(z[before[k]], z[k], z[after[k]]) <= 0:
            hollow[count] = k
            count += 1
    b, made, tried = 0, 0, 0
    while made < size - 2:
        a, c = before[b], after[b]
        is_stuck = tried > size - made or made == size - 3  # as one that crosses itself is
        if is_stuck or (waits[b] and _is_ear(z[a], z[b], z[c], z, hollow[:count], after)):
            k = 3 * made
            corner[k], corner[k + 1], corner[k + 2] = a, b, c
            _join(twin, k, beyond[a])
            _join(twin, k + 1, beyond[b])
            _join(twin, k + 2, beyond[c] if made == size - 3 else -1)
            after[a], before[c], after[b], beyond[a], waits[a], waits[c] = c, a, -1, k + 2, 1, 1
            b, made, tried = after[c], made + 1, 0  # skipping one keeps the diagonals short
        else:  # only the loss of a neighbour can make it an ear
            waits[b] = 0
            b, tried = c, tried + 1


@part
def _flip(z: Array, corner: Array, twin: Array, k: int) -> bool:
    """Turn side k into the other diagonal, if the two angles that face it exceed a half turn."""
    m = twin[k]
    if m < 0:
        return False
    before_k, before_m = k - k % 3 + (k + 2) % 3, m - m % 3 + (m + 2) % 3
    a, b, c, d = z[corner[k]], z[corner[m]], z[corner[before_k]], z[corner[before_m]]
    both = _turn(c, a, b) * _turn(d, b, a)
    if both.imag >= -_STRAIGHT * abs(both) or _side(c, a, d) <= 0 or _side(d, b, c) <= 0:
        return False
    corner[k], corner[m] = corner[before_m], corner[before_k]
    beyond_c, beyond_d = twin[before_k], twin[before_m]
    _join(twin, k, beyond_d)
    _join(twin, m, beyond_c)
    _join(twin, before_k, before_m)
    return True


@kernel
def _cut(places: Array, sizes: Array, corners: Array) -> None:
    scratch, twin = np.empty((5, sizes.max()), np.int64), np.empty(3 * sizes.max(), np.int64)
    first = done = 0
    for size in sizes:
        z, corner = places[first : first + size], corners[done : done + 3 * (size - 2)]
        _cut_ears(z, corner, twin, scratch)
        waiting, flips = list(range(len(corner))), 0
        while len(waiting) and flips < size * size:  # more only if the polygon crosses itself
            k = waiting.pop()
            m = twin[k]
            if _flip(z, corner, twin, k):
                flips += 1
                waiting.extend([k, k - k % 3 + (k + 1) % 3, m, m - m % 3 + (m + 1) % 3])
        for side in range(len(corner)):
            corner[side] += first
        first, done = first + size, done + len(corner)
