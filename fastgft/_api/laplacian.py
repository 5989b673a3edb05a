"""`Laplacian`: a graph's matrix, which keeps all that is measured of it."""

from typing import Any

import numpy as np
from scipy import sparse

from .._filtering.design import Designer
from .._inputs import checks
from .._inputs.vertices import Vertices
from .._matrix.graph_matrix import GraphMatrix
from .._pickling import restore
from .._runtime.caching import cached_property
from .._runtime.types import Array, Sparse, is_instance
from .._storage.state import State, matrix_from, matrix_state
from ..graphs._facts import Facts
from ..graphs._laplacian import charge_for, kind_for, mass_for, refuse_options
from ..graphs._magnetic import MAGNETIC_KINDS
from ..graphs._snapshot import Snapshot
from .matrices import matrix_and_adjacency, require_real_spectrum


class Laplacian:
    """A graph's Laplacian, and all that has been measured of it.

    Every function that takes a graph takes one of these in its place. The graph is then read only
    once, and later calls reuse the bounds, modes and designs that earlier ones have found. It does
    not follow later changes to the graph. A pickle holds the matrix, but not what was measured.

    Parameters
    ----------
    graph, q, weight, mass
        As for `fit`. A `FastGFT` or another `Laplacian` gives its own matrix.
    kind : str, optional
        As ``laplacian`` is for `fit`.
    lmax : float, optional
        The top of the range on which wavelets and bands are laid out, so that several graphs can
        share them. It must not be below any eigenvalue.
    phase : {"sign", "size"}
        For the magnetic kinds. An edge turns by 2πq times the sign of A − Aᵀ, or by 2πq(A − Aᵀ)
        itself, as in MagNet. The second changes smoothly with the weights, and so suits flows that
        run both ways in unequal amounts.

    Raises
    ------
    ValueError, TypeError
        For a malformed graph or a bad option, or an ``lmax`` below the largest eigenvalue.

    Examples
    --------
    >>> L = fastgft.Laplacian(fastgft.graphs.sensor(64), "normalized", lmax=2)
    >>> L
    Laplacian(64 vertices, normalized)
    >>> fastgft.modes(L, 3)[1].shape, fastgft.wavelets(L, 4).n_filters, L.lmax
    ((64, 3), 4, 2.0)
    """

    # What `fit` needs to make the matrix again from the edges; None if that cannot be done.
    _options: dict[str, Any] | None = None
    _pygsp_lmax: float | None = None  # on which PyGSP would expand a kernel

    def __init__(
        self,
        graph: Any,
        kind: str | None = None,
        *,
        q: float | None = None,
        weight: Any = "weight",
        mass: Any = None,
        lmax: float | None = None,
        phase: str = "sign",
    ) -> None:
        lmax = None if lmax is None else checks.positive_number(lmax, "lmax")
        phase = checks.one_of(phase, "phase", ("sign", "size"))
        if (held := held_by(graph, kind, weight, q, mass)) is None:
            self._read(graph, kind_for(graph, kind, "kind", "precomputed"), q, weight, mass, phase)
        elif phase == "sign":
            vars(self).update(vars(held), _designer=held._designer)
        else:
            raise ValueError(f"a {type(graph).__name__} has its own phases; pass the graph itself")
        if lmax is not None:
            self._set_lmax(lmax)
        if held is None and has_whole_basis(graph):
            self._matrix.take_eigenpairs(graph._e.copy(), graph._U.copy())

    def _read(self, graph: Any, kind: str, q: Any, weight: Any, mass: Any, phase: str) -> None:
        if phase != "sign" and kind not in MAGNETIC_KINDS:
            raise ValueError(f"phase belongs to the magnetic Laplacian, not to the {kind} one")
        matrix, adjacency = matrix_and_adjacency(graph, kind, weight, q, mass, phase)
        self._matrix, labels = matrix, matrix.vertices.labels
        if adjacency is not None:
            self._graph = Snapshot.of(graph, adjacency, None if labels is None else list(labels))
        if adjacency is not None and phase == "sign":
            self._options = {"q": charge_for(graph, kind, q)} if kind in MAGNETIC_KINDS else {}
            self._options |= {} if mass_for(graph, mass) is None else {"mass": self.mass}
        self._pygsp_lmax = pygsp_lmax(graph, matrix) if mass is None else None

    def _set_lmax(self, lmax: float) -> None:
        matrix = self._matrix
        require_real_spectrum(matrix.has_real_spectrum, "lmax needs")
        measured = GraphMatrix(matrix.facts._replace(lmax=None))
        if not measured.is_bounded_by(lmax):
            raise ValueError(
                f"lmax={lmax:g} is below the largest eigenvalue, which is about "
                f"{measured.tightened().highest:.6g}; filters would be far off beyond it"
            )
        self._matrix = GraphMatrix(
            matrix.facts._replace(lmax=lmax, is_lmax_given=True), matrix.vertices
        )
        self._designer, self._pygsp_lmax = Designer(self._matrix), None

    @classmethod
    def _around(cls, matrix: GraphMatrix) -> "Laplacian":
        laplacian = cls.__new__(cls)
        laplacian._matrix = matrix
        return laplacian

    @cached_property
    def _designer(self) -> Designer:
        return Designer(self._matrix)

    @cached_property
    def _graph(self) -> Snapshot:
        """Where no graph was given, the entries off the diagonal show its edges."""
        sizes, labels = abs(self._matrix.entries), self._matrix.vertices.labels
        edges = sparse.csr_array(sizes - sparse.diags_array(sizes.diagonal()))
        edges = sparse.csr_array((edges + edges.T) / 2) if self._matrix.has_real_spectrum else edges
        return Snapshot(edges, None if labels is None else list(labels))

    def __reduce__(self) -> tuple[Any, ...]:
        facts, graph = self._matrix.facts._asdict(), self._graph._asdict()
        state = {
            "facts": facts | {"entries": matrix_state(facts["entries"])},
            "graph": graph | {"W": matrix_state(graph["W"])},
            "options": self._options,
            "pygsp_lmax": self._pygsp_lmax,
        }
        return restore, ("Laplacian", state)

    @classmethod
    def _from_state(cls, state: State) -> "Laplacian":
        facts, graph = state["facts"], state["graph"]
        n = len(graph["W"]["matrix_indptr"]) - 1
        facts = Facts(**facts | {"entries": matrix_from(facts["entries"], n)})
        laplacian = cls._around(GraphMatrix(facts, Vertices(n, graph["nodes"])))
        laplacian._graph = Snapshot(**graph | {"W": matrix_from(graph["W"], n)})
        laplacian._options, laplacian._pygsp_lmax = state["options"], state["pygsp_lmax"]
        return laplacian

    def __repr__(self) -> str:
        masses = ", with masses" * (self._matrix.facts.mass is not None)
        return f"Laplacian({self._matrix.n} vertices, {self.kind or 'a bare matrix'}{masses})"

    @property
    def matrix(self) -> Sparse:
        """A copy of the sparse matrix. With masses M it is M⁻¹K, where K is symmetric."""
        return self._matrix.entries.copy()

    @property
    def mass(self) -> Array | None:
        """The weights under which the modes are orthonormal, or None if there are none.

        They are the ``mass`` that was given, a surface's areas, a solid's volumes, or the
        random-walk Laplacian's degrees over their mean.
        """
        return self._matrix.mass

    @property
    def lmax(self) -> float:
        """The ``lmax`` that was given, or else an upper bound on the eigenvalues.

        It is at most about 1% above the largest real one. Complex ones are bounded in modulus.
        """
        matrix = self._matrix
        if not matrix.has_real_spectrum:
            return float(matrix.operator.norm)
        return float(matrix.operator.high if matrix.facts.lmax is None else matrix.facts.lmax)

    @property
    def nodes(self) -> list[Any]:
        """The vertices' labels in the order of a signal."""
        return self._matrix.vertices.nodes

    @property
    def kind(self) -> str | None:
        """The kind of Laplacian, or None for the matrix of a `fit_matrix`."""
        return self._matrix.facts.kind


def is_transform(graph: Any) -> bool:
    """By name, since nothing here may import the fitting."""
    return is_instance(graph, "fastgft", "FastGFT")


def held_by(graph: Any, kind: Any, weight: Any, q: Any, mass: Any) -> Laplacian | None:
    """The `Laplacian` that stands in place of a graph, or that a transform there has kept."""
    held = graph._laplacian if is_transform(graph) else graph
    if not isinstance(held, Laplacian):
        return None
    refuse_options(graph, held.kind, kind, weight, q, mass)
    return held


def has_whole_basis(graph: Any) -> bool:
    """Whether PyGSP's ``compute_fourier_basis`` has left all the eigenvectors in the graph."""
    vectors = getattr(graph, "_U", None)
    return isinstance(vectors, np.ndarray) and vectors.shape == (len(vectors),) * 2


def pygsp_lmax(graph: Any, matrix: GraphMatrix) -> float | None:
    """The one that a PyGSP graph holds for this matrix, if it has computed one."""
    if isinstance(graph, Laplacian):
        return graph._pygsp_lmax
    lmax = getattr(graph, "_lmax", None)
    if lmax is None or graph.lap_type != matrix.facts.kind or graph.n_vertices != matrix.n:
        return None
    return float(lmax)
