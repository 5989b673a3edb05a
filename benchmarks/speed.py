"""Applying a transform, beside the dense BLAS product and pyfaust."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import fastgft
from fastgft import graphs

from .common import HAS_PYFAUST, eigtj, side_by_side, table, timed


def signals(n: int, count: int, dtype: type) -> Any:
    return np.random.default_rng(0).standard_normal((n, count) if count > 1 else n).astype(dtype)


def dense_and_fast(F: fastgft.FastGFT, count: int, dtype: type, *methods: Any) -> list[float]:
    """Seconds for the dense product and for each method; one signal gets one thread."""
    x, basis = signals(F.n_vertices, count, dtype), F.basis().astype(dtype)
    with threadpool_limits(1 if count == 1 else None):
        return side_by_side(partial(np.matmul, basis, x), *(partial(run, x) for run in methods))


def against_dense() -> Iterator[list[Any]]:
    fits = {
        "G chain": fastgft.fit(graphs.minnesota(), exact_modes=0),
        "T chain": fastgft.fit(graphs.minnesota(directed=True), exact_modes=0),
        "G chain, default exact modes": fastgft.fit(graphs.minnesota()),
    }
    for (name, F), count, dtype in product(fits.items(), (1, 256), (np.float64, np.float32)):
        dense, *fast = dense_and_fast(F, count, dtype, F.forward, F.inverse)
        ours = [f"{1e6 * t:,.0f} µs, **{dense / t:.0f}×**" for t in fast]
        flops = f"{2 * F.n_vertices**2 / F.flops:.0f}×"
        yield [name, count, dtype.__name__, f"{1e6 * dense:,.0f} µs", *ours, flops]


def as_users_see_it() -> Iterator[list[str]]:
    F, x = fastgft.fit(graphs.minnesota()), signals(2642, 1, np.float64)
    dense, fast = side_by_side(partial(np.matmul, F.basis(), x), partial(F.forward, x))
    yield [f"{1e6 * dense:,.0f} µs", f"{1e6 * fast:,.0f} µs", f"**{dense / fast:.0f}×**"]


def by_size() -> Iterator[list[Any]]:
    for n in (128, 256, 512, 1024):
        F, row = fastgft.fit(graphs.sensor(n)), [str(n)]
        for count in (1, 256):
            dense, fast = dense_and_fast(F, count, np.float64, F.forward)
            row.append(f"{dense / fast:.1f}×")
        yield row


def after_idling() -> Iterator[list[str]]:
    """A notebook's cell runs a few calls after a pause, when the cores have gone to sleep."""
    F = fastgft.fit(graphs.minnesota(), exact_modes=0)
    x, basis, out = signals(2642, 256, np.float64), F.basis(), np.empty((2642, 256))
    calls = partial(np.matmul, basis, x), partial(F.forward, x), partial(F.forward, x, out=out)
    times = []
    for call in calls * 5:
        time.sleep(1)
        times.append([timed(call)[1] for _ in range(3)])
    dense, *ours = np.median(np.reshape(times, (5, 3, 3)), axis=0)
    for name, seconds in zip(("`forward`", "with `out=`"), ours, strict=True):
        yield [name, *(f"{ratio:.0f}×" for ratio in dense / seconds)]


def two_threads() -> Iterator[list[str]]:
    sensors, x = graphs.sensor(100_000), signals(100_000, 1, np.float64)
    for exact_modes in (0, 50):
        F = fastgft.fit(sensors, method="greedy", exact_modes=exact_modes)

        def run(threads: int, F: fastgft.FastGFT = F) -> None:
            numba.set_num_threads(threads)
            F.forward(x)

        one, two = side_by_side(partial(run, 1), partial(run, 2))
        yield [str(exact_modes), f"{1e3 * one:.1f} ms", f"{1e3 * two:.1f} ms", f"{one / two:.1f}×"]


def against_pyfaust() -> Iterator[list[Any]]:
    sensors = graphs.sensor(512)
    F = fastgft.fit(sensors, exact_modes=0)
    _, layered = eigtj(fastgft.laplacian(sensors).toarray(), F.n_transforms, 512 // 2)
    for count in (1, 256):
        x = signals(512, count, np.float64)
        theirs, ours = side_by_side(
            partial(layered.__matmul__, np.asfortranarray(x)), partial(F.inverse, x)
        )
        yield [
            count,
            f"{1e6 * theirs:,.0f} µs",
            f"{1e6 * ours:,.0f} µs",
            f"**{theirs / ours:.1f}×**",
        ]


def main() -> None:
    table(
        "Minnesota at alpha = 1; one signal on one thread, 256 on all",
        ["transform", "signals", "type", "dense", "forward", "inverse", "flop ratio"],
        against_dense(),
    )
    header = ["dense", "forward", "speed-up"]
    table("The default fit and one signal, with BLAS on all threads", header, as_users_see_it())
    table(
        "Speed-up on the dense product: sensor graphs, default exact modes, float64",
        ["vertices", "1 signal", "256 signals"],
        by_size(),
    )
    table(
        "256 signals, bare chain, after a pause",
        ["call", "first", "second", "third"],
        after_idling(),
    )
    table(
        "One signal on 100,000 vertices",
        ["exact modes", "one thread", "two", "gain"],
        two_threads(),
    )
    if HAS_PYFAUST:
        header = ["signals", "pyfaust, layered", "fastgft", "speed-up"]
        table("Sensor graph, 512 vertices, float64", header, against_pyfaust())
    else:
        print("\nInstall the 'bench' extra to compare with pyfaust.")


if __name__ == "__main__":
    main()
