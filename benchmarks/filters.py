"""Filtering at equal error, beside PyGSP, the dense basis, expm_multiply and a rational filter."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pygsp
from matplotlib.figure import Figure
from pygsp import filters
from scipy import linalg, sparse
from scipy.interpolate import AAA
from scipy.sparse.linalg import expm_multiply, splu

import fastgft
from fastgft import graphs
from fastgft._api.internals import fitted_matrix
from fastgft._cli.timing import median_seconds
from fastgft._filtering.kernels.bank import nodes_of
from fastgft._filtering.planning import candidates
from fastgft._filtering.planning.candidates import Candidates
from fastgft._linalg.polynomials.series import Series
from fastgft.graphs._convert import to_pygsp

from .common import available, side_by_side, table, timed

DENSE_UP_TO = 3000
warnings.simplefilter("ignore", fastgft.AccuracyWarning)


def relative(estimate: Any, truth: Any) -> float:
    """For a bank, the error of its worst filter."""
    miss, size = (np.linalg.norm(x, axis=(0, 1)) for x in (estimate - truth, truth))
    return float(np.max(miss / size))


def kernels(graph: Any) -> dict[str, Any]:
    return {f"heat({t})": filters.Heat(graph, t) for t in (50, 500)} | {
        "MexicanHat 6": filters.MexicanHat(graph, 6),
        "Meyer 6": filters.Meyer(graph, 6),
    }


def least_order(error_at: Callable[[int], float], error: float) -> int:
    low, high = 1, 16
    while error_at(high) > error and high < 1000:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error_at(middle) > error else (low, middle)
    return high


def at_equal_error(name: str, graph: Any) -> Iterator[list[Any]]:
    graph.estimate_lmax()
    F = fastgft.fit(graph, method="auto" if graph.N <= DENSE_UP_TO else "greedy")
    batch = np.random.default_rng(0).standard_normal((graph.N, 64))
    one, few, operator = batch[:, 0].copy(), batch[:, :2].copy(), fitted_matrix(F).operator
    for label, h in kernels(graph).items():
        series = Series(h.evaluate(nodes_of(operator, 8192)))

        def plain(x: Any, order: int, series: Any = series) -> Any:
            return operator.polynomials(series.polynomial(order), x.reshape(len(x), -1)).squeeze()

        truth, prepared = plain(few, 3000), F.prepare(h)
        error = relative(prepared(few), truth)
        theirs, own = (
            least_order(lambda k, run=run, truth=truth: relative(run(few, order=k), truth), error)
            for run in (h.filter, plain)
        )
        ratios = []
        for x in (one, batch):
            calls = partial(prepared, x), partial(h.filter, x, order=theirs), partial(plain, x, own)
            ours, *others = side_by_side(*calls, rounds=3 if graph.N <= DENSE_UP_TO else 1)
            ratios.append([other / ours for other in others])
        cells = [
            " / ".join(f"{ratio:.1f}×" for ratio in pair) for pair in zip(*ratios, strict=True)
        ]
        way = repr(prepared).split(", ")[1]
        yield [name, label, way, f"{error:.1e}", f"{prepared.error:.1e}", theirs, *cells]


def whole_jobs(name: str, graph: Any) -> Iterator[list[Any]]:
    """From a PyGSP graph to one filtered signal, beside PyGSP at the same degree."""
    graph.estimate_lmax()
    x = np.random.default_rng(0).standard_normal(graph.N)
    banks = {"Heat(500)": filters.Heat(graph, 500), "MexicanHat 6": filters.MexicanHat(graph, 6)}
    fastgft.prepare(graph, banks["Heat(500)"])(x)  # so that no time includes the compiler
    for label, h in (banks | {f"Meyer {k}": filters.Meyer(graph, k) for k in (6, 10)}).items():
        times = []
        for _ in range(5 if h.Nf < 10 or graph.N <= DENSE_UP_TO else 1):
            fresh = to_pygsp(graph.W)  # with which no design has shared anything
            time.sleep(0.15)  # BLAS threads spin for a while after PyGSP's last product
            prepared, design = timed(fastgft.prepare, fresh, h)
            ours = design, timed(prepared, x)[1]
            theirs = timed(fresh.estimate_lmax)[1], timed(h.filter, x, order=prepared.order)[1]
            times.append([*ours, *theirs])
        design, run, estimate, filtering = np.median(times, axis=0).tolist()
        ratios = (estimate + filtering) / (design + run), filtering / run
        yield [
            name,
            label,
            prepared.order,
            design,
            run,
            estimate + filtering,
            *(f"{r:.1f}×" for r in ratios),
        ]


def small_job(n: int) -> list[Any]:
    """From an adjacency matrix to one signal under heat(10), as when the graph keeps changing."""
    adjacency, x = graphs.sensor(n).W, np.ones(n)
    rate = 10 / fastgft.spectral_density(adjacency).lmax

    def ours() -> Any:
        return fastgft.prepare(adjacency.copy(), lambda lam: np.exp(-rate * lam))(x)

    def theirs() -> Any:
        graph = pygsp.graphs.Graph(adjacency)
        graph.estimate_lmax()
        return filters.Heat(graph, 10).filter(x)

    times = side_by_side(ours, theirs, rounds=9)
    return [n, *(1000 * seconds for seconds in times), f"{times[0] / times[1]:.1f}"]


def deep_bank(name: str, graph: Any) -> list[Any]:
    prepared, design = timed(fastgft.prepare, to_pygsp(graph.W), filters.Meyer(graph, 15))
    return [name, prepared.order, design, timed(prepared, np.ones(graph.N))[1]]


def ways() -> Iterator[list[str]]:
    """Each way beside the plain polynomial, on a kernel for which the planner takes it."""
    minnesota, small = graphs.minnesota(), graphs.sensor(700)
    cases = [
        ("minnesota, exp(−1500λ)", fastgft.fit(minnesota), lambda lam: np.exp(-1500 * lam), 1e-3),
        ("minnesota with no fit, √λ", minnesota, np.sqrt, 1e-5),
        ("sensor-700 with no fit, abs(λ − 3)", small, lambda lam: np.abs(lam - 3), 1e-5),
    ]
    for name, source, h, tol in cases:
        fitted = isinstance(source, fastgft.FastGFT)
        chosen = source.prepare(h, tol=tol) if fitted else fastgft.prepare(source, h, tol=tol)
        with (
            mock.patch.object(candidates, "_LONG", 10**5),
            mock.patch.object(Candidates, "by_cost", Candidates._by_polynomial),
        ):
            plain = fastgft.prepare((minnesota if fitted else source).W, h, tol=tol)
        batch = np.ones((source.n_vertices, 64))
        times = [side_by_side(partial(chosen, x), partial(plain, x)) for x in (batch[:, 0], batch)]
        gains = " / ".join(f"{slow / quick:.1f}×" for quick, slow in times)
        yield [name, f"{tol:g}", repr(chosen).split(", ")[1], str(plain.order), gains]


def overheads() -> Iterator[list[str]]:
    graph = graphs.minnesota()
    graph.estimate_lmax()
    F, x, scales = fastgft.fit(graph), np.ones((graph.N, 64)), count(1, 1e-6)
    for t in (50, 500):
        h = filters.Heat(graph, t)
        design, apply, unfitted, theirs = side_by_side(
            lambda t=t: F.prepare(filters.Heat(graph, t * next(scales))),
            partial(F.prepare(h), x[:, 0].copy()),
            lambda h=h: fastgft.prepare(graph.W.copy(), h)(x),
            partial(h.filter, x),
        )
        yield [f"heat({t})", *(f"{1e3 * s:.2g} ms" for s in (design, apply, unfitted, theirs))]


def in_a_loop(name: str, graph: Any) -> list[Any]:
    """`F.filter` remembers a plain formula by its code, and any other kernel by its samples."""
    F, x = fastgft.fit(graph, alpha=0.05, method="greedy", exact_modes=0), np.ones(graph.N)
    kernels = lambda lam: np.exp(-3 * lam), partial(lambda t, lam: np.exp(-t * lam), 3)
    calls = partial(F.prepare(kernels[0]), x), *(partial(F.filter, x, h) for h in kernels)
    return [name, *(1000 * seconds for seconds in side_by_side(*calls))]


def rational(laplacian: Any, h: Any, top: float, tol: float) -> Callable[[Any], Any]:
    """AAA's approximation, with one sparse factorisation for each pair of poles."""
    points = top * np.r_[0, np.geomspace(1e-8, 1, 2000)]
    fit = AAA(points, h(points), rtol=tol)
    poles, residues = fit.poles(), fit.residues()
    constant = np.mean(h(points) - (residues / (points[:, None] - poles)).sum(axis=1)).real
    identity = sparse.eye_array(laplacian.shape[0])
    terms = [
        ((2 if pole.imag else 1) * residue, splu((laplacian - pole * identity).tocsc()))
        for pole, residue in zip(poles, residues, strict=True)
        if pole.imag >= 0
    ]
    return lambda x: constant * x + sum((c * lu.solve(x + 0j)).real for c, lu in terms)


def draw(path: Path) -> None:
    """Error against time for 64 signals on Minnesota, without the set-up and with it."""
    graph = graphs.minnesota()
    laplacian, x = fastgft.laplacian(graph), np.random.default_rng(0).standard_normal((graph.N, 64))
    (values, vectors), dense_seconds = timed(linalg.eigh, laplacian.toarray(), driver="evd")
    F, fit_seconds = timed(fastgft.fit, graph)
    graph.estimate_lmax()
    figure = Figure((10, 7.5), layout="constrained")
    for axes, scale in zip(figure.subplots(2, 2, sharey=True), (500, 10_000), strict=True):
        t, tols = scale / values[-1], (0.2, 1e-2, 1e-3, 1e-5, 1e-8)

        def h(lam: Any, t: float = t) -> Any:
            return np.exp(-t * lam)

        bank, truth = filters.Filter(graph, h), vectors @ (h(values)[:, None] * (vectors.T @ x))
        orders = [int(k * np.sqrt(scale)) for k in (1, 2, 3, 4.5)]
        makers = {
            "fastgft, fitted": (fit_seconds, [partial(F.prepare, h, tol=tol) for tol in tols]),
            "fastgft, no fit": (
                0,
                [partial(fastgft.prepare, graph.W.copy(), h, tol=tol) for tol in tols],
            ),
            "PyGSP": (0, [partial(partial, bank.filter, order=k) for k in orders]),
            "rational": (
                0,
                [partial(rational, laplacian, h, values[-1], tol / 30) for tol in tols],
            ),
            "dense basis": (
                dense_seconds,
                [lambda h=h: lambda x: vectors @ (h(values)[:, None] * (vectors.T @ x))],
            ),
            "expm_multiply": (0, [partial(partial, expm_multiply, -t * laplacian)]),
        }
        for label, (before, some) in makers.items():
            points = []
            for make in some:
                run, set_up = timed(make)
                result, seconds = timed(run, x)
                seconds = seconds if seconds > 0.3 else median_seconds(partial(run, x))
                points.append(
                    (seconds, before + set_up + seconds, max(relative(result, truth), 1e-10))
                )
            for ax, times in zip(axes, np.array(points).T, strict=False):
                ax.loglog(1e3 * times, np.array(points)[:, 2], "o-", label=label, markersize=4)
        for ax, title in zip(axes, ("applying only", "with the set-up"), strict=True):
            ax.set(title=f"heat({scale:,}), {title}", xlabel="milliseconds for 64 signals")
            ax.grid(alpha=0.25)
        axes[0].set_ylabel("relative error, cut off at 1e-10")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("build/figures/filters.png"))
    parser.add_argument("--whole-job", action="store_true", help="print only the first 3 tables")
    arguments = parser.parse_args()
    header = ["graph", "bank", "degree", "design, s", "filtering, s", "PyGSP, s"]
    header += ["speed-up of the whole job", "once prepared"]
    found = list(available(["minnesota", "cortex", "autzen"]))
    table("One signal", header, (row for pair in found for row in whole_jobs(*pair)))
    table("Small graphs", ["vertices", "ms", "PyGSP, ms", "ratio"], map(small_job, (25, 200)))
    header = ["graph", "degree", "design, s", "filtering, s"]
    table(
        "Meyer 15, which takes PyGSP up to a minute", header, (deep_bank(*pair) for pair in found)
    )
    if arguments.whole_job:
        return
    header = ["graph", "kernel", "what the default chose", "error", "its estimate"]
    header += ["PyGSP's order for that error", "speed-up on PyGSP", "on our plain series"]
    found = available(["minnesota", "cortex"])
    table(
        "Speed-ups are for one signal / for 64",
        header,
        (row for pair in found for row in at_equal_error(*pair)),
    )
    header = ["case", "tol", "what was chosen", "order of the plain polynomial", "speed-up"]
    table("What each way gains, for one signal / for 64", header, ways())
    header = ["kernel", "designing it anew", "applying it to one signal"]
    header += ["`fastgft.prepare` and 64 signals", "PyGSP's order 30 and 64 signals"]
    table("Minnesota", header, overheads())
    header = ["graph", "prepared", "`F.filter` of a formula", "of another kernel"]
    found = available(["minnesota", "cortex"])
    table("Milliseconds a call in a loop", header, (in_a_loop(*pair) for pair in found))
    draw(arguments.plot)


if __name__ == "__main__":
    main()
