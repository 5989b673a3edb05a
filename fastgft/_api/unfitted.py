"""`prepare` and `modes`, which need no fit."""

import weakref
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._filtering.design import Designer
from .._filtering.responses import responses_of
from .._filtering.subject import Demand, Subject
from .._fitting.problem import Problem
from .._inputs import checks
from .._inputs.vertices import Vertices
from .._linalg.symmetry import have_same_arrays
from .._runtime.types import Array
from .._storage.contents import GraphData
from .eigenpairs import check_count, general_modes, hermitian_modes
from .prepared import PreparedFilter
from .problems import problem_of


class UnfittedFilters:
    """Designs filters for one Laplacian. `unfitted_filters` makes one."""

    def __init__(self, problem: Problem, nodes: list[Any] | None, graph: Any) -> None:
        """``graph`` is the caller's, which may hold its true eigenvectors already."""
        self.data = GraphData(problem.quick_operator(), Vertices(problem.n, nodes))
        self.null = problem.null
        subject = Subject.unfitted(self.data.operator, problem.null, problem.scale_or_empty)
        self.designer = Designer(replace(subject, eigenpairs=_eigenpairs_in(graph, problem)))
        self._kind, self._had_basis = problem.kind, has_whole_basis(graph)

    def serves(self, problem: Problem, nodes: list[Any] | None, graph: Any) -> bool:
        """Whether the graph is still as it was, with the same options."""
        return (
            (self._kind, self._had_basis) == (problem.kind, has_whole_basis(graph))
            and have_same_arrays(self.data.operator.matrix, problem.matrix)
            and np.array_equal(self.designer.subject.scale, problem.scale_or_empty)
            and self.data.vertices.labels == (None if nodes is None else tuple(nodes))
        )

    def prepared(self, h: Any, demand: Demand) -> PreparedFilter:
        return PreparedFilter(self.data, self.designer.checked_plan(responses_of(h), demand))


_latest: list[tuple[Any, UnfittedFilters]] = []  # at most one, with a weak reference to its graph


def unfitted_filters(problem: Problem, nodes: list[Any] | None, graph: Any) -> UnfittedFilters:
    """Designs for one graph share what they have measured, while it lives and no other follows."""
    for reference, filters in list(_latest):
        if reference() is graph and filters.serves(problem, nodes, graph):
            return filters
    _latest.clear()
    filters = UnfittedFilters(problem, nodes, graph)
    with suppress(TypeError):  # a nested list has no weak reference
        _latest[:] = [(weakref.ref(graph, lambda _: _latest.clear()), filters)]
    return filters


def has_whole_basis(graph: Any) -> bool:
    """Whether PyGSP's ``compute_fourier_basis`` has left all the eigenvectors in the graph."""
    vectors = getattr(graph, "_U", None)
    return isinstance(vectors, np.ndarray) and vectors.shape == (len(vectors),) * 2


def _eigenpairs_in(graph: Any, problem: Problem) -> tuple[Array, Array] | None:
    """They are checked, since they may be fitted ones, or belong to another Laplacian."""
    if not has_whole_basis(graph) or np.iscomplexobj(graph._U) or np.iscomplexobj(graph._e):
        return None
    if problem.vertex_scale is not None or not problem.symmetric:
        return None
    values, vectors = graph._e, graph._U
    mixture = np.random.default_rng(0).standard_normal(len(values))
    image = vectors @ (values * mixture)
    miss = np.linalg.norm(problem.matrix @ (vectors @ mixture) - image)
    if not miss <= 1e-13 * np.linalg.norm(image):
        return None
    return np.where(values < 1e-14 * values.max(), 0, values), vectors


def prepare(
    graph: Any,
    h: Any,
    *,
    tol: float | None = None,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> PreparedFilter:
    """Design a filter for a graph without fitting a transform.

    It takes a fraction of a second where a fit takes a minute, and is as accurate. A fit pays only
    for very narrow kernels at a loose tolerance, or where the coefficients themselves are wanted.
    Designs that follow each other on one graph share what they have measured.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fit`.
    h : function, PyGSP Filter, or list of these
        As for `FastGFT.filter`.
    tol : float, optional
        As for `FastGFT.filter`.

    Returns
    -------
    PreparedFilter
        A polynomial of the Laplacian, or a small graph's dense basis. Call it on signals.

    Raises
    ------
    ValueError
        For a bad graph or filter, or a filter that needs a transform: gains on a large graph,
        or a kernel that is not analytic on a directed one.

    Warns
    -----
    AccuracyWarning
        If the tolerance is out of reach at a sensible cost.

    Examples
    --------
    >>> smooth = fastgft.prepare(fastgft.graphs.minnesota(), lambda lam: np.exp(-30 * lam))
    >>> smooth.error < 1e-3, np.allclose(smooth(np.ones(2642)), 1)
    (True, True)
    """
    demand = Demand.checked("auto", tol)
    problem, nodes = problem_of(graph, laplacian, weight, q, mass)
    return unfitted_filters(problem, nodes, graph).prepared(h, demand)


def modes(
    graph: Any,
    k: int,
    *,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> tuple[Array, Array]:
    """A graph's k lowest eigenvalues and eigenvectors, without fitting a transform.

    This is `FastGFT.modes`, for positional encodings, diffusion maps and shape analysis.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fit`.
    k : int
        How many.

    Returns
    -------
    eigenvalues : array, (k,)
        Ascending, by modulus if complex.
    vectors : array, (n, k)
        As from `FastGFT.modes`. Their signs do not depend on ``k``.

    Raises
    ------
    ValueError
        For a bad graph or ``k``, or a Laplacian that is not symmetric and has over 2,000 rows.
    numpy.linalg.LinAlgError
        If the eigensolver does not converge.

    Examples
    --------
    >>> fastgft.modes([[0, 1], [1, 0]], 2)[0].round(12)
    array([0., 2.])
    """
    k, problem = checks.whole_number(k, "k", 1), problem_of(graph, laplacian, weight, q, mass)[0]
    check_count(k, problem.n)
    if not problem.symmetric:
        return general_modes(problem.operator, k)
    values, vectors = hermitian_modes(problem.quick_operator(), problem.null, k)
    scale = problem.vertex_scale
    return values, vectors if scale is None else vectors / scale[:, None]
