"""`accelerate`: a PyGSP graph whose Fourier basis is a FastGFT."""

from typing import Any

from .._runtime.imports import is_instance
from ..graphs._convert import adjacency_of, to_pygsp


def accelerate(G: Any, **fit_options: Any) -> Any:
    """A copy of a graph whose ``gft``, ``igft`` and ``e`` are served by a fast transform.

    Existing PyGSP code runs on it unchanged, and forms no dense basis unless it asks for ``U``.
    Nothing in PyGSP is patched, and ``G`` is left as it was. Filtering with ``method="exact"``
    then equals `FastGFT.filter` with ``order=0``: it is as exact as the fit is. The transform
    itself is the graph's ``transform``, whose `FastGFT.filter` is more accurate.

    Parameters
    ----------
    G : PyGSP graph, or anything that `fit` takes
    **fit_options
        Passed to `fit`. The Laplacian is ``G.lap_type`` unless ``laplacian`` is given.

    Returns
    -------
    pygsp.graphs.Graph
        Changing its Laplacian with ``compute_laplacian`` fits again. If it is directed, its ``L``
        is the directed Laplacian, and ``lmax`` is that matrix's spectral radius.

    Examples
    --------
    >>> G = fastgft.accelerate(fastgft.graphs.sensor(64))
    >>> pygsp.filters.Meyer(G).filter(np.ones(64), method="exact").shape
    (64, 6)
    """
    from .graph import FastGraph

    if not is_instance(G, "pygsp.graphs", "Graph"):
        G = to_pygsp(*adjacency_of(G, fit_options.pop("weight", "weight")))
    kind = fit_options.pop("laplacian", G.lap_type)
    return FastGraph(G, kind, fit_options)
