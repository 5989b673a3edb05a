"""`prepare`: filtering with no fit."""

from typing import Any

import numpy as np

from .._filtering.design import Designer
from .._filtering.responses import responses_of
from .._filtering.subject import Demand, Subject
from .._fitting.problem import Problem
from .._inputs.vertices import Vertices
from .._storage.contents import GraphData
from .fit import problem_of
from .prepared import PreparedFilter


class UnfittedFilters:
    """Designs filters for one Laplacian."""

    def __init__(self, problem: Problem, nodes: list[Any] | None = None) -> None:
        self._data = GraphData(problem.quick_operator(), Vertices(problem.n, nodes))
        scale = np.zeros(0) if problem.vertex_scale is None else problem.vertex_scale
        self._designer = Designer(Subject.unfitted(self._data.operator, problem.null, scale))

    def prepared(self, h: Any, demand: Demand) -> PreparedFilter:
        return PreparedFilter(self._data, self._designer.checked_plan(responses_of(h), demand))


def prepare(
    graph: Any,
    h: Any,
    *,
    tol: float | None = None,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
) -> PreparedFilter:
    """Design a filter for a graph without fitting a transform.

    It takes milliseconds where a fit takes seconds, and is as accurate. A fit pays only for
    very narrow kernels at a loose tolerance, or where the coefficients themselves are wanted.

    Parameters
    ----------
    graph, laplacian, q, weight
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
    return UnfittedFilters(*problem_of(graph, laplacian, weight, q)).prepared(h, demand)
