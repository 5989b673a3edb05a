"""Filtering through all the true modes, which is exact for any kernel."""

from dataclasses import replace

import numpy as np

from ..._chains.basis import Basis
from ..._chains.dense import DenseBasis
from ..._linalg.tolerances import EQUAL, ROUNDING
from ..._matrix.exact.solver import by_dissection
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime import memory
from ..._runtime.caching import cached_property
from ..._runtime.progress import Progress, interruptibly
from ..._runtime.sizes import DENSE_LIMIT
from ..._runtime.types import Array
from ..kernels.jumps import split_eigenvalue
from ..kernels.responses import Response
from ..methods import Gains
from ..plan import Plan
from ..specification import WORST_SCALE_CONDITION

LEAST_ERROR = EQUAL  # of such a filter; no other method does better
MOST_SECONDS = 60.0  # that a design may spend, unasked, on a dissection
_INSTANT = 300  # rows, whose dense basis is not worth a thread that heeds Ctrl-C


class Eigenbasis:
    def __init__(self, matrix: GraphMatrix) -> None:
        self._matrix = matrix

    @cached_property
    def _dense(self) -> tuple[DenseBasis, Array]:
        values, vectors = self._matrix.eigenpairs
        return DenseBasis(vectors, self._matrix.scale), values

    @property
    def is_affordable(self) -> bool:
        matrix = self._matrix
        small = matrix.n <= DENSE_LIMIT and 32 * matrix.n**2 <= memory.allowance()
        return (small or matrix.has_eigenpairs) and matrix.scale_condition <= WORST_SCALE_CONDITION

    def plan(self, responses: list[Response], progress: Progress) -> Plan:
        progress.phase("exact basis", 1)
        is_quick = self._matrix.n <= _INSTANT
        basis, eigenvalues = (
            self._dense if is_quick else interruptibly(lambda: self._dense, progress)
        )
        return exact_plan(self._matrix, responses, basis, eigenvalues, 0.0, True)

    def plan_by_dissection(self, responses: list[Response], progress: Progress) -> Plan | None:
        """None unless a true basis takes about a minute at most."""
        if self._matrix.grading or self._matrix.copies > 1:
            return None
        found = by_dissection(self._matrix, MOST_SECONDS, progress)
        if found is None or not found.is_true:
            return None
        basis, values = found.fitted.basis, found.fitted.eigenvalues
        return exact_plan(self._matrix, responses, basis, values, found.error, True)


def exact_plan(
    matrix: GraphMatrix,
    responses: list[Response],
    basis: Basis,
    eigenvalues: Array,
    error: float,
    keeps_basis: bool,
) -> Plan:
    """Through a true basis with this ``error`` of L, which it keeps unless a transform does."""
    gains = np.array([response(eigenvalues) for response in responses])
    is_dense = isinstance(basis, DenseBasis)
    norms = (
        matrix.local_norms(basis.vectors) if isinstance(basis, DenseBasis) else matrix.operator.norm
    )
    rounding = (5e-16 if is_dense else ROUNDING) * norms
    uncertainty = uncertainty_of(gains, responses, eigenvalues, rounding)
    errors = (LEAST_ERROR + 2 * error + uncertainty) * matrix.scale_condition
    plan = Plan.of(Gains.of(gains, basis=basis if keeps_basis else None)).with_errors(errors)
    return replace(plan, complaint=split_complaint(matrix, responses, eigenvalues, EQUAL * norms))


def uncertainty_of(
    gains: Array, responses: list[Response], eigenvalues: Array, rounding: Array | float
) -> Array:
    """A steep kernel magnifies the rounding of the eigenvalues. At a jump, one side is enough."""
    nudge = rounding * (eigenvalues != 0)
    with np.errstate(all="ignore"):
        above, below = (
            np.abs([r.unchecked(eigenvalues + step) for r in responses] - gains)
            for step in (nudge, -nudge)
        )
        # A band that only grazes an eigenvalue is zero, up to the rounding of its bank.
        sizes = np.maximum(np.linalg.norm(gains, axis=1), 1e-16 * np.abs(gains).max(initial=0))
        return np.nan_to_num(np.linalg.norm(np.fmin(above, below), axis=1) / sizes)


def split_complaint(
    matrix: GraphMatrix, responses: list[Response], values: Array, rounding: Array | float
) -> str:
    if not all(response.function for response in responses):
        return ""
    once = slice(None, None, matrix.copies)
    return split_eigenvalue(responses, values[once], np.broadcast_to(rounding, len(values))[once])
