"""Redraw the paper's six figures from real runs, with "paper" and "refined" side by side."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from . import experiments
from .common import FAMILIES

FIGURES = {
    1: ("random-graphs", "relative error of L", "log"),
    2: ("eigenspace", "‖U − Ū‖ / √n", "linear"),
    3: ("laplacian", "relative error of L", "log"),
    4: ("known-basis", "relative error of L", "linear"),
    5: ("random-matrices", "relative error", "linear"),
    6: ("speed-up", "speed-up on the dense product", "log"),
}
COLOURS = {"paper": "black", "refined": "C3", "low rank": "C0"}
COLOURS |= {"truncated Jacobi": "C0", "greedy Givens": "C2"}
COLOURS |= {"fit U": "C0", "fit U√Λ": "C1", "ℓ₁ descent on U": "C2"}
DASHES = ["-", "--", ":"]


def measure(quick: bool, realisations: int) -> list[experiments.Point]:
    sizes, alphas = ([32, 64, 128], [0.5, 1, 2]) if quick else ([128, 256, 512], [0.25, 0.5, 1, 2])
    real = ["minnesota", "protein", "email", "facebook"]
    real_alphas = [0.25, 0.5] if quick else alphas
    known = [(256, False), (64, True)] if quick else [(1024, False), (256, True)]
    seeds = range(realisations)
    jobs: list[tuple[Any, ...]] = [(experiments.real_graph, name, real_alphas) for name in real]
    jobs += product([experiments.random_graph], FAMILIES, [False, True], sizes, alphas, seeds)
    jobs += product([experiments.random_matrix], experiments.MATRICES, sizes, alphas, seeds)
    jobs += [(experiments.known_basis, *k, a, s) for k, a, s in product(known, alphas, seeds)]

    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for the workers
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        futures = [pool.submit(*job) for job in jobs]
        points = [point for future in tqdm(futures, disable=None) for point in future.result()]
    del os.environ["NUMBA_NUM_THREADS"]
    with threadpool_limits(1):
        return points + [
            point for name in real for point in experiments.speed_up(name, real_alphas)
        ]


def draw(points: Any, label: str, scale: str) -> Figure:
    panels = sorted(points["panel"].unique(), key=lambda name: name.startswith("directed"))
    rows = 2 if len(panels) == 6 else 1
    figure = Figure((3.3 * len(panels) / rows + 0.5, 2.9 * rows + 0.7), layout="constrained")
    legend = {}
    for k, panel in enumerate(panels):
        ax = figure.add_subplot(rows, len(panels) // rows, k + 1)
        here = points[points["panel"] == panel]
        sizes = sorted(here["n"].unique())
        for (method, n), curve in here.groupby(["method", "n"], sort=False):
            values = curve.groupby("alpha")["value"]
            mean, spread = values.mean(), values.std(ddof=0)
            style = {"color": COLOURS[method.split(",")[0]], "marker": "o", "markersize": 3}
            dashes = ":" if "flop" in method else "-"
            legend[method] = Line2D([], [], linestyle=dashes, **style)
            if len(sizes) > 1:
                dashes = DASHES[sizes.index(n)]
            ax.errorbar(mean.index, mean, spread, linestyle=dashes, linewidth=1.2, **style)
        ax.set(title=panel, xlabel="alpha", yscale=scale)
        ax.set_ylabel(label if k % (len(panels) // rows) == 0 else "")
        ax.grid(alpha=0.25)
        if scale == "log" and (span := here["value"].max() / here["value"].min()) < 300:
            ticks = (1, 2, 5) if span > 5 else (1, 1.5, 2, 3, 4, 6, 8)
            ax.yaxis.set(major_locator=LogLocator(subs=ticks), minor_locator=NullLocator())
            ax.yaxis.set_major_formatter("{x:g}")
    for n, dashes in zip(sizes * (len(sizes) > 1), DASHES, strict=False):
        legend[f"n = {n}"] = Line2D([], [], color="0.5", linestyle=dashes)
    figure.legend(
        legend.values(), legend, loc="outside lower center", ncols=len(legend), frameon=False
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller sizes, for a few minutes")
    parser.add_argument(
        "--realisations", type=int, default=2, help="of each random graph or matrix"
    )
    parser.add_argument("--out", type=Path, default=Path("build/figures"), help="a folder")
    parser.add_argument("--redraw", action="store_true", help="draw the folder's points.csv again")
    arguments = parser.parse_args()
    if arguments.realisations < 1:
        parser.error("--realisations must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    record = arguments.out / "points.csv"
    if not arguments.redraw:
        points = measure(arguments.quick, arguments.realisations)
        pd.DataFrame(points).to_csv(record, index=False, float_format="%.5g")
    for number, points in pd.read_csv(record).groupby("figure"):
        name, label, scale = FIGURES[number]
        draw(points, label, scale).savefig(arguments.out / f"{number}-{name}.png", dpi=100)
    print(f"wrote the figures and their points to {arguments.out}")


if __name__ == "__main__":
    main()
