"""The subclass of PyGSP's graph that `accelerate` returns."""

import copy
from typing import Any

import numpy as np
import pygsp
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, eigs

from .._api.exact import exact
from .._api.fit import fit
from .._api.internals import fitted_matrix, known_worst_scale_error, vertex_weights
from .._api.transform import FastGFT
from .._inputs import checks
from .._inputs.adapter import is_pandas
from .._linalg.probes import identity_blocks
from .._pickling import restore
from .._runtime import memory
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.sizes import DENSE_BEATS_A_FIT, DENSE_IS_INSTANT
from .._runtime.types import Array, Sparse
from .._storage.state import State
from ..graphs._convert import adjacency_of, quiet_pygsp
from ..graphs._laplacian import mass_for
from ..graphs._magnetic import MAGNETIC_KINDS
from ..graphs._snapshot import MESH

_AS_GOOD_AS_EXACT = 1e-9


class FastGraph(pygsp.graphs.Graph):
    """A graph whose Fourier basis is ``transform``."""

    transform: FastGFT
    _lmax: float
    _lowest: tuple[Array, Array] | None = None  # a partial basis's true eigenpairs
    _has_warned = False

    def __init__(self, graph: Any, lap_type: str, options: dict[str, Any]) -> None:
        self._options = options
        if (mass := mass_for(graph, options.get("mass"))) is not None:
            self._options = options | {"mass": mass}
        if hasattr(graph, "nodes"):  # first, since PyGSP's constructor starts the fit
            self.nodes = list(graph.nodes)
        for name in MESH:
            if getattr(graph, name, None) is not None:
                setattr(self, name, copy.deepcopy(getattr(graph, name)))
        with quiet_pygsp():
            coords = copy.deepcopy(getattr(graph, "coords", None))
            super().__init__(adjacency_of(graph)[0], lap_type, coords)
        for name, value in vars(graph).items():
            given = name in ("plotting", "signals") or not hasattr(self, name)
            if given and not name.startswith("_"):
                setattr(self, name, copy.deepcopy(value))
        # Filters made on the original are scaled by its lmax, so the two must agree.
        known = graph._lmax is not None and graph.lap_type == lap_type
        if known and not self.is_directed():
            self._lmax = max(graph._lmax, self._lmax)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("FastGraph", dict(vars(self)))

    @classmethod
    def _from_state(cls, state: State) -> "FastGraph":
        graph = cls.__new__(cls)
        graph.__dict__.update(state)
        return graph

    def __setstate__(self, state: State) -> None:
        """Release 0.1.0 kept the options inside a partial call of `fit`."""
        self.__dict__.update(state, _options=state["_fit"].keywords)
        self._e = self.transform.eigenvalues
        del self._fit

    @property
    def magnetic_q(self) -> float | None:
        """The q that this graph was accelerated with, which `fit` and `laplacian` then follow."""
        return self._options.get("q")

    @property
    def vertex_mass(self) -> Array | None:
        """The mass that this graph was accelerated with, which other functions follow likewise."""
        has_mass = self._options.get("mass") is not None and hasattr(self, "transform")
        return vertex_weights(self.transform) if has_mass else None

    def _get_extra_repr(self) -> dict[str, str]:
        return {"transform_error": f"{self.transform.error:.3g}"}

    def compute_laplacian(self, lap_type: str = "combinatorial") -> None:
        """Change the Laplacian, and fit the transform again."""
        if hasattr(self, "transform") and self.transform.laplacian == lap_type:
            return
        # The fit comes first, so that a failure changes nothing.
        switched = hasattr(self, "transform") and lap_type not in MAGNETIC_KINDS
        options: dict[str, Any] = self._options | ({"q": None} if switched else {})
        if options.pop("exact", False):
            transform = exact(self, laplacian=lap_type, **options)
        elif self._options or self.is_directed() or self.n_vertices > DENSE_BEATS_A_FIT:
            transform = fit(self, laplacian=lap_type, **options)
        else:
            transform = fit(self, laplacian=lap_type, method="exact")
        operator = fitted_matrix(transform).operator
        self.transform, self.lap_type = transform, lap_type
        self.L = sparse.csr_matrix(operator.matrix, copy=True)
        self._e = transform.eigenvalues  # PyGSP looks here to see whether there are any
        self._U: Array | None = None
        self._coherence: float | None = None
        self._D = None
        self._modes: int | None = None
        self._lowest, self._has_warned = None, False
        largest = operator.high
        if not operator.real:
            largest = _spectral_radius(operator.matrix, largest)
        if operator.is_complex or not operator.real:
            warn(
                "this graph's L is the directed Laplacian, and pygsp.learning and PyGSP's "
                "Chebyshev filters assume a real symmetric one, so they give wrong answers on it. "
                "Filter with fastgft.accelerate(bank) or G.transform.filter, and give "
                "pygsp.learning the original graph",
                AccuracyWarning,
            )
        self._lmax = max(largest, float(np.abs(transform.eigenvalues).max()))

    def estimate_lmax(self, method: str = "lanczos") -> None:
        """Nothing to do: ``lmax`` is known, and filters made with it must stay valid."""
        checks.one_of(method, "method", ("lanczos", "bounds"))

    def compute_fourier_basis(self, n_eigenvectors: int | None = None) -> None:
        """A partial basis is exact, from `FastGFT.modes`; the whole basis is the fitted one.

        As in PyGSP, their number never goes down. T-transforms keep their fitted modes.
        """
        n = self.n_vertices
        count = n
        if n_eigenvectors is not None:
            count = checks.whole_number(n_eigenvectors, "n_eigenvectors", 1)
        if self._modes is None or min(count, n) > self._modes:
            partial = count < n and fitted_matrix(self.transform).has_real_spectrum
            self._lowest = self.transform.modes(count) if partial else None
            self._modes, self._U, self._coherence = min(count, n), None, None

    def _count(self) -> int:
        """How many of the transform's modes are read."""
        self._modes = self._modes or self.n_vertices
        self._warn_if_approximate()
        return self._modes

    def _warn_if_approximate(self) -> None:
        F = self.transform
        if (
            F.n_exact_modes < (self._modes or F.n_vertices)
            and F.error > _AS_GOOD_AS_EXACT
            and not self._has_warned
        ):
            self._has_warned, worst = True, known_worst_scale_error(F)
            figure = f"its Laplacian is {F.error:.1%} off"
            if worst is not None and not np.isnan(worst):
                figure = f"smooth filters through it are up to {worst:.1%} off"
            warn(
                f"this graph's U, e, gft and igft come from an approximate basis: {figure}, and "
                f"beyond the {F.n_exact_modes} lowest, single modes are not the true ones. So "
                "Gabor, Modulation and method='exact' can be far off. For the exact basis use "
                "fastgft.accelerate(G, exact=True); G.transform gives this one with no warning",
                AccuracyWarning,
            )

    @property
    def e(self) -> Array:
        """The fitted eigenvalues, or a partial basis's exact ones."""
        if self._lowest is not None:
            return self._lowest[0].copy()
        return self.transform.eigenvalues[: self._count()].copy()

    @property
    def U(self) -> Array:
        """The fitted basis as a dense array, formed when first asked for; or the partial basis."""
        if self._lowest is not None:
            return self._lowest[1]
        if self._U is None:
            n, count = self.n_vertices, self._count()
            memory.require(16 * n * count, f"G.U, {n:,} × {count:,},", "use G.gft and G.igft")
            self._U = self.transform.inverse(np.eye(n, count))
        return self._U

    @property
    def coherence(self) -> float:
        """The basis's largest entry, found a block of columns at a time."""
        if self._coherence is None:
            blocks = identity_blocks(self.n_vertices)
            self._coherence = max(float(np.abs(self.transform.inverse(b)).max()) for b in blocks)
        return self._coherence

    def gft(self, s: Any) -> Array:
        """`FastGFT.forward`. Without labels of its own, the graph takes pandas by position."""
        s = s.to_numpy() if is_pandas(s) and not hasattr(self, "nodes") else s
        s_hat = self.transform.forward(s)
        if self._lowest is None:
            return s_hat[: self._count()]
        # Going there and back has checked the signal and put labelled values in order.
        dual = self.U.conj().T * vertex_weights(self.transform)
        return np.tensordot(dual, self.transform.inverse(s_hat), 1)

    def igft(self, s_hat: Any) -> Array:
        """`FastGFT.inverse`, or the sum of a partial basis's modes."""
        s_hat = s_hat.to_numpy() if is_pandas(s_hat) else s_hat
        if np.shape(s_hat)[:1] == (self._modes,) and self._modes != self.n_vertices:
            return np.tensordot(self.U, s_hat, 1)
        if self._lowest is None:
            self._warn_if_approximate()
        return self.transform.inverse(s_hat)

    def subgraph(self, vertices: Any) -> Any:
        """As in PyGSP; but accelerated, under a Laplacian that PyGSP does not have."""
        plain = pygsp.graphs.Graph.__new__(pygsp.graphs.Graph)
        known = self.lap_type in ("combinatorial", "normalized")
        plain.__dict__.update(vars(self), lap_type=self.lap_type if known else "combinatorial")
        part = plain.subgraph(vertices)
        kept = np.arange(self.n_vertices)[vertices]
        if hasattr(self, "nodes"):
            part.nodes = [self.nodes[k] for k in kept]
        number = np.full(self.n_vertices, -1)
        number[kept] = np.arange(len(kept))
        for name in MESH:
            if isinstance(value := getattr(self, name, None), np.ndarray):
                value = number[value][(number[value] >= 0).all(axis=1)]
            if value is not None:
                setattr(part, name, value)
        options = {
            k: v for k, v in self._options.items() if k not in ("n_transforms", "exact_modes")
        }
        if options.get("mass") is not None:
            options["mass"], known = vertex_weights(self.transform)[kept], False
        return part if known else FastGraph(part, self.lap_type, options)


def _spectral_radius(matrix: Sparse, bound: float) -> float:
    """Found for each strong component, since arrows between them only spoil the conditioning."""
    _, component = connected_components(matrix, connection="strong")
    radius = float(matrix.diagonal().max())
    order = np.argsort(component, kind="stable")
    for members in np.split(order, np.cumsum(np.bincount(component))[:-1]):
        if len(members) == 1:
            continue
        block = matrix[members][:, members]
        if len(members) <= DENSE_IS_INSTANT:
            values = linalg.eigvals(block.toarray())
        else:
            try:
                start = np.random.default_rng(0).standard_normal(len(members))
                values = eigs(block, 1, v0=start, tol=1e-8, maxiter=300, return_eigenvectors=False)
            except ArpackNoConvergence:
                return bound
        radius = max(radius, float(np.abs(values).max()))
    return radius
