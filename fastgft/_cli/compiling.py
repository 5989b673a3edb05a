"""Filling the cache of compiled code, by running a small job of each kind."""

import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .. import graphs
from .._api.band_energy import band_energy
from .._api.exact import exact
from .._api.fit import fit
from .._api.fit_forms import fit_cholesky, fit_schur
from .._api.unfitted import interpolate, modes, prepare
from .._api.wavelets import wavelets
from .._linalg.polynomials.recurrence import run_polynomials
from .._runtime.plain import compiled_only
from .._runtime.types import Array
from ..graphs._laplacian import laplacian


def cache_folder() -> str:
    """Numba keeps a folder under this one for each of the package's."""
    if (folder := getattr(getattr(run_polynomials, "stats", None), "cache_path", None)) is None:
        raise OSError("no compiled code can be kept here; set NUMBA_CACHE_DIR to a writable folder")
    return os.environ.get("NUMBA_CACHE_DIR") or os.path.dirname(folder).split("_linalg")[0]


def fill_cache() -> Iterator[str]:
    """Yields the name of each kind of job once it is ready."""
    jobs = {
        "filters, wavelets and gaps": _filters,
        "true modes": _modes,
        "the exact transform": lambda: _transforms(exact(graphs.sensor(3000))),
        "fits of undirected graphs": _undirected_fits,
        "fits of directed graphs": _directed_fits,
    }
    for name, job in jobs.items():
        with compiled_only(), warnings.catch_warnings(action="ignore"):
            job()
        yield name


def _on_all_signals(call: Callable[[Array], Any], n: int) -> None:
    """One signal, a few and many each have code of their own, in either precision."""
    for count in (1, 3, 40):
        for dtype in (np.float32, np.float64):
            call(np.random.default_rng(0).standard_normal((n, count)).astype(dtype))


def _heat(lam: Array) -> Array:
    return np.exp(-lam)


def _path(weights: Array) -> Any:
    one_way = sparse.diags_array(weights, offsets=1)
    return (one_way + one_way.T).tocsr()


def _filters() -> None:
    G = graphs.sensor(2000)
    W, x = wavelets(G), G.coords[:, 0].copy()
    _on_all_signals(lambda x: W.synthesize(W(x)), 2000)
    _on_all_signals(prepare(G, _heat), 2000)
    _on_all_signals(prepare(graphs.sensor(50), lambda lam: lam < 1), 50)
    _on_all_signals(lambda x: band_energy(G, x), 2000)
    W.denoise(x, 0.1)
    x[::2] = np.nan
    interpolate(G, x)
    interpolate(_path(np.array([1, 1e-20, 1, 1])), [0, 1, np.nan, np.nan, np.nan])
    prepare(graphs.sensor(300, directed=True), _heat)


def _modes() -> None:
    modes(graphs.sensor(2000), 20)
    modes(_path(np.ones(4999)), 20)
    modes(np.exp(-(np.subtract.outer(*2 * [np.linspace(0, 3, 1500)]) ** 2)), 5)


def _transforms(F: Any) -> None:
    _on_all_signals(lambda x: F.inverse(F.forward(x)), F.n_vertices)


def _undirected_fits() -> None:
    _transforms(fit(graphs.sensor(2500)))
    small = graphs.sensor(64)
    for method in ("auto", "greedy", "refined", "thorough", "paper"):
        fit(small, method=method)
    fit(graphs.sensor(6000), alpha=0.2, method="greedy")
    fit_cholesky(laplacian(small) + sparse.eye_array(64))


def _directed_fits() -> None:
    _transforms(fit(D := graphs.sensor(300, directed=True), laplacian="adjacency"))
    fit(D)
    _transforms(fit(graphs.sensor(1500, directed=True), laplacian="magnetic"))
    small = graphs.sensor(32, directed=True)
    for method in ("auto", "greedy", "refined", "paper"):
        fit(small, method=method, complex_pairs=method != "paper")
    for method in ("greedy", "refined"):
        fit(small, method=method, laplacian="magnetic")
    fit_schur(laplacian(small))
