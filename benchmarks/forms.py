"""The paper's other factorisations against the default, at equal flops for a whole product."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import fastgft

from .common import available, table, untransformed_error


def matrices() -> Iterator[tuple[str, Any]]:
    names = [
        "sensor-256",
        "community-256",
        "er-256",
        "email",
        "directed-sensor-256",
        "directed-er-256",
    ]
    for name, graph in available(names):
        yield name, fastgft.laplacian(graph)
    x = np.random.default_rng(0).standard_normal((256, 256))
    points = np.random.default_rng(0).random((256, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    yield "covariance exp(−10·distance)", np.exp(-10 * distances)
    yield "XXᵀ, Gaussian X", x @ x.T
    yield "Gaussian X", x


def rows() -> Iterator[list[Any]]:
    for name, matrix in matrices():
        default = fastgft.fit_matrix(matrix)
        flops = 2 * default.flops  # without the diagonal, which every form has
        lifted = cholesky = ""
        if not default.directed:
            lifted = fastgft.fit_matrix(matrix, transforms="T", n_transforms=flops // 4).error
            cholesky = fastgft.fit_cholesky(matrix, n_transforms=flops // 4).error
        schur = fastgft.fit_schur(matrix, n_transforms=flops // 14).error
        matrix = sparse.csr_array(matrix)
        own = f"{2 * matrix.nnz / (flops + default.n_vertices):.2g}×"
        yield [name, untransformed_error(matrix), default.error, lifted, cholesky, schur, own]


def main() -> None:
    table(
        "Error at the flops of method='refined' at alpha = 1",
        [
            "matrix",
            "no transform",
            "`fit_matrix`",
            '`transforms="T"`',
            "Cholesky-like",
            "Schur-like",
            "flops of the matrix itself",
        ],
        rows(),
    )


if __name__ == "__main__":
    main()
