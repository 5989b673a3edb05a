"""A learned kernel beside PyTorch's sparse products, and many small graphs beside `eigh`."""

import warnings
from typing import Any

import numpy as np
import torch
from scipy import sparse

import fastgft
from fastgft.torch import Spectral

from .common import available, peak_bytes, side_by_side, table

ORDER, CHANNELS = 30, 32


def training_step(name: str, graph: Any) -> list[Any]:
    L = fastgft.Laplacian(graph)
    layer, n = Spectral(L, ORDER), len(L.nodes)
    x, time = torch.randn(n, CHANNELS, requires_grad=True), torch.tensor(1.0, requires_grad=True)
    with warnings.catch_warnings(action="ignore"):
        X = sparse.csr_array(2 / L.lmax * L.matrix - sparse.eye_array(n), dtype=np.float32)
        X = torch.sparse_csr_tensor(X.indptr, X.indices, X.data, X.shape)
    angles = torch.pi * (torch.arange(256) + 0.5) / 256
    cosines = torch.cos(torch.outer(torch.arange(ORDER + 1), angles)) / 128

    def theirs() -> None:
        c = cosines @ torch.exp(-time * L.lmax * (torch.cos(angles) + 1) / 2)
        older, term = x, X @ x
        total = c[0] / 2 * older + c[1] * term
        for coefficient in c[2:]:
            older, term = term, 2 * (X @ term) - older
            total = total + coefficient * term
        total.square().sum().backward()

    def ours() -> None:
        layer(x, lambda lam: torch.exp(-time * lam)).square().sum().backward()

    own, other = side_by_side(ours, theirs, rounds=2)
    return [name, f"{1e3 * own:.0f} ms", f"{1e3 * other:.0f} ms", f"{other / own:.1f}×"]


def peak_memory(order: int) -> list[Any]:
    """The orders must come in ascending order, since a peak never falls."""
    layer = Spectral(fastgft.graphs.sensor(30000), order)
    x, time = (
        torch.randn(30000, CHANNELS, requires_grad=True),
        torch.tensor(1.0, requires_grad=True),
    )
    layer(x, lambda lam: torch.exp(-time * lam)).square().sum().backward()
    return [order, f"{peak_bytes() / 1e6:.0f} MB"]


def small_graphs() -> list[Any]:
    rng = np.random.default_rng(0)
    halves = np.triu(rng.random((1000, 30, 30)) < 0.05, 1) | np.eye(30, k=1, dtype=bool)
    dense, x = 1.0 * (halves | halves.swapaxes(1, 2)), rng.standard_normal((1000, 30))
    stored = list(map(sparse.coo_array, dense))
    kernels = fastgft.wavelets(fastgft.Laplacian(dense[0], "normalized", lmax=2), 5).kernels

    def ours() -> Any:
        batch = fastgft.Laplacian(sparse.block_diag(stored), "normalized", lmax=2)
        return fastgft.wavelets(batch, 5)(x.ravel())

    def theirs() -> Any:
        found = []
        for A, signal in zip(dense, x, strict=True):
            root = A.sum(axis=1) ** -0.5
            values, U = np.linalg.eigh(np.eye(30) - A * root * root[:, None])
            found.append(U @ (np.array([h(values) for h in kernels]) * (signal @ U)).T)
        return np.vstack(found)

    own, other = side_by_side(ours, theirs, rounds=2)
    return [f"{1e3 * own:.0f} ms", f"{1e3 * other:.0f} ms", float(np.abs(ours() - theirs()).max())]


if __name__ == "__main__":
    title = "The process's peak memory after a training step on 30,000 vertices"
    table(title, ["order", "peak"], map(peak_memory, (30, 300, 3000)))
    header = ["graph", "`Spectral`", "`torch.sparse`", "speed-up"]
    title = f"A forward and a backward pass of order {ORDER}, on {CHANNELS} channels"
    table(title, header, (training_step(*found) for found in available(["minnesota", "cortex"])))
    header = ["joined", "a loop of `eigh`", "largest difference"]
    table("Five wavelets of 1,000 graphs of 30 vertices", header, [small_graphs()])
