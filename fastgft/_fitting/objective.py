"""What a fit lowers.

For an orthonormal basis with columns uₖ, write dₖ = uₖᵀSuₖ. Any sum Σ φ(dₖ) with a concave φ is
least when the columns are eigenvectors of S, so the choice of φ only decides where a short chain
spends its steps. The paper's objective is φ(d) = −d², up to a constant.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from .._linalg.arrays import energy
from .._runtime.jit import inline
from .._runtime.types import Array, Sparse

# Below this relative error a chain has diagonalised its matrix, and ends.
_DIAGONAL = 1e-12


class Curve(NamedTuple):
    """φ as the compiled code reads it: φ′(d) = gain · (d + floor)^(−power) − beta · d."""

    gain: float
    floor: float
    power: float
    beta: float


@inline
def gradient_weight(curve: Curve, d: float) -> float:
    """φ′(d): the objective's gradient for a column u is 2φ′(d) · (Su − du)."""
    if curve.gain == 0:
        return -curve.beta * d
    return curve.gain * (max(d, 0.0) + curve.floor) ** -curve.power - curve.beta * d


@inline
def pivot_weight(curve: Curve, d: float) -> float:
    """w(d): rotating away the entry Sᵢⱼ lowers the objective by about 2(Sᵢⱼ·wᵢ·wⱼ)²."""
    bend = curve.beta + 0 * d  # −φ″(d)
    if curve.gain != 0:
        bend += curve.gain * curve.power * (abs(d) + curve.floor) ** (-curve.power - 1)
    return np.sqrt(np.sqrt(0.5 * bend))


def pivot_weights(curve: Curve, diagonal: Array) -> Array:
    return pivot_weight.py_func(curve, diagonal)


class Objective(Protocol):
    """What the choice and the refinement of rotations need to know of an objective."""

    @property
    def curve(self) -> Curve: ...

    @property
    def needs_residual(self) -> bool:
        """Whether `of_columns` reads its second argument, which takes longer to find."""

    def of_columns(self, d: Array, residual: Array) -> float:
        """The value, from each column's d and ‖Su − du‖²."""


class Frobenius:
    """The paper's objective ‖M − M̄‖²_F for one matrix M, and when to stop lowering it."""

    curve = Curve(0.0, 0.0, 0.0, 2.0)
    needs_residual = True

    def __init__(self, matrix: Sparse) -> None:
        self.energy = energy(matrix)

    def of_columns(self, d: Array, residual: Array) -> float:
        return float(residual.sum())

    def error(self, value: float) -> float:
        """The relative error that a value stands for."""
        return float(np.sqrt(value / self.energy))

    def goal(self, tol: float) -> float:
        """The value at which to stop, for a relative error of ``tol``; 0 asks for an exact fit."""
        return max(tol, _DIAGONAL) ** 2 * self.energy

    def is_exact(self, value: float) -> bool:
        return value <= self.goal(0)


@dataclass(frozen=True)
class RelativeError:
    """An objective that weighs each frequency's error relative to that frequency.

    With power 1 and beta 0 it is Σ log(dₖ + floor), which treats every octave above the floor
    alike. A larger power favours the lower octaves, and beta mixes in the paper's objective.
    """

    curve: Curve
    needs_residual: ClassVar[bool] = False

    def of_columns(self, d: Array, residual: Array) -> float:
        gain, floor, power, beta = self.curve
        relative = (np.maximum(d, 0) + floor) ** (1 - power) / (1 - power)
        return float(np.sum(gain * relative - 0.5 * beta * d * d))
