"""The matrix of a finished fit or filter, of which files and pickles keep only some facts."""

from typing import Any

import numpy as np

from .._chains.factorization import Factorization
from .._inputs.vertices import Vertices
from .._linalg.arrays import is_symmetric
from .._linalg.operator import Operator
from .._linalg.tolerances import MAGNIFIED_ROUNDING
from .._runtime.caching import cached_property
from .._runtime.progress import SILENT
from .._runtime.types import Array
from ..graphs._facts import Facts
from ..graphs._magnetic import magnetic_null
from .enclosure import TIGHT
from .graph_matrix import GraphMatrix
from .null_space import columns_of, null_if_semidefinite, where_null


class StoredMatrix(GraphMatrix):
    """One whose bounds are ``stated``. Unless it ``is_checked``, they are checked before use.

    Unless the ``layers`` of its null space are given, they are found again, with the help of the
    exact modes of any ``fitted`` basis.
    """

    def __init__(
        self,
        stated: Operator,
        vertices: Vertices,
        fitted: Factorization | None = None,
        kind: str | None = None,
        is_checked: bool = False,
        layers: list[Array] | None = None,
    ) -> None:
        scale = np.zeros(0) if fitted is None else fitted.basis.vertex_scale
        facts = Facts(stated.matrix, kind, not stated.real, stated.real, scale, stated.decays)
        super().__init__(facts, vertices, TIGHT)
        self.stated, self._fitted, self._is_checked = stated, fitted, is_checked
        self.layers = layers

    def __reduce__(self) -> tuple[Any, ...]:
        known = self._fitted, self.facts.kind, self._is_checked, self.layers
        return StoredMatrix, (self.stated, self.vertices, *known)

    @cached_property
    def _is_symmetric(self) -> bool:
        return self.has_real_spectrum and is_symmetric(self.entries)

    @cached_property
    def operator(self) -> Operator:
        stated = self.stated
        if self._is_checked or not self.has_real_spectrum:  # a disc is always proved
            return self._on(stated.centre, stated.radius)
        low, high, lowest, _ = self._enclosure
        rounding = MAGNIFIED_ROUNDING * stated.norm
        low = stated.low if stated.low <= (lowest if stated.low == 0 else low) + rounding else low
        if low == stated.low and high <= stated.high + rounding:
            return self._on(stated.centre, stated.radius)
        return self._on(high / 2 + low / 2, high / 2 - low / 2)

    @property
    def is_refuted(self) -> bool:
        """Whether an eigenvalue is seen to lie outside the stated bounds."""
        if not self.has_real_spectrum:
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
        if self.layers is not None:
            return self.layers
        layers = self._evident_layers
        if fitted is None:
            return layers
        zeros = fitted.exact[fitted.eigenvalues[fitted.exact] == 0]
        if layers[0].all() and self.facts.kind not in (None, "precomputed"):
            return layers  # a graph's own Laplacian has no other null vector
        if self._count(layers) < len(zeros):
            chosen = 1.0 * np.isin(np.arange(self.n), zeros)[:, None]
            layers = [(fitted.basis.synthesize(chosen) * self.scale_column)[:, 0]]
            layers[0] *= np.isin(self.components, self.components[np.abs(layers[0]) > 1e-9])
        if (
            self._count(layers) < len(zeros) and self.has_real_spectrum
        ):  # several lie on one component
            return null_if_semidefinite(entries, SILENT)
        return layers

    @property
    def _evident_layers(self) -> list[Array]:
        if self.is_complex:
            return [where_null(self.entries, magnetic_null(self.entries), self.components)]
        return [self._constants]

    def keep_null_space(self, source: GraphMatrix) -> None:
        """Take that of the matrix that was fitted, if it could not be found again."""
        assert self._fitted is not None
        zeros = np.count_nonzero(self._fitted.eigenvalues[self._fitted.exact] == 0)
        if zeros < source.nullity and self._count(self._evident_layers) < source.nullity:
            self.layers = source.null_layers

    def before_the_fit(self, lmax: float | None, is_lmax_given: bool) -> GraphMatrix:
        """With the facts that the graph gave it. Files of some releases hold no ``lmax``."""
        operator, layers = self.operator if lmax is None else self.stated, self.null_layers
        facts = self.facts._replace(null=layers[0] if len(layers) == 1 else None)
        if not self.has_real_spectrum:
            is_laplacian = operator.low == 0
            ceiling = operator.high if is_laplacian else np.inf
            facts = facts._replace(is_semidefinite=is_laplacian, ceiling=ceiling)
        else:
            facts = facts._replace(
                lmax=operator.high if lmax is None else lmax, is_lmax_given=is_lmax_given
            )
        if len(layers) > 1 and self.has_real_spectrum:  # which only a measurement finds
            facts = facts._replace(is_semidefinite=None)
        return GraphMatrix(facts, self.vertices)

    def _count(self, layers: list[Array]) -> int:
        return int(columns_of(self.entries, layers, self.components).shape[1])
