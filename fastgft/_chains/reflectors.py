"""Reflectors that follow a chain and make some of its basis vectors exact."""

from dataclasses import dataclass

import numpy as np

from .._runtime.blas import serial_blas
from .._runtime.types import Array


@dataclass(frozen=True, eq=False)
class Reflectors:
    """The matrix (I − Σ_g u_g z_gᵀ)(I − Vᵀ W Z), in the chain's coordinates.

    The groups g have disjoint supports, so all of them together cost O(n): coordinate k belongs to
    ``group[k]`` (−1 for none), with ``weight[k]`` in u and ``dual[k]`` in z. After a G chain z = u,
    which makes a Householder reflector; after a T chain it may be oblique. ``vectors`` (V, k × n)
    and ``coupling`` (W, k × k) are k dense reflectors in compact WY form. They are Householder's,
    with Z = V, unless ``duals`` gives a Z of their own.
    """

    group: Array
    weight: Array
    dual: Array
    vectors: Array
    coupling: Array
    duals: Array | None = None

    def __post_init__(self) -> None:
        n, k = self.group.size, len(self.vectors)
        shapes: tuple[tuple[int, ...], ...] = (self.group.shape, self.weight.shape, self.dual.shape)
        shapes += (self.vectors.shape, self.coupling.shape)
        if shapes != ((n,), (n,), (n,), (k, n), (k, k)):
            raise ValueError(f"the reflectors' shapes do not agree: {shapes}")
        if n and not -1 <= self.group.min() <= self.group.max() < n:
            raise ValueError(f"the reflectors' groups must lie between -1 and {n - 1}")
        values = self.weight, self.dual, self.vectors, self.coupling
        if not all(np.isfinite(a).all() for a in values) or not self.divisor().all():
            raise ValueError("the reflectors must be finite and invertible")
        if self.duals is not None and (
            self.duals.shape != (k, n) or not np.isfinite(self.inverse_coupling()).all()
        ):
            raise ValueError(f"the reflectors' duals must be {k} finite rows of {n}")

    @classmethod
    def none(cls, n: int) -> "Reflectors":
        return cls(np.full(n, -1), np.zeros(n), np.zeros(n), np.zeros((0, n)), np.zeros((0, 0)))

    def arrays(self) -> tuple[Array, ...]:
        return self.group, self.weight, self.dual, self.vectors, self.coupling

    def divisor(self) -> Array:
        """zᵀu − 1 for each coordinate's group: the inverse of I − uzᵀ is I − uzᵀ / (zᵀu − 1)."""
        overlap = np.bincount(self.group + 1, self.weight * self.dual)[self.group + 1]
        return np.where(self.group >= 0, overlap - 1, 1)

    def inverse_coupling(self) -> Array:
        """The W of the dense reflectors' inverse."""
        if self.duals is None:
            return self.coupling.T
        with serial_blas():  # Woodbury's identity
            inner = self.coupling @ (self.duals @ self.vectors.T) - np.eye(len(self.coupling))
            return np.linalg.solve(inner, self.coupling)

    @property
    def flops(self) -> int:
        return 4 * (int(np.count_nonzero(self.group >= 0)) + self.vectors.size) + self.coupling.size
