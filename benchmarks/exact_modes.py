"""Fits of cortex with ever more exact modes, and an exact split of its thickness with no fit."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

import fastgft
from fastgft._cli.timing import median_seconds

from .common import compile_kernels, in_a_new_process, peak_memory, table, timed, with_signals
from .compression import blocks, left

COUNTS = [45, 200, 500, 1000]


def cortex() -> tuple[Any, Any]:
    graph, signals = with_signals("cortex") or sys.exit("cortex: see datasets/README.md")
    chosen = np.column_stack(list(signals.values())[:3])
    return graph, chosen - chosen.mean(axis=0)


def compression(forward: Any, signals: Any) -> str:
    lost = [left(forward(x), np.array([0.2]))[0] for x in signals.T]
    return ", ".join(f"{-20 * np.log10(error):.1f}" for error in lost)


def fitted(count: int) -> list[str]:
    graph, signals = cortex()
    fastgft.fit(fastgft.graphs.sensor(2500))  # which loads the kernels
    F, seconds = timed(fastgft.fit, graph, exact_modes=count)
    memory, x = peak_memory(), signals[:, 0].copy()
    held = np.sum(F.forward(signals)[:count] ** 2, axis=0) / np.sum(signals**2, axis=0)
    return [
        f"{count:,} exact modes",
        f"{seconds:.0f} s",
        memory,
        f"{1e3 * median_seconds(lambda: F.forward(x)):.1f} ms",
        ", ".join(f"{error:.2f}" for error in F.scale_errors()[1]),
        ", ".join(f"{share:.0%}" for share in held),
        compression(F.forward, signals),
    ]


def rows() -> Any:
    yield from (in_a_new_process(fitted, count) for count in COUNTS)
    graph, signals = cortex()
    with np.load(Path(os.environ["FASTGFT_DATA"], "signals", "cortex.npz")) as arrays:
        forward, seconds = timed(blocks, graph, arrays["coords"].astype(float), 512)
    applying = f"{1e3 * median_seconds(lambda: forward(signals[:, 0])):.1f} ms"
    yield ["blocks of 512", f"{seconds:.1f} s", "", applying, "", "", compression(forward, signals)]


def split() -> list[Any]:
    graph, signals = cortex()
    (values, vectors), finding = timed(fastgft.modes, graph, 201)
    x, cut, first = signals[:, 0], values[199:].mean(), vectors[:, :200]
    low_pass, designing = timed(fastgft.prepare, graph.copy(), lambda lam: lam < cut)
    error = np.linalg.norm(low_pass(x) - first @ (first.T @ x)) / np.linalg.norm(low_pass(x))
    applying = median_seconds(lambda: low_pass(x))
    return [f"{finding:.1f} s", f"{designing:.1f} s", f"{1e3 * applying:.1f} ms", f"{error:.0e}"]


def main() -> None:
    in_a_new_process(compile_kernels)
    header = ["basis", "to build", "memory", "`forward`", "errors from the widest scale"]
    table("Cortex", [*header, "energy in the exact modes", "compression, dB"], rows())
    header = ["`modes`", "`prepare`, on its own", "to apply", "difference between them"]
    table("Thickness, split at the 200th mode", header, [split()])


if __name__ == "__main__":
    main()
