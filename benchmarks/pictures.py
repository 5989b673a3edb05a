"""Draw the manual's pictures: all of them, or those that are named."""

import re
import sys
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
import pygsp
from matplotlib import cbook
from matplotlib.figure import Figure
from scipy import ndimage, sparse, spatial

import fastgft
from fastgft import graphs, plotting

from .common import HERE, nearest_neighbours


def _panels(count: int, width: float = 4.0, height: float = 3.6) -> Any:
    return Figure((width * count, height), layout="constrained").subplots(1, count)


def mixed_mode() -> Any:
    """What a fit loses, and what it keeps."""
    points = np.argwhere(np.ones((70, 64))) + np.random.default_rng(0).uniform(-0.3, 0.3, (4480, 2))
    faces = spatial.Delaunay(points).simplices
    faces = faces[np.ptp(points[faces], axis=1).max(axis=1) < 2]  # without slivers along the rim
    graph, (left, middle, right) = graphs.mesh(points, faces), _panels(3, height=3.4)
    exact, fitted = fastgft.exact(graph), fastgft.fit(graph)
    for ax, F, name in ((left, exact, "true"), (middle, fitted, "fitted")):
        plotting.plot_mode(graph, F, 500, ax=ax, vmin=-0.05, vmax=0.05)
        ax.set_title(f"{name} {ax.get_title()}")
    x, edges = np.sign(graph.coords[:, 1] - 30), 2.0 ** np.arange(-9, 4)
    plotting.plot_spectrum(exact, x, bands=edges, ax=right, label="true")
    plotting.plot_spectrum(fitted, x, bands=edges, ax=right, label="fitted")
    right.lines[0].set(color="0.75", linewidth=5, markersize=9)
    right.lines[1].set(color="C3")
    right.legend()
    right.set_title("spectrum of a step")
    return left


def flow() -> Any:
    path, axes = nx.path_graph(7, nx.DiGraph), _panels(3, height=1.3)
    heat, unit = fastgft.prepare(path, lambda lam: np.exp(-1.5 * lam)), np.eye(7)[3]
    signals = {"x": unit, "heat(x): consensus": heat(unit), "heat.T(x): flow": heat.T(unit)}
    for ax, (title, x) in zip(axes, signals.items(), strict=True):
        labels = {k: f"{abs(value):.2f}".removeprefix("0") for k, value in enumerate(x)}
        style = {"cmap": "Oranges", "vmin": 0, "vmax": 1.3, "edgecolors": "k", "node_size": 520}
        places = {k: (k, 0) for k in path}
        nx.draw(path, places, ax, labels=labels, font_size=8, node_color=abs(x) ** 0.5, **style)
        ax.set_title(title)
    return axes[0]


def _names_on(page: str) -> Any:
    """What a page's own examples compute, so that its picture shows their result."""
    names: dict[str, Any] = {}
    for block in re.findall(r"(?ms)^```python\n(.*?)^```", (HERE / page).read_text("utf-8")):
        if "torch" not in block:
            exec(block, names)
    return SimpleNamespace(**names)


def _signals(graph: Any, signals: dict[str, Any], more: int = 0, **style: Any) -> Any:
    axes = _panels(len(signals) + more)
    for ax, (title, x) in zip(axes, signals.items(), strict=False):
        plotting.plot_signal(graph, x, ax=ax, **{"s": 9} | style).set_title(title)
    return axes


def front() -> Any:
    """Heights at 60,000 scattered points of the elevation model that Matplotlib ships."""
    rng, axes = np.random.default_rng(0), _panels(3, 4.2, 3.9)
    model = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    points = rng.random((60_000, 2)) * 200
    graph, height = nearest_neighbours(points, 6), ndimage.map_coordinates(model, points.T, order=1)
    noisy = height + rng.normal(0, 80, len(height))
    signals = {"noisy heights": noisy, "denoised": fastgft.wavelets(graph).denoise(noisy)}
    for ax, (title, x) in zip(axes, signals.items(), strict=False):
        ax.scatter(*points.T, 2, x, cmap="terrain", vmin=250, vmax=1000)
        ax.set_title(f"{title}: off by {np.std(x - height):.0f} m")
    mode = fastgft.modes(graph, 100)[1][:, -1]
    axes[2].scatter(*points.T, 2, mode, cmap="RdBu_r", vmin=-0.012, vmax=0.012)
    for ax in axes:
        ax.set_axis_off()
    return axes[2].set_title("the graph's 100th true mode")


def labels() -> Any:
    graph, ax = nx.les_miserables_graph(), _panels(1, 7, 4.2)
    places = nx.kamada_kawai_layout(graph, weight=None)
    plotting.plot_signal(graph, dict(graph.degree), coords=places, ax=ax)
    for name in ("Valjean", "Myriel", "Fantine", "Gavroche"):
        ax.annotate(name, places[name], (6, 6), textcoords="offset points", weight="bold")
    return ax.set_title("dict(G.degree), aligned by name")


def surface() -> Any:
    on, axes = _names_on("docs/surfaces.md"), _panels(3, height=3.2)
    for ax, k in zip(axes, (2, 12, 30), strict=True):
        plotting.plot_mode(on.sphere, on.F, k, ax=ax)
    return axes[0]


def split() -> Any:
    on = _names_on("docs/modes.md")
    signals = {"x": on.x, "its lowest 100 modes": on.smooth, "the rest": on.x - on.smooth}
    return _signals(on.G, signals, vmin=-1.3, vmax=1.3)[0]


def filtered() -> Any:
    on = _names_on("docs/filtering.md")
    axes = _signals(on.G, {"noise": on.x[:, 0], "filtered": on.y[:, 0]}, 1, s=14)
    exact, orders = fastgft.fit(on.G, method="exact"), np.arange(10, 171, 20)
    truth = exact.filter(on.x, 1 / (1 + 20 * exact.eigenvalues))
    bank = pygsp.filters.Filter(on.G, lambda lam: 1 / (1 + 20 * lam))
    misses = [np.std(bank.filter(on.x, order=k) - truth) / truth.std() for k in orders]
    axes[2].semilogy(orders, misses, ".-", color="0.6", label="PyGSP at each degree")
    axes[2].plot(30, misses[1], "o", color="k", label="its default")
    axes[2].plot(on.smooth.order, np.std(on.y - truth) / truth.std(), "o", label="tol=1e-6")
    axes[2].set(xlabel="degree", ylabel="relative error")
    return axes[2].legend()


def wavelets() -> Any:
    on = _names_on("docs/wavelets.md")
    signals = {"noisy": on.noisy, "denoised": on.denoised}
    axes = _signals(on.G, signals, 1, s=16, vmin=-1.6, vmax=1.6)
    band = on.W(on.clean)[:, -4]
    return plotting.plot_signal(on.G, band, ax=axes[2], s=16).set_title(
        "a band of the clean signal"
    )


def time_series() -> Any:
    on, axes = _names_on("docs/time-series.md"), _panels(3, height=3)
    order = np.argsort(on.G.coords[:, 0])
    signals = {"with gaps": on.with_gaps, "filled": on.filled, "denoised": on.denoised}
    for ax, (title, x) in zip(axes, signals.items(), strict=True):
        ax.imshow(x[order], aspect="auto", interpolation="none", vmin=-1.1, vmax=1.1)
        ax.set(title=title, xlabel="step", ylabel="vertex, from left to right")
    return axes[0]


def recipes() -> Any:
    on, (left, middle, right) = _names_on("docs/recipes.md"), _panels(3, height=3.2)
    is_used, lam = (on.power > 0) & (on.middles > 0), np.linspace(0, on.density.lmax, 500)
    left.loglog(on.middles[is_used], on.power[is_used], "o", label="estimated")
    left.loglog(at := np.geomspace(0.003, 12), 1 + (0.05 + at) ** -2, label="true")
    left.set(xlabel="λ", title="power of a mode")
    left.legend()
    middle.plot(lam, np.transpose([on.window(centre)(lam) for centre in range(6)]))
    middle.set(xlabel="λ", title="the warped bank")
    return plotting.plot_signal(on.G, on.posterior_mean, ax=right, s=12).set_title("posterior mean")


def large_fit() -> Any:
    graph, ax = graphs.sensor(20_000), _panels(1, 6.5, 3.2)
    for method in ("greedy", "multiscale"):
        plotting.plot_scale_errors(fastgft.fit(graph, method=method), ax=ax, label=method)
    return ax.set_title("a sensor graph of 20,000 vertices")


def cholesky() -> Any:
    on, axes = _names_on("docs/other-forms.md"), _panels(3, 3.6, 3)
    order, fitted = np.argsort(on.points[:, 0]), on.K.toarray()
    images = {
        "covariance": on.covariance,
        "K": fitted,
        "50 × their difference": 50 * abs(fitted - on.covariance),
    }
    for ax, (title, matrix) in zip(axes, images.items(), strict=True):
        image = ax.imshow(matrix[np.ix_(order, order)], vmin=0, vmax=1, cmap="Blues")
        ax.set(title=title, xticks=[], yticks=[])
    return axes[0].figure.colorbar(image, ax=axes).ax


def choosing_q() -> Any:
    """Arrows go around an annulus, and a wave turns by about a tenth of a turn along each."""
    rng, n = np.random.default_rng(0), 1000
    places = np.sqrt(rng.uniform(0.4, 1, n)) * np.exp(2j * np.pi * rng.random(n))
    ahead = places * np.exp(2j * np.pi / 40)
    ends = np.repeat(np.arange(n), 6), np.argsort(abs(ahead[:, None] - places))[:, :6].ravel()
    arrows = sparse.csr_array((np.ones(6 * n), ends), (n, n))
    signals = {
        "a smooth real signal": np.sin(2 * places.real),
        "a wave": np.exp(-4j * np.angle(places)),
    }
    charges, ax = np.linspace(0, 0.25, 11), Figure((6.5, 3.4), layout="constrained").subplots()
    for name, clean in signals.items():
        clean = clean / np.sqrt(np.mean(abs(clean) ** 2))
        noise = rng.standard_normal((n, 2)) @ (
            [1, 0] if np.isrealobj(clean) else np.array([1, 1j]) / 2**0.5
        )
        with warnings.catch_warnings(action="ignore", category=fastgft.AccuracyWarning):
            banks = (fastgft.wavelets(arrows, laplacian="magnetic", q=q) for q in charges)
            errors = [
                np.linalg.norm(W.denoise(clean + 0.65 * noise, 0.65) - clean) / n**0.5
                for W in banks
            ]
        ax.plot(charges, errors, "o-", label=name)
    ax.axhline(0.65, color="0.5", linestyle=":", label="the noise")
    ax.set(xlabel="q", ylabel="error after denoising", ylim=(0, 0.7))
    ax.legend(loc="lower right")
    return ax


PICTURES: list[Callable[[], Any]] = [
    front, mixed_mode, flow, labels, surface, split, filtered, wavelets, time_series, recipes,
    large_fit, cholesky, choosing_q,
]  # fmt: skip

if __name__ == "__main__":
    matplotlib.use("Agg")
    for draw in PICTURES:
        if (name := draw.__name__.replace("_", "-")) in sys.argv[1:] or len(sys.argv) == 1:
            draw().figure.savefig(HERE / f"docs/figures/{name}.png", dpi=80)
