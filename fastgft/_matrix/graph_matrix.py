"""The one owner of a matrix: its symmetric form, its null space, its bounds and its modes."""

from contextlib import nullcontext
from typing import Any

import numpy as np

from .._inputs.vertices import Vertices
from .._linalg.arrays import inverse_permutation
from .._linalg.direct.fill import is_narrow
from .._linalg.eigenspaces import conventional_signs, eigenspace_probes
from .._linalg.null_space import closed_classes, components_of
from .._linalg.operator import Operator
from .._linalg.real_form import real_array, real_matrix
from .._linalg.rows import Rows
from .._linalg.tolerances import EQUAL, RESIDUAL, ROUNDING
from .._runtime.blas import serial_blas
from .._runtime.caching import cached_property
from .._runtime.progress import SILENT, Progress
from .._runtime.sizes import DENSE_IS_INSTANT, DENSE_LIMIT
from .._runtime.types import Array, Sparse
from ..graphs._facts import Facts
from .dense import hermitian_eigenpairs
from .density import Density
from .enclosure import QUICK, TIGHT, Enclosure, disc_of, enclosure_of, gershgorin
from .grading import Grading, by_magnitude, local_norms
from .modes.cut import steps_worth
from .modes.lowest import Eigenpairs, lowest_of_parts
from .modes.part import Part
from .null_space import columns_of, null_if_semidefinite, where_null

_FAR_FROM_ZERO = 5e-5  # of the spectrum's width; Lanczos iterations can tell so much
MOST_TERMS = 1e6  # products of the matrix with a tile, after which the eigensolver gives up


class GraphMatrix:
    """A Laplacian or any other square matrix, with what is known or measured of it.

    What must be measured is measured once, when it is first asked for. The ``slack`` says how far
    the upper bound may lie beyond the spectrum, unless the ``facts`` give an ``lmax``.
    """

    copies = 1  # of each of the user's eigenvalues

    def __init__(
        self, facts: Facts, vertices: Vertices | None = None, slack: float = QUICK
    ) -> None:
        self.facts, self.entries, self.n = facts, facts.entries, int(facts.entries.shape[0])
        self.vertices, self._slack = vertices or Vertices(self.n, None), slack
        self.has_real_spectrum, self.scale = facts.has_real_spectrum, facts.scale
        self.is_complex = self.entries.dtype.kind == "c"
        self.has_eigenpairs = False  # from the caller, at no cost
        self.found = Eigenpairs(np.zeros(0), np.zeros((self.n, 0), self.entries.dtype))

    def __reduce__(self) -> tuple[Any, ...]:
        return GraphMatrix, (self.facts, self.vertices, self._slack)

    def tightened(self) -> "GraphMatrix":
        """The same with the tight bounds that a fit can afford, and nothing of earlier calls."""
        return GraphMatrix(
            self.facts._replace(lmax=None, is_lmax_given=False), self.vertices, TIGHT
        )

    # Its forms

    @property
    def scale_column(self) -> Array:
        """The factor that takes signals to the coordinates of the symmetric form."""
        return self.scale[:, None] if len(self.scale) else np.ones((1, 1))

    @property
    def mass(self) -> Array | None:
        """A new array of the weights under which the modes are orthonormal, if there are any."""
        if self.facts.mass is not None:
            return self.facts.mass.copy()
        return self.scale**2 if len(self.scale) else None

    @property
    def scale_condition(self) -> float:
        """By how much the scaling can magnify the error of an orthonormal basis."""
        return float(self.scale.max() / self.scale.min()) if len(self.scale) else 1.0

    @cached_property
    def _is_symmetric(self) -> bool:
        return self.has_real_spectrum and not len(self.scale)

    @cached_property
    def symmetric_entries(self) -> Sparse:
        """Of the symmetric form; the matrix's own, if its eigenvalues may be complex."""
        if self._is_symmetric or not self.has_real_spectrum:
            return self.entries
        root = abs(self.entries).sqrt()
        return (self.entries.sign() * root * root.T).tocsr()

    @cached_property
    def _real_entries(self) -> Sparse:
        return real_matrix(self.entries) if self.is_complex else self.symmetric_entries

    @cached_property
    def _rows(self) -> Rows:
        return Rows(self._real_entries, is_mirrored=self.has_real_spectrum)

    def _on(self, centre: float, radius: float) -> Operator:
        rows = self._rows if self.symmetric_entries is self.entries else None
        return Operator(
            self.entries, centre, radius, self.has_real_spectrum, self._is_symmetric, rows
        )

    def _real_symmetric_on(self, centre: float, radius: float) -> Operator:
        return Operator(self._real_entries, centre, radius, True, True, self._rows)

    @cached_property
    def operator(self) -> Operator:
        """For polynomials of the matrix, on bounds that are proved or checked."""
        low, high = self._bounds()
        return self._on(high / 2 + low / 2, high / 2 - low / 2)

    @cached_property
    def symmetric(self) -> Operator:
        """The symmetric form's `operator`; that of the real form, if the matrix is complex."""
        if self._real_entries is self.entries:
            return self.operator
        return self._real_symmetric_on(self.operator.centre, self.operator.radius)

    @property
    def real_form(self) -> "GraphMatrix":
        return self._real_form if self.is_complex else self

    @cached_property
    def _real_form(self) -> "GraphMatrix":
        return _RealForm(self)

    # Its bounds

    def _bounds(self) -> tuple[float, float]:
        facts = self.facts
        if not self.has_real_spectrum and facts.is_semidefinite:
            return 0.0, facts.ceiling if facts.ceiling < np.inf else gershgorin(self.entries)[1]
        if not self.has_real_spectrum:
            return disc_of(self.entries)
        if facts.lmax is not None and facts.is_singular:
            return 0.0, facts.lmax
        low, high = self._enclosure[:2]
        low = 0.0 if low < _FAR_FROM_ZERO * (high - low) and self.is_semidefinite else low
        return low, high if facts.lmax is None else facts.lmax

    def is_bounded_by(self, value: float) -> bool:
        """Whether no eigenvalue is seen to be larger, for a real spectrum."""
        if value >= self._enclosure.high or value < self.highest * (1 - EQUAL):
            return value >= self._enclosure.high
        return value >= self.tightened().highest * (1 - EQUAL)

    @cached_property
    def _enclosure(self) -> Enclosure:
        facts, (low, high) = self.facts, gershgorin(self.entries)
        if not self._is_symmetric:
            other = gershgorin(self.symmetric_entries)
            low, high = max(low, other[0]), min(high, other[1])
        is_singular = facts.is_singular
        proved = 0.0 if is_singular else low, min(high, facts.ceiling)
        unit = float(np.abs(self._real_entries.data).max(initial=0)) or 1.0
        # A kernel such as 1/λ needs to know where a spectrum starts, and that takes more steps.
        slack = self._slack if is_singular else TIGHT
        return enclosure_of(self._real_symmetric_on(0.0, unit), proved, slack, is_singular)

    @property
    def highest(self) -> float:
        """Some eigenvalue is at least this, which is within the slack of the upper bound."""
        return self._enclosure.highest

    @property
    def is_semidefinite(self) -> bool:
        """Whether it is known to have no eigenvalue left of zero, as a Laplacian has none."""
        return self._measured_layers is not None

    @property
    def starts_at_zero(self) -> bool:
        """Whether it is semidefinite, with eigenvalues at zero or too near it to tell."""
        return self.is_semidefinite and self.operator.low == 0

    # Its null space

    @cached_property
    def _measured_layers(self) -> list[Array] | None:
        facts = self.facts
        if facts.is_semidefinite is not None:
            return ([] if facts.null is None else [facts.null]) if facts.is_semidefinite else None
        low, high, lowest, _ = self._enclosure
        if low > _FAR_FROM_ZERO * (high - low) or lowest < -_FAR_FROM_ZERO * (high - low):
            return [] if low > 0 else None
        # A solid or an expander is dear to factor, and Lanczos iterations may have settled it.
        is_dear = self.n > DENSE_LIMIT and not is_narrow(self._rows, self.n)
        if is_dear and low >= -1e-9 * high and not self.grading:
            return [self._constants]
        return null_if_semidefinite(self.symmetric_entries, SILENT)

    @property
    def _constants(self) -> Array:
        """The null vector of rows that add up to zero, on each component where they do."""
        constant = self.scale_column[:, 0] * np.ones(self.n)
        return where_null(self.symmetric_entries, constant, self.components)

    @property
    def null_layers(self) -> list[Array]:
        """The known null space of the symmetric form, as `null_space` describes it."""
        return [layer for layer in self._measured_layers or () if layer.any()]

    @cached_property
    def null(self) -> Sparse:
        """The same as orthonormal columns."""
        return columns_of(self.entries, self.null_layers, self.components)

    @property
    def nullity(self) -> int:
        return int(self.null.shape[1])

    @cached_property
    def zeros(self) -> Array:
        """A vertex for each zero eigenvalue, if the matrix is like a Laplacian."""
        if self.facts.zeros is not None:
            return self.facts.zeros
        entries, null = self.symmetric_entries, next(iter(self.null_layers), np.ones(self.n))
        rounding = 1e-9 * np.abs(entries.data).max(initial=0)
        return closed_classes(entries, (np.abs(entries @ null) > rounding) | (null == 0))

    @cached_property
    def components(self) -> Array:
        """Each vertex's, numbered in the order of their first vertices."""
        if self.is_complex or not self.has_real_spectrum:
            return components_of(self.entries)
        found = self._rows.components
        first = np.full(found.max() + 1, self.n)
        np.minimum.at(first, found, np.arange(self.n))
        return inverse_permutation(np.argsort(first))[found]

    # Its eigenvalues

    @cached_property
    def grading(self) -> Grading | None:
        return Grading.of(self.facts, self.symmetric_entries)

    def local_norms(self, vectors: Array) -> Array | float:
        """What the rounding of each mode's eigenvalue is relative to."""
        return local_norms(self.symmetric_entries, vectors) if self.grading else self.operator.norm

    @cached_property
    def eigenpairs(self) -> tuple[Array, Array]:
        """All those of the symmetric form, densely."""
        with serial_blas():
            found = hermitian_eigenpairs(
                self.symmetric_entries, self.is_semidefinite, bool(self.grading)
            )
        if self.grading:
            self.grading.check_modes(*found)
        return found

    def lowest(
        self,
        count: int,
        progress: Progress,
        most_terms: float = MOST_TERMS,
        known: Eigenpairs | None = None,
    ) -> Eigenpairs:
        """The symmetric form's lowest modes beside `null`; fewer if ``most_terms`` did not do.

        With 0 of those, a dense solver finds them on all threads. The modes are kept as `found`,
        and must not be changed, unless the caller gives the ``known`` ones to go on from.
        """
        if known is not None and self.found.starts_with(known) and len(self.found.values) >= count:
            known = None
        found = self.found if known is None else known
        if len(found.values) < count:
            with serial_blas() if most_terms or self.n <= DENSE_IS_INSTANT else nullcontext():
                found = lowest_of_parts(self._parts, count, found, most_terms, progress)
            found.values[:] = self._cleaned(*found)
            if self.grading:
                self.grading.check_modes(*found.first(count))
            self.found = found if known is None else self.found
        return found.first(count)

    def _cleaned(self, values: Array, vectors: Array) -> Array:
        """Rounding must not move a zero, or put a copy of an eigenvalue below an earlier one."""
        if self.is_semidefinite:
            return np.maximum.accumulate(np.maximum(values, 0))
        is_zero = np.abs(values) < ROUNDING * self.local_norms(vectors)
        return np.maximum.accumulate(np.where(is_zero, 0, values))

    def null_modes(self, count: int) -> Array:
        """The first columns of `null`, with their conventional signs."""
        null = self.null[:, :count].toarray()
        return null * conventional_signs(null)

    def all_modes(self, progress: Progress) -> Eigenpairs:
        """Densely, and in the conventions of `lowest`."""
        rest = self.lowest(self.n - self.nullity, progress, 0, self.found.first(0))
        values = np.r_[np.zeros(self.nullity), rest.values]
        return Eigenpairs(values, np.hstack([self.null_modes(self.nullity), rest.vectors]))

    def eigenspace_probes(self, count: int) -> Array:
        """(n, count): those by which `lowest` chooses the basis of a repeated eigenvalue."""
        probes = np.zeros((self.n, count))
        for rows, _ in self._parts:
            probes[rows] = eigenspace_probes(count, len(rows)).T
        return probes

    def count_below(self, frequency: float, progress: Progress) -> int:
        """Roughly, beside `null`; it is meant for low frequencies."""
        return round(sum(part.count_below(frequency, progress) for _, part in self._parts))

    def steps_worth(self, count: int) -> float:
        """How many Lanczos steps take as long as finding so many modes by the inverse."""
        return sum(steps_worth(part, count) for _, part in self._parts)

    @cached_property
    def _parts(self) -> list[tuple[Array, Part]]:
        """Tolerances are relative to the norm, so far lighter components are solved apart."""
        entries = self.symmetric_entries
        is_null = abs(entries).sum(axis=1) == 0
        is_null &= abs(self.null).sum(axis=1) > 0  # isolated vertices would only be in the way
        parts = []
        for rows in by_magnitude(entries) if self.is_semidefinite else [np.arange(self.n)]:
            if not len(rows := rows[~is_null[rows]]):
                continue
            own = self
            if len(rows) < self.n:
                facts = self.facts._replace(
                    entries=entries[rows][:, rows], scale=np.zeros(0), lmax=None
                )
                layer = next((layer[rows] for layer in self.null_layers), None)
                own = GraphMatrix(
                    facts._replace(null=layer, is_semidefinite=self.is_semidefinite), slack=TIGHT
                )
                vars(own)["_measured_layers"] = [layer[rows] for layer in self.null_layers]
            parts.append(
                (rows, Part(own.symmetric_entries, own.symmetric, own.real_form.null, own.grading))
            )
        return parts

    def take_eigenpairs(self, values: Array, vectors: Array) -> None:
        """A caller's are checked, since they may be fitted ones, or belong to another matrix."""
        if not self._is_symmetric or np.iscomplexobj(vectors) or np.iscomplexobj(values):
            return
        mixture = np.random.default_rng(0).standard_normal(len(values))
        image = vectors @ (values * mixture)
        residual = np.linalg.norm(self.entries @ (vectors @ mixture) - image)
        if residual <= RESIDUAL * np.linalg.norm(image):
            vars(self)["eigenpairs"] = (
                np.where(values < ROUNDING * values.max(), 0, values),
                vectors,
            )
            self.has_eigenpairs = True

    @cached_property
    def density(self) -> Density:
        return Density(self.symmetric, self.real_form.null)

    @cached_property
    def landmarks(self) -> Array:
        """Where eigenvalues repeat: at zero, at whole numbers, and at twin vertices' degrees."""
        low, high = self.operator.low, self.operator.high
        degrees, copies = np.unique(self.entries.diagonal().real, return_counts=True)
        points = np.r_[low, np.arange(min(high, 1000) + 1), degrees[copies > 1]]
        return np.unique(points[(points >= low) & (points <= high)])


class _RealForm(GraphMatrix):
    """The symmetric matrix that stands for a Hermitian one, and shares what is known of it."""

    copies = 2

    def __init__(self, matrix: GraphMatrix) -> None:
        operator = matrix.operator.real_form
        facts = matrix.facts._replace(is_semidefinite=matrix.is_semidefinite, null=None)
        super().__init__(facts._replace(entries=operator.matrix))
        vars(self).update(operator=operator, null=real_matrix(matrix.null))
        self._complex = matrix

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._complex, "real_form")

    def count_below(self, frequency: float, progress: Progress) -> int:
        return 2 * self._complex.count_below(frequency, progress)

    def steps_worth(self, count: int) -> float:
        return self._complex.steps_worth(count // 2)

    def lowest(self, count: int, progress: Progress, *_: Any, **__: Any) -> Eigenpairs:
        if len(self.found.values) < count:
            values, vectors = self._complex.lowest(-(-count // 2), progress)
            self.found = Eigenpairs(np.repeat(values, 2), real_array(vectors))
        return self.found.first(count)
