"""Joint filters and gaps beside SciPy, and what time adds on real weather."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import cg, spsolve

import fastgft

from .common import table, timed, with_signals

STEPS = 256
WEIGHTS = [0.03, 0.1, 0.3, 1, 3, 10, 30, 100]


def kernel(lam: Any, omega: Any) -> Any:
    return 1 / (1 + 10 * lam + 10 * (2 - 2 * np.cos(omega)))


def plainly(L: Any, top: float, order: int, x: Any) -> Any:
    """An FFT in time, and one Chebyshev series for all its frequencies."""
    nodes = top * (1 + np.cos(np.pi * (np.arange(4 * order) + 0.5) / (4 * order))) / 2
    series = fft.dct(kernel(nodes[:, None], 2 * np.pi * fft.rfftfreq(STEPS)), axis=0) / len(nodes)
    series, X = np.repeat(series, 2, axis=1), 4 / top * L - 2 * sparse.eye_array(L.shape[0])
    older = fft.rfft(x, workers=-1).view(float)
    last = X @ older / 2
    y = series[0] / 2 * older + series[1] * last
    for coefficients in series[2 : order + 1]:
        older, last = last, X @ last - older
        y += coefficients * last
    return fft.irfft(y.view(complex), workers=-1)


def least(function: Any, *args: Any, **options: Any) -> tuple[Any, float]:
    return min((timed(function, *args, **options) for _ in range(3)), key=lambda found: found[1])


def joint_filters() -> Iterator[list[Any]]:
    for name in ("rainfall", "cortex"):
        if found := with_signals(name):
            graph = found[0]
            x = np.random.default_rng(0).standard_normal((graph.shape[0], STEPS))
            joint, designing = least(lambda g=graph: fastgft.prepare_joint(g.copy(), kernel, STEPS))
            (y, ours), top = least(joint, x), fastgft.spectral_density(graph).lmax
            theirs, seconds = timed(plainly, fastgft.laplacian(graph), top, joint.order, x)
            assert np.linalg.norm(y - theirs) < 2e-3 * np.linalg.norm(y)
            ratios = f"{seconds / ours:.1f}×", f"{seconds / (ours + designing):.1f}×"
            yield [
                name,
                joint.order,
                f"{designing:.2f} s",
                f"{ours:.2f} s",
                f"{seconds:.1f} s",
                *ratios,
            ]


def by_scipy(graph: Any, x: Any, solve: Any) -> Any:
    """On the product matrix, with a weight of 1 in time."""
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(x.shape[1] - 1, x.shape[1]))
    A = sparse.csr_array(sparse.kronsum(steps.T @ steps, fastgft.laplacian(graph)))
    y, gaps = np.nan_to_num(x.ravel() - np.nanmean(x)), np.isnan(x.ravel())
    y[gaps] = solve(A[gaps][:, gaps], -(A @ y)[gaps])
    return y.reshape(x.shape) + np.nanmean(x)


def series_of(name: str) -> tuple[Any, Any] | None:
    found = with_signals(name)
    return found and (found[0], np.column_stack(list(found[1].values())))


def gaps() -> Iterator[list[Any]]:
    peers = {
        "molene": ("`spsolve`", spsolve),
        "rainfall": ("`cg`", lambda A, b: cg(A, b, rtol=1e-9)[0]),
    }
    for name, (peer, solve) in peers.items():
        if found := series_of(name):
            (graph, x), rng = found, np.random.default_rng(0)
            if name == "rainfall":  # it has no time, so its maps are made to drift
                x = x / x.std(axis=0) @ np.cumsum(rng.standard_normal((x.shape[1], STEPS)), axis=1)
            x = np.where(rng.random(x.shape) < 0.5, np.nan, x)
            y, ours = least(lambda g=graph, x=x: fastgft.interpolate(g.copy(), x, time_weight=1))
            truth, theirs = least(by_scipy, graph, x, solve)
            assert np.abs(y - truth).max() < 1e-5 * np.nanstd(x)
            yield [name, x.shape[1], f"{ours:.2g} s", f"{theirs:.2g} s by {peer}"]


def weather() -> Iterator[list[Any]]:
    """Each side has the weights that are best for it, which only the truth can tell."""
    for name in ("molene", "us-weather"):
        if not (found := series_of(name)):
            continue
        (graph, truth), rng = found, np.random.default_rng(0)
        is_hidden = rng.random(truth.shape) < 0.5
        noisy = fastgft.interpolate(graph, truth, time_weight=1) + rng.normal(0, 1, truth.shape)

        def miss(y: Any, where: Any = ..., truth: Any = truth) -> float:
            return float(np.sqrt(np.nanmean((y - truth)[where] ** 2)))

        def denoised(a: float, b: float, graph: Any = graph, y: Any = noisy) -> Any:
            def h(lam: Any, omega: float) -> Any:
                return 1 / (1 + a * lam + b * (2 - 2 * np.cos(omega)))

            return fastgft.prepare_joint(graph, h, y.shape[1], periodic=False)(y)

        in_space = [0.003, 0.01, 0.03, 0.1, 0.3]
        given = np.where(is_hidden, np.nan, truth)
        filled = [
            miss(
                fastgft.interpolate(graph, given, time_weight=w, leave_unreachable=True), is_hidden
            )
            for w in [0, *WEIGHTS]
        ]
        alone = min(miss(denoised(a, 0)) for a in in_space)
        joint = min(miss(denoised(a, b)) for a, b in product(in_space, WEIGHTS[:5]))
        yield [name, *(f"{error:.2f}" for error in (alone, joint, filled[0], min(filled[1:])))]


def main() -> None:
    header = ["graph", "degree", "to design", "to filter", "SciPy", "speed-up", "with designing"]
    table(f"A joint filter of {STEPS} steps", header, joint_filters())
    table("Half of the values filled in", ["graph", "steps", "`interpolate`", "SciPy"], gaps())
    header = ["data", "denoised by the graph", "with time", "filled by the graph", "with time"]
    table("Errors in degrees, with noise of 1 or with half hidden", header, weather())


if __name__ == "__main__":
    main()
