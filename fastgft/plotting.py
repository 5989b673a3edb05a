"""Plots of signals, modes and fits. Each draws on ``ax``, or on a new figure, and returns the axes.

Matplotlib is loaded only when a plot is made.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import linalg

from ._api.bands import frequencies_of
from ._api.density import SpectralDensity
from ._api.internals import dense_flops, fitted_matrix, true_band_energy
from ._api.modes_result import Modes
from ._api.prepared import PreparedFilter
from ._api.transform import FastGFT
from ._api.wavelets import Wavelets
from ._drawing.graph import coordinates, draw_edges, draw_surface, seen_from, widest_view
from ._inputs import checks
from ._inputs.adapter import Signal
from ._inputs.vertices import Vertices
from ._linalg.arrays import is_symmetric
from ._runtime import memory
from ._runtime.types import Array
from .graphs._convert import adjacency_of
from .graphs._snapshot import geometry_of

__all__ = [
    "plot_density",
    "plot_eigenvalues",
    "plot_error_against_cost",
    "plot_mode",
    "plot_scale_errors",
    "plot_signal",
    "plot_spectrum",
    "plot_wavelets",
]


def plot_signal(
    graph: Any, x: Any, *, coords: Any = None, view: Any = None, ax: Any = None, **style: Any
) -> Any:
    """Colour a graph's vertices by a real signal. Edges are arrows if the graph is directed.

    A mesh is drawn as its shaded surface, seen from the side on which it is widest. If you pass
    ``coords``, their first two columns are drawn.

    Parameters
    ----------
    graph : anything that `fit` takes
        The graph to draw.
    x : signal
        One signal, as an array or by label.
    coords : array, (n, 2) or (n, 3), optional
        By default PyGSP's ``coords`` or NetworkX's ``pos``; failing those, a spring layout.
    view : str or (float, float), optional
        From where to look: ``"x"``, ``"-x"``, and likewise for y and z; or an elevation and an
        azimuth in degrees, as Matplotlib's ``view_init`` takes them.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.
    **style
        Passed to ``scatter``, such as ``vmin``, ``vmax``, ``cmap`` or ``s``.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    ValueError
        For a signal that does not suit the graph, or a large graph without coordinates.

    Examples
    --------
    >>> G = fastgft.graphs.sensor(32)
    >>> ax = fastgft.plotting.plot_signal(G, G.coords[:, 0])
    """
    adjacency, nodes = adjacency_of(graph)
    n = adjacency.shape[0]
    values = np.asarray(Signal(x, 0, Vertices(n, nodes)).values)
    if values.shape != (n,):
        raise ValueError(f"the signal has shape {values.shape}, but the graph has {n} vertices")
    if values.dtype.kind == "c":
        raise ValueError("the signal is complex; plot its real part or its modulus")
    points = coordinates(graph, adjacency, nodes, coords)
    points = points if view is None else seen_from(points, view)
    faces = getattr(geometry_of(graph), "faces", None)
    ax = _axes(ax)
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    defaults: dict[str, Any] = {"s": np.clip(12_000 / n, 5, 70), "linewidths": 0.3 * (n < 500)}
    if min(-low, high) > 0.02 * (high - low) and "norm" not in style:  # both signs: centre on zero
        defaults |= _centred_colours(max(-low, high))
    elif len(finite) and np.ptp(finite) <= 1e-9 * max(-low, high):  # do not magnify rounding
        defaults |= {"vmin": low, "vmax": high}
    style = {"edgecolors": "0.3", "zorder": 2} | defaults | style
    if faces is None:
        draw_edges(ax, adjacency, points[:, :2])
        drawn = ax.scatter(*points[:, :2].T, c=values, **style)
    else:
        points = widest_view(points) if coords is view is None else points
        drawn = draw_surface(ax, points, np.asarray(faces), values, style)
    ax.figure.colorbar(drawn, ax=ax, shrink=0.8)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def plot_mode(
    graph: Any,
    F: FastGFT | Modes,
    k: int,
    *,
    part: str = "real",
    coords: Any = None,
    view: Any = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw one basis vector on its graph.

    Parameters
    ----------
    graph, coords, view, ax, **style
        As for `plot_signal`.
    F : FastGFT or Modes
        The transform, or the result of `fastgft.modes`.
    k : int
        The mode, counted from the lowest frequency.
    part : {"real", "imag", "modulus", "phase"}
        What to draw of a complex mode. The phase is relative to that of its largest entry.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    ValueError
        If there is no mode ``k``.
    """
    if not isinstance(F, Modes):
        _require(F, FastGFT, "F", "fit")
    if checks.whole_number(k, "k") >= (count := len(F.eigenvalues)):
        raise ValueError(f"k must be below the number of modes, {count}, not {k}")
    mode = F.inverse(np.eye(1, count, k)[0])
    if checks.one_of(part, "part", ("real", "imag", "modulus", "phase")) == "phase":
        values = np.angle(mode * np.conj(mode[np.argmax(np.abs(mode))]))
        colours = {"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi}
    elif part == "modulus":
        values, colours = np.abs(mode), {"vmin": 0, "vmax": np.abs(mode).max()}
    else:  # a mode's sign is arbitrary, so its colours centre on zero
        values = getattr(mode, part)
        colours = _centred_colours(np.abs(values).max() or 1.0)
    style = style if "norm" in style else colours | style
    ax = plot_signal(graph, values, coords=coords, view=view, ax=ax, **style)
    value, name = F.eigenvalues[k], {"real": "real part", "imag": "imaginary part"}.get(part, part)
    named = f" ({name})" * bool(part != "real" or np.imag(mode).any())
    ax.set_title(f"mode {k}, λ = {value if value.imag else value.real:.3g}{named}")
    return ax


def plot_spectrum(
    F: FastGFT | Modes,
    x: Any,
    *,
    bands: Any = False,
    true: bool = False,
    ax: Any = None,
    label: str | None = None,
) -> Any:
    """Draw the size of each of a signal's coefficients against its frequency, or its bands.

    Parameters
    ----------
    F : FastGFT or Modes
        The transform; or the result of `fastgft.modes`, which has no bands.
    x : signal
        One signal.
    bands : bool or array
        True draws `FastGFT.band_energy` on logarithmic axes, where low frequencies can be seen. An
        array gives the bands' edges. A band that starts at zero has no place on those axes.
    true : bool
        True draws bands, and beside them the true ones that `fastgft.band_energy` gives.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.
    label : str, optional
        For a legend.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    ValueError
        For several signals, or one that does not suit the graph; or for ``true`` where the
        eigenvalues may be complex.
    """
    true = checks.flag(true, "true")
    if not isinstance(F, Modes):
        _require(F, FastGFT, "F", "fit")
    elif true or bands is not False:
        raise ValueError("bands need all the modes; pass a transform, or use fastgft.band_energy")
    magnitude = np.abs(F.forward(x))
    if magnitude.ndim != 1:
        raise ValueError(f"plot_spectrum takes one signal, not an array of shape {magnitude.shape}")
    name, ax = "|λ|" if F.eigenvalues.dtype.kind == "c" else "eigenvalue λ", _axes(ax)
    if isinstance(F, Modes) or (bands is False and not true):
        frequency = frequencies_of(F.eigenvalues)
        (dots,) = ax.plot(frequency, magnitude, ".", markersize=4, label=label)
        ax.vlines(frequency, 0, magnitude, color=dots.get_color(), linewidth=0.5, alpha=0.5)
        ax.set(xlabel=name, ylabel="|coefficient|")
    else:
        edges, energy = F.band_energy(x, None if isinstance(bands, bool) else bands)
        line = _draw_bands(ax, edges, energy, "o-", label=label or ("transform" if true else None))
        if true:
            style = {"color": line.get_color(), "markerfacecolor": "none"}
            label = f"{label}, true" if label else "true"
            _draw_bands(ax, edges, true_band_energy(F, x, edges), "s--", label=label, **style)
        ax.set(xlabel=name, ylabel="energy in the band", xscale="log", yscale="log")
        ax.grid(True, alpha=0.25)
    if label:
        ax.legend()
    return ax


def plot_wavelets(
    graph: Any,
    wavelets: PreparedFilter,
    x: Any,
    *,
    coords: Any = None,
    view: Any = None,
    **style: Any,
) -> Any:
    """Draw a signal's wavelet coefficients on its graph, with a panel for each band.

    Parameters
    ----------
    graph, x, coords, view, **style
        As for `plot_signal`. Each panel has its own colour scale, unless ``style`` sets one.
    wavelets : Wavelets
        From `fastgft.wavelets`; any other prepared bank will do too. Complex coefficients are drawn
        as their moduli.

    Returns
    -------
    array of matplotlib Axes
        One for each band, from low to high, on a new figure.

    Raises
    ------
    ValueError, TypeError
        For several signals, or a signal or bank that does not suit the graph.

    Examples
    --------
    >>> G = fastgft.graphs.sensor(64)
    >>> len(fastgft.plotting.plot_wavelets(G, fastgft.wavelets(G, 3), G.coords[:, 0]))
    3
    """
    import matplotlib.pyplot as plt

    _require(wavelets, PreparedFilter, "wavelets", "wavelets")
    adjacency, nodes = adjacency_of(graph)
    x = np.asarray(Signal(x, 0, Vertices(adjacency.shape[0], nodes)).values)
    count = wavelets.n_filters
    if x.shape != adjacency.shape[:1]:
        raise ValueError(f"plot_wavelets takes one signal of the graph, not the shape {x.shape}")
    w = wavelets(x).reshape(len(x), count)
    if getattr(geometry_of(graph), "faces", None) is None:  # so that a layout is made only once
        coords = coordinates(graph, adjacency, nodes, coords)
    rows = -(-count // 4)
    columns = -(-count // rows)
    figure = plt.figure(figsize=(3.3 * columns, 2.8 * rows), layout="constrained")
    axes = np.array([figure.add_subplot(rows, columns, k + 1) for k in range(count)])
    for k, (ax, band) in enumerate(zip(axes, w.T, strict=True)):
        small = {"s": np.clip(6000 / len(x), 1, 40)}
        plot_signal(
            graph,
            abs(band) if np.iscomplexobj(w) else band,
            coords=coords,
            view=view,
            ax=ax,
            **small | style,
        )
        title = f"filter {k}"
        if isinstance(wavelets, Wavelets):
            title = f"band {k}, λ ≈ {wavelets.frequencies[k]:.2g}" if k else "low-pass"
        ax.set_title(title)
    return axes


def plot_density(
    density: SpectralDensity, *, bins: int = 60, ax: Any = None, label: str | None = None
) -> Any:
    """Draw a histogram of a graph's eigenvalues.

    Parameters
    ----------
    density : SpectralDensity
        From `fastgft.spectral_density`.
    bins : int
        How many bands of equal width it has.
    ax, label
        As for `plot_spectrum`.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    TypeError
        If ``density`` is something else, such as the graph itself.
    """
    _require(density, SpectralDensity, "density", "spectral_density")
    low, ax = density.frequency(0), _axes(ax)
    high = density.lmax if density.lmax > low else low + 1
    edges = np.linspace(low, high, checks.whole_number(bins, "bins", 1) + 1)
    counts = np.diff(np.r_[0, density.count(edges[1:])])
    ax.stairs(counts / np.diff(edges), edges, fill=True, alpha=0.6, label=label)
    ax.set(xlabel="eigenvalue λ", ylabel="modes for each unit of λ")
    if label:
        ax.legend()
    return ax


def plot_eigenvalues(F: FastGFT, true: Any = None, *, ax: Any = None) -> Any:
    """Draw fitted against true eigenvalues: both in order, or in the complex plane for shears.

    Parameters
    ----------
    F : FastGFT
        The transform.
    true : array, optional
        The true eigenvalues. By default they come from a dense eigendecomposition, in O(n³).
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    TooLargeError
        If that eigendecomposition cannot fit in memory.
    """
    _require(F, FastGFT, "F", "fit")
    if true is None:
        n = F.n_vertices
        memory.require(32 * n * n, f"finding all {n:,} true eigenvalues", "pass some as true=")
        matrix = fitted_matrix(F).entries
        true = (linalg.eigvalsh if is_symmetric(matrix) else linalg.eigvals)(matrix.toarray())
    true, ax = np.asarray(true), _axes(ax)
    if F.directed and not fitted_matrix(F).has_real_spectrum:
        ax.plot(true.real, true.imag, "o", markerfacecolor="none", color="0.55", label="true")
        ax.plot(F.eigenvalues.real, F.eigenvalues.imag, ".", color="C3", label="fitted")
        ax.set(xlabel="Re λ", ylabel="Im λ")
    else:
        ax.plot(np.sort(true.real), color="0.7", linewidth=4, label="true")
        ax.plot(F.eigenvalues, color="C3", linewidth=1, label="fitted")
        ax.set(xlabel="index", ylabel="eigenvalue λ")
    ax.legend()
    return ax


def plot_scale_errors(F: FastGFT, *, ax: Any = None, label: str | None = None) -> Any:
    """Draw `FastGFT.scale_errors`: how far off the transform is at each frequency.

    Parameters
    ----------
    F : FastGFT
        The transform.
    ax, label
        As for `plot_spectrum`.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    ValueError
        As `FastGFT.scale_errors` does.
    """
    _require(F, FastGFT, "F", "fit")
    frequencies, errors = F.scale_errors()
    ax = _axes(ax)
    ax.plot(frequencies, errors, "o-", label=label, clip_on=False)
    ax.set(xscale="log", xlabel="frequency 1/t of the heat kernel", ylabel="relative error")
    ax.set_ylim(0, 1.1 * max(ax.dataLim.y1, 0.01))
    ax.grid(True, alpha=0.25)
    if label:
        ax.legend()
    return ax


def plot_error_against_cost(
    fits: Iterable[FastGFT], *, ax: Any = None, label: str | None = None
) -> Any:
    """Draw one curve through some fits: error against flops, as a share of the dense product's.

    Parameters
    ----------
    fits : iterable of FastGFT
        Fits of one graph with different budgets.
    ax, label
        As for `plot_spectrum`.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Raises
    ------
    ValueError
        If there are no fits.
    """
    fits = list(fits) if isinstance(fits, Iterable) else [fits]
    for F in fits:
        _require(F, FastGFT, "each of the fits", "fit")
    points = sorted((100 * F.flops / dense_flops(F), F.error) for F in fits)
    if not points:
        raise ValueError("there are no fits to plot")
    ax = _axes(ax)
    ax.plot(*zip(*points, strict=True), "o-", label=label)
    ax.set(xlabel="flops, % of the dense product", ylabel="relative error of L", yscale="log")
    ax.grid(True, which="both", alpha=0.25)
    if label:
        ax.legend()
    return ax


def _require(value: Any, kind: type, name: str, maker: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must come from fastgft.{maker}, not be a {type(value).__name__}")


def _draw_bands(ax: Any, edges: Array, energy: Array, form: str, **style: Any) -> Any:
    shown = (edges[:-1] > 0) & (energy > 1e-24 * energy.sum())
    middles = np.sqrt(edges[:-1][shown] * edges[1:][shown])
    return ax.plot(middles, energy[shown], form, markersize=4, **style)[0]


def _centred_colours(limit: float) -> dict[str, Any]:
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
