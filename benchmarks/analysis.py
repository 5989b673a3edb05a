"""Energy by band and filling gaps, on real signals and beside their peers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyamg
from pygsp.learning import regression_tikhonov
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

import fastgft
from fastgft.graphs._convert import to_pygsp

from .common import side_by_side, table, timed, with_signals

TAU = 0.5


def relative(estimate: Any, truth: Any) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def bands(adjacency: Any, signals: Any) -> Iterator[list[Any]]:
    values, vectors = linalg.eigh(fastgft.laplacian(adjacency).toarray(), driver="evd")
    fits = [fastgft.fit(adjacency, method=method) for method in ("auto", "greedy")]
    for name, x in signals.items():
        x, row = x - x.mean(), [name]
        for F in fits:
            edges, energy = F.band_energy(x)
            true = np.histogram(values.clip(0), edges, weights=(vectors.T @ x) ** 2)[0]
            ratios = (energy / np.maximum(true, 1e-300))[true > 1e-3 * true.sum()]
            moved = np.abs(energy - true).sum() / 2 / true.sum()
            row += [f"{moved:.1%}", f"{ratios.min():.2f} to {ratios.max():.2f}"]
        yield row


def gaps(adjacency: Any, signals: Any) -> Iterator[list[Any]]:
    graph, x = to_pygsp(adjacency), signals["height_ft"]
    for share in (0.1, 0.01, 0.001):
        known = np.random.default_rng(0).random(len(x)) < share
        given, holed = np.where(known, x, 0), np.where(known, x, np.nan)
        system = sparse.csr_matrix(
            sparse.diags_array(1.0 * known) + TAU * fastgft.laplacian(adjacency)
        )
        truth, direct = timed(spsolve, system.tocsc(), given)
        theirs = partial(regression_tikhonov, graph, given, known, TAU)
        error = relative(theirs(), truth)
        tol = next(
            tol
            for tol in np.logspace(-2, -12, 21)
            if relative(fastgft.interpolate(adjacency, holed, TAU, tol=tol), truth) <= error
        )

        def multigrid(tol: float, system: Any = system, given: Any = given) -> Any:
            return pyamg.smoothed_aggregation_solver(system).solve(given, tol=tol, accel="cg")

        own = next(t for t in np.logspace(-3, -12, 10) if relative(multigrid(t), truth) <= error)
        ours = partial(fastgft.interpolate, adjacency, holed, TAU)
        times = side_by_side(
            partial(ours, tol=tol), theirs, partial(multigrid, own), ours, rounds=2
        )
        cells = [f"{seconds:.2f} s" for seconds in (*times, direct)]
        yield [f"{share:.1%}", f"{error:.0e}", *cells, f"{relative(ours(), truth):.0e}"]


def weather(adjacency: Any, signals: Any) -> Iterator[list[Any]]:
    F, x = fastgft.fit(adjacency), np.array(list(signals.values())).T
    hidden = (np.random.default_rng(0).random(x.shape) < 0.05) & ~np.isnan(x)
    filled, seconds = timed(F.interpolate, np.where(hidden, np.nan, x))
    misses = (filled - x)[hidden], (np.nanmean(x, axis=0) - x)[hidden]
    left = np.isnan(F.interpolate(x)).sum()
    yield [np.isnan(x).sum(), left, *(np.sqrt(np.mean(m**2)) for m in misses), f"{seconds:.2f} s"]


def main() -> None:
    moved = ["energy in the wrong band", "a band over the truth"]
    times = [
        "`interpolate`",
        "PyGSP",
        "PyAMG with its set-up",
        "ours at its default",
        "`spsolve`",
    ]
    tables = {
        "rainfall": (bands, ["signal", *moved, *(f"greedy: {cell}" for cell in moved)]),
        "autzen": (gaps, ["known", "error of the first three", *times, "error of our default"]),
        "us-weather": (weather, ["gaps", "left", "miss on 5% hidden", "of the day's mean", "time"]),
    }
    for name, (rows, header) in tables.items():
        if found := with_signals(name):
            table(name, header, rows(*found))


if __name__ == "__main__":
    main()
