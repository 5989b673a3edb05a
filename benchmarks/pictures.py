"""Draw the manual's pictures: all of them, or those that are named."""

import sys
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import fastgft
from fastgft import graphs, plotting

from .common import HERE


def _panels(count: int, width: float = 4.0, height: float = 3.6) -> Any:
    return Figure((width * count, height), layout="constrained").subplots(1, count)


def mixed_mode() -> Any:
    """What a fit loses, and what it keeps."""
    graph, (left, middle, right) = graphs.minnesota(), _panels(3, height=3.9)
    exact, fitted = fastgft.fit(graph, method="exact"), fastgft.fit(graph)
    for ax, F, name in ((left, exact, "true"), (middle, fitted, "fitted")):
        plotting.plot_mode(graph, F, 100, ax=ax, s=9, vmin=-0.06, vmax=0.06)
        ax.set_title(f"{name} {ax.get_title()}")
    x, edges = np.sign(graph.coords[:, 1] - 46), 2.0 ** np.arange(-9, 4)
    plotting.plot_spectrum(exact, x, bands=edges, ax=right, label="true")
    plotting.plot_spectrum(fitted, x, bands=edges, ax=right, label="fitted")
    right.lines[0].set(color="0.75", linewidth=5, markersize=9)
    right.lines[1].set(color="C3")
    right.legend()
    right.set_title("spectrum of the north-south signal")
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


PICTURES: list[Callable[[], Any]] = [mixed_mode, flow]

if __name__ == "__main__":
    for draw in PICTURES:
        if (name := draw.__name__.replace("_", "-")) in sys.argv[1:] or len(sys.argv) == 1:
            draw().figure.savefig(HERE / f"docs/figures/{name}.png", dpi=90)
