"""The matrix of a finished fit or filter, of which files and pickles keep only some facts."""

from typing import Any

import numpy as np

from .._chains.factorization import Factorization
from .._inputs.vertices import Vertices
from .._linalg.operator import Operator
from .._linalg.symmetry import is_symmetric
from .._runtime.caching import cached_property
from .._runtime.progress import SILENT
from .._runtime.types import Array
from ..graphs._facts import Facts
from ..graphs._magnetic import magnetic_null
from .graph_matrix import GraphMatrix
from .null_space import columns_of, null_if_semidefinite, where_null

_ROUNDING = 1e-11  # of a bound, relative to the norm


class StoredMatrix(GraphMatrix):
    """One whose bounds are ``stated``. Unless it ``is_checked``, they are checked before use.

    Its null space is found again, with the help of the exact modes of any ``fitted`` basis.
    """

    def __init__(
        self,
        stated: Operator,
        vertices: Vertices,
        fitted: Factorization | None = None,
        kind: str | None = None,
        is_checked: bool = False,
    ) -> None:
        scale = np.zeros(0) if fitted is None else fitted.basis.vertex_scale
        facts = Facts(stated.matrix, kind, not stated.real, stated.real, scale, stated.decays)
        super().__init__(facts, vertices)
        self.stated, self._fitted, self._is_checked = stated, fitted, is_checked

    def __reduce__(self) -> tuple[Any, ...]:
        known = self._fitted, self.facts.kind, self._is_checked
        return StoredMatrix, (self.stated, self.vertices, *known)

    @cached_property
    def _is_symmetric(self) -> bool:
        return self.is_real and is_symmetric(self.entries)

    @cached_property
    def operator(self) -> Operator:
        stated = self.stated
        if self._is_checked or not self.is_real:  # a disc is always proved
            return self._on(stated.centre, stated.radius)
        low, high, lowest, _ = self._enclosure
        rounding = _ROUNDING * stated.norm
        low = stated.low if stated.low <= (lowest if stated.low == 0 else low) + rounding else low
        if low == stated.low and high <= stated.high + rounding:
            return self._on(stated.centre, stated.radius)
        return self._on(high / 2 + low / 2, high / 2 - low / 2)

    @property
    def is_refuted(self) -> bool:
        """Whether an eigenvalue is seen to lie outside the stated bounds."""
        if not self.is_real:
            return False
        stated, (_, _, lowest, highest) = self.stated, self._enclosure
        return max(stated.low - lowest, highest - stated.high) > 1e-9 * stated.norm

    @property
    def is_semidefinite(self) -> bool:
        return self.stated.decays

    @cached_property
    def _measured_layers(self) -> list[Array] | None:
        entries, fitted = self.symmetric_entries, self._fitted
        if not self.is_semidefinite:
            return None
        if self.is_complex:
            layers = [where_null(entries, magnetic_null(entries), self.components)]
        else:
            layers = [self._constants]
        if fitted is None:
            return layers
        zeros = fitted.exact[fitted.eigenvalues[fitted.exact] == 0]
        if layers[0].all() and self.facts.kind not in (None, "precomputed"):
            return layers  # a graph's own Laplacian has no other null vector
        if self._count(layers) < len(zeros):
            chosen = 1.0 * np.isin(np.arange(self.n), zeros)[:, None]
            layers = [(fitted.basis.synthesize(chosen) * self.scale_column)[:, 0]]
            layers[0] *= np.isin(self.components, self.components[np.abs(layers[0]) > 1e-9])
        if self._count(layers) < len(zeros) and self.is_real:  # several lie on one component
            return null_if_semidefinite(entries, SILENT)
        return layers

    def _count(self, layers: list[Array]) -> int:
        return int(columns_of(self.entries, layers, self.components).shape[1])
