"""`accelerate`: PyGSP graphs and filter banks that run on this package."""

from typing import Any

from .._api.laplacian import Laplacian
from .._filtering.specification import Specification
from .._inputs import checks
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.types import is_instance
from ..graphs._convert import adjacency_of, to_pygsp
from ..graphs._laplacian import refuse_options
from ..graphs._snapshot import MESH


def accelerate(G: Any, *, exact: bool = False, **fit_options: Any) -> Any:
    """A copy of a PyGSP filter bank or graph that runs on this package.

    Existing PyGSP code runs on either unchanged. Nothing in PyGSP is patched, and ``G`` is left as
    it was.

    A *bank's* ``filter``, ``analyze``, ``synthesize`` and ``localize`` are designed to a tolerance,
    as in `FastGFT.filter`. They use the graph's transform if it has one, and otherwise need no fit.

    A *graph's* ``gft``, ``igft`` and ``e`` are served by a `FastGFT`, its ``transform``. No dense
    basis is formed unless code asks for ``U``. PyGSP's ``method="exact"`` is then as exact as that
    transform, and the first use of an approximate one warns.
    With no options, an undirected graph of up to 1,000 vertices gets its exact basis.

    Parameters
    ----------
    G : PyGSP Filter, PyGSP graph, or anything that `fit` takes
        What to accelerate.
    exact : bool
        True gives a graph its true basis, from `exact`, which then takes the options.
    **fit_options
        For a graph, passed to `fit`. A bank takes only ``tol``.

    Returns
    -------
    pygsp.filters.Filter or pygsp.graphs.Graph
        A graph fits again when ``compute_laplacian`` changes its Laplacian. If it is directed,
        its ``L`` is the directed Laplacian, and ``lmax`` is that matrix's spectral radius.

    Raises
    ------
    TypeError
        For a ``Modulation`` bank, which has no kernels.

    Warns
    -----
    AccuracyWarning
        For a directed graph, on which PyGSP's own Chebyshev filters and ``learning`` are wrong;
        and for a graph whose ``L`` you have replaced, which only a bank follows.

    Examples
    --------
    >>> G = fastgft.graphs.sensor(64)
    >>> G.estimate_lmax()
    >>> fastgft.accelerate(pygsp.filters.Meyer(G)).filter(np.ones(64)).shape
    (64, 6)
    >>> fastgft.accelerate(G).gft(np.ones(64)).shape
    (64,)
    """
    # Both subclass PyGSP's classes, and PyGSP is slow to import.
    from .bank import FastFilter
    from .graph import FastGraph
    from .own_laplacian import is_replaced

    if checks.flag(exact, "exact"):
        fit_options["exact"] = True
    if is_instance(G, "pygsp.filters", "Filter"):
        tol = Specification.checked("auto", fit_options.pop("tol", None)).tol
        if fit_options:
            raise TypeError(
                f"a filter bank takes only tol; give {', '.join(fit_options)} to its graph"
            )
        return FastFilter(G, tol)
    if isinstance(G, Laplacian):
        G, fit_options = _as_graph(G, fit_options)
    elif not is_instance(G, "pygsp.graphs", "Graph"):
        G = to_pygsp(*adjacency_of(G, fit_options.pop("weight", "weight")))
    elif not isinstance(G, FastGraph) and "laplacian" not in fit_options and is_replaced(G):
        warn(
            "G.L is not the Laplacian of G.W, and an accelerated graph follows G.W. For G.L use "
            "fastgft.fit(G.L, laplacian='precomputed'), or accelerate a bank of the original graph",
            AccuracyWarning,
        )
    if exact and (others := fit_options.keys() - {"exact", "laplacian", "q", "mass", "progress"}):
        raise TypeError(f"exact=True makes no fit, so it takes no {', '.join(sorted(others))}")
    kind = fit_options.pop("laplacian", None) or G.lap_type
    return FastGraph(G, kind, fit_options)


def _as_graph(laplacian: Laplacian, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A PyGSP graph, and the options that give it this Laplacian again."""
    given = options.get("laplacian"), options.pop("weight", "weight"), options.get("q")
    refuse_options(laplacian, laplacian.kind, *given, options.get("mass"))
    if (own := laplacian._options) is None:
        raise ValueError(
            "an accelerated graph makes its Laplacian from its edges, so it cannot follow one that "
            "is precomputed, has phase='size' or comes from a fit. Pass the graph, or use fit"
        )
    graph = to_pygsp(*adjacency_of(laplacian), laplacian)
    for name in MESH:
        if (value := getattr(laplacian._graph, name)) is not None:
            setattr(graph, name, value)
    graph.lap_type, graph._lmax = laplacian.kind, laplacian._matrix.facts.lmax
    return graph, options | own
