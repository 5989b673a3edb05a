"""The cotangent Laplacian of a brain surface and of a solid, beside LaPy."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lapy
import numpy as np
from scipy import sparse, spatial

import fastgft
from fastgft.graphs._finite_elements import cotangent_matrix

from .common import table, timed

COUNT = 200


def rows(vertices: Any, faces: Any) -> Iterator[list[Any]]:
    mesh = fastgft.graphs.mesh(vertices, faces)
    solver = lapy.Solver(lapy.TriaMesh(vertices, faces), lump=True)
    stiffness, mass = cotangent_matrix(mesh)
    differences = (
        sparse.linalg.norm(stiffness - solver.stiffness) / sparse.linalg.norm(stiffness),
        np.abs(solver.mass.diagonal() / mass - 1).max(),
    )
    yield [
        "relative difference from LaPy's stiffness matrix, and from its masses",
        ", ".join(f"{difference:.0e}" for difference in differences),
    ]
    fastgft.modes(mesh, 5, laplacian="cotangent")  # so that no timing includes the compiler
    (values, _), ours = timed(fastgft.modes, mesh, COUNT, laplacian="cotangent")
    (peer, _), theirs = timed(solver.eigs, COUNT)
    yield [f"{COUNT} modes: `fastgft.modes`, LaPy", f"{ours:.1f} s, {theirs:.1f} s"]
    yield [
        "relative difference of their eigenvalues",
        f"{abs(peer[1:] / values[1:] - 1).max():.0e}",
    ]
    F, seconds = timed(fastgft.fit, mesh, laplacian="cotangent")
    yield [
        "the default fit: worst-scale error, time",
        f"{F.worst_scale_error:.3f}, {seconds:.0f} s",
    ]


def solid_rows() -> Iterator[list[Any]]:
    points = np.random.default_rng(0).random((5000, 3))
    cells = spatial.Delaunay(points).simplices
    mesh = fastgft.graphs.mesh(points, tetrahedra=cells)
    solver = lapy.Solver(lapy.TetMesh(points, cells), lump=True)
    (stiffness, mass) = cotangent_matrix(mesh)
    difference = sparse.linalg.norm(stiffness - solver.stiffness) / sparse.linalg.norm(stiffness)
    yield ["relative difference from LaPy's stiffness matrix", f"{difference:.0e}"]
    yield ["and from its masses", f"{np.abs(solver.mass.diagonal() / mass - 1).max():.0e}"]
    (values, _), ours = timed(fastgft.modes, mesh, 50, laplacian="cotangent")
    (peer, _), theirs = timed(solver.eigs, 50)
    yield ["50 modes: `fastgft.modes`, LaPy", f"{ours:.1f} s, {theirs:.1f} s"]
    yield [
        "relative difference of their eigenvalues",
        f"{abs(peer[1:] / values[1:] - 1).max():.0e}",
    ]


if __name__ == "__main__":
    with np.load(Path(os.environ.get("FASTGFT_DATA", ""), "meshes", "fsaverage5.npz")) as arrays:
        table(
            "fsaverage5",
            ["what", "figure"],
            rows(arrays["vertices"].astype(float), arrays["faces"]),
        )
    table("A cube of 5,000 random points", ["what", "figure"], solid_rows())
