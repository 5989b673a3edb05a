"""Masks, repairs, solids and users' own matrices, against SciPy on matrices built here."""

import itertools
import math
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, spatial

import fastgft
from fastgft import _cli, graphs

from .support import gaussian_weights, noise, quiet_fit, relative
from .test_surfaces import finite_elements, sphere

COTANGENT, PRECOMPUTED = {"laplacian": "cotangent"}, {"laplacian": "precomputed"}
pytestmark = pytest.mark.filterwarnings("error::fastgft.FitWarning")


def true_values(points, faces, count=6):
    stiffness, mass = finite_elements(points, faces)
    return linalg.eigvalsh(stiffness, np.diag(mass))[:count]


def values_of(graph, count=6):
    return fastgft.modes(graph, count, **COTANGENT)[0]


def test_a_mask_in_three_lines():
    points, faces = sphere(300)
    inside = points[:, 2] < 0.6
    x = np.where(inside, noise(300), np.nan)
    G = graphs.mesh(np.where(inside[:, None], points, np.nan), faces, mask=inside)
    G = pickle.loads(pickle.dumps(G))
    smooth = G.expand(fastgft.prepare(G, lambda lam: np.exp(-lam / 20), **COTANGENT)(x[G.kept]))

    whole = faces[inside[faces].all(axis=1)]
    used = np.unique(whole)
    stiffness, mass = finite_elements(points, whole)
    truth = np.full(300, np.nan)
    truth[used] = linalg.expm(-stiffness[np.ix_(used, used)] / mass[used, None] / 20) @ x[used]
    assert_allclose(smooth, truth, atol=1e-3)
    assert G.expand(np.ones((2, G.N), int), axis=1).shape == (2, 300)
    with pytest.raises(ValueError, match="length 300"):
        G.expand(x)
    for mask in (np.flatnonzero(inside), np.arange(300), np.zeros(300, bool)):
        with pytest.raises(ValueError, match="mask"):
            graphs.mesh(points, faces, mask=mask)


def spoilt(fault):
    points, faces = sphere(200)
    if fault == "separate corners":
        corners = points[faces.ravel()] + 1e-7 * noise(faces.size, 3)
        return corners, np.arange(faces.size).reshape(-1, 3)
    if fault == "unused":
        return np.r_[noise(5, 3), points], faces + 5
    a, b, c = faces[0]
    if fault == "collapsed":
        return np.r_[points, points[[a]]], np.r_[faces, [[a, 200, b], [c, c, b]]]
    # A vertex in the middle of an edge, joined to the far side by a flat triangle.
    middle = (points[a] + points[b]) / 2
    return np.r_[points, [middle]], np.r_[faces[1:], [[a, 200, c], [200, b, c], [a, b, 200]]]


@pytest.mark.parametrize("fault", ["separate corners", "unused", "collapsed", "flat"])
def test_a_repair_gives_the_modes_of_the_clean_mesh(fault):
    points, faces = spoilt(fault)
    graph = graphs.mesh(points, faces, repair=True)
    truth = true_values(*sphere(200))
    assert_allclose(values_of(graph), truth, rtol=2e-3 if fault == "flat" else 1e-5, atol=1e-8)
    assert len(graph.notes) > 1
    back = graph.expand(graph.coords)
    assert_allclose(back[np.unique(faces)], points[np.unique(faces)], atol=1e-5)
    assert np.isnan(back).any() == (fault == "unused")
    assert_allclose(fastgft.accelerate(graph, **COTANGENT).e[:6], values_of(graph), atol=1e-8)
    is_refused = fault in ("collapsed", "flat")
    expect = pytest.raises(ValueError, match="repair=True") if is_refused else None
    with expect or pytest.warns(fastgft.FitWarning, match="false zero.*repair=True"):
        fastgft.prepare(graphs.mesh(points, faces), np.cos, **COTANGENT, tol=0.5)


def test_a_repair_leaves_a_sound_mesh_alone():
    """Two pieces, far from the origin, one of them tiny."""
    points, faces = sphere(60)
    points, faces = np.r_[points, 3 + 1e-3 * points] + 1e5, np.r_[faces, faces + 60]
    plain, mended = (graphs.mesh(points, faces, repair=repair) for repair in (False, True))
    assert mended.notes == plain.notes
    assert_array_equal(values_of(plain), values_of(mended))


def test_a_file_is_repaired(tmp_path, capsys):
    points, faces = spoilt("separate corners")
    lines = [f"v {x:.7f} {y:.7f} {z:.7f}" for x, y, z in points]
    (path := tmp_path / "soup.obj").write_text(
        "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in faces + 1])
    )
    assert_allclose(values_of(graphs.read(path, repair=True)), true_values(*sphere(200)), atol=1e-4)
    assert _cli.main(["fit", str(path), "--repair", "--method", "exact"]) == 0
    assert "merged" in capsys.readouterr().out
    (path := tmp_path / "edges.txt").write_text("1 2\n2 3\n")
    with pytest.raises(ValueError, match="is for meshes"):
        graphs.read(path, repair=True)


@pytest.mark.parametrize("kind", ["cap", "needle"])
def test_one_sliver_does_not_stop_the_eigensolver(kind):
    points, faces = sphere(1500)
    a, b, c = faces[0]
    near = (points[a] + points[b]) / 2 if kind == "cap" else points[a]
    near = near + 1e-8 * (points[c] + points[b] - 2 * near)
    split = np.r_[faces[1:], [[a, 1500, c], [1500, b, c], [a, b, 1500]]]
    assert_allclose(
        values_of(graphs.mesh(np.r_[points, [near]], split), 9),
        values_of(graphs.mesh(points, faces), 9),
        rtol=1e-3,
        atol=1e-8,
    )


def cube(size):
    """Each small cube in six tetrahedra."""
    number = np.arange(size**3).reshape(size, size, size)
    corners, steps = number[:-1, :-1, :-1].ravel(), (size * size, size, 1)
    cells = [corners[:, None] + np.cumsum([0, *order]) for order in itertools.permutations(steps)]
    return np.argwhere(number >= 0) / (size - 1), np.vstack(cells)


def test_a_solid_has_the_matrix_of_finite_elements():
    points, cells = cube(4)
    points = points + 0.03 * noise(64, 3)
    stiffness, mass = np.zeros((64, 64)), np.zeros(64)
    for cell in cells:
        system = np.c_[np.ones(4), points[cell]]
        gradients, volume = linalg.inv(system)[1:], abs(linalg.det(system)) / 6
        stiffness[np.ix_(cell, cell)] += volume * gradients.T @ gradients
        mass[cell] += volume / 4
    graph = graphs.mesh(points, tetrahedra=cells)
    assert_allclose(
        fastgft.laplacian(graph, "cotangent").toarray(), stiffness / mass[:, None], atol=1e-9
    )
    assert len(graph.faces) == 6 * 9 * 2
    assert_allclose(
        fastgft.accelerate(graph, **COTANGENT).e,
        linalg.eigvalsh(stiffness, np.diag(mass)),
        atol=1e-8,
    )


def test_a_cube_has_its_modes_also_when_masked_or_repaired():
    points, cells = cube(9)
    assert_allclose(values_of(graphs.mesh(points, tetrahedra=cells), 4)[1:], np.pi**2, rtol=0.05)
    half = graphs.mesh(points, tetrahedra=cells, mask=points[:, 0] < 0.51)
    assert_allclose(values_of(half, 4)[1:] / np.pi**2, [1, 1, 2], rtol=0.06)
    apart = points[cells.ravel()], np.r_[np.arange(cells.size).reshape(-1, 4), [[0, 0, 1, 2]]]
    assert graphs.mesh(apart[0], tetrahedra=apart[1], repair=True).n_vertices == 729


def test_cells_in_the_wrong_argument_are_refused():
    points, cells = cube(2)
    with pytest.raises(ValueError, match="tetrahedra="):
        graphs.mesh(points, cells)
    with pytest.raises(ValueError, match="transpose"):
        graphs.mesh(points, tetrahedra=cells.T)
    with pytest.raises(ValueError, match="either"):
        graphs.mesh(points)
    for corners, faces in (sphere(4), sphere(900), spoilt("separate corners")):
        with pytest.raises(ValueError, match="transpose"):
            graphs.mesh(corners, faces.T)
    quads = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    for count in (3, 6):
        assert len(graphs.mesh(points + 0.1 * noise(8, 3), quads[:count]).faces) == 2 * count


def smallest_angle(points, triangle):
    a, b, c = (points[k] for k in triangle)
    return min(
        np.angle((c - a) / (b - a)), np.angle((a - b) / (c - b)), np.angle((b - c) / (a - c))
    )


@given(st.integers(4, 10), st.integers(0, 9999))
def test_no_other_cut_has_a_larger_smallest_angle(count, seed):
    rng = np.random.default_rng(seed)
    turns = (np.arange(count) + rng.uniform(0, 0.9, count)) / count
    z = rng.uniform(0.1, 1, count) * np.exp(2j * np.pi * turns)
    best = {(k, k + 1): math.inf for k in range(count - 1)}
    for span in range(2, count):  # a folded triangle has negative angles
        for i, j in zip(range(count), range(span, count), strict=False):
            best[i, j] = max(
                min(best[i, k], best[k, j], smallest_angle(z, (i, k, j))) for k in range(i + 1, j)
            )
    points = np.c_[z.real, z.imag, 0 * turns] @ linalg.qr(noise(3, 3, seed=seed))[0]
    found = min(smallest_angle(z, face) for face in graphs.mesh(points, [range(count)]).faces)
    assert found == pytest.approx(best[0, count - 1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(4))
def test_a_turned_polygon_with_corners_along_its_sides(seed, dtype):
    ell = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j, 0])
    z = np.linspace(ell[:-1], ell[1:], 4, endpoint=False).T.ravel()
    points = np.c_[z.real, z.imag, 0 * z.real] @ linalg.qr(noise(3, 3, seed=seed))[0]
    faces = graphs.mesh(points.astype(dtype), [range(24)]).faces
    assert min(smallest_angle(z, face) for face in faces) > 0.2


def test_a_polygon_with_thousands_of_corners():
    count = 6000
    z = np.exp(2j * np.pi * np.arange(count) / count) * (
        1 + 0.3 * np.sin(np.arange(count) / 5) ** 2
    )
    a, b, c = z[graphs.mesh(np.c_[z.real, z.imag], [range(count)]).faces.T]
    areas = ((c - a) * (b - a).conj()).imag
    assert areas.min() > 0 and areas.sum() == pytest.approx((np.roll(z, -1) * z.conj()).imag.sum())
    with pytest.raises(ValueError, match="at most 50,000"):
        graphs.mesh(noise(50_001, 2), [range(50_001)])


def membrane(size):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    return sparse.csr_array(sparse.kronsum(line, line))


@pytest.mark.parametrize("kind", ["surface", "fixed rim", "normalized"])
def test_a_precomputed_matrix_serves_everywhere(kind):
    if kind == "surface":
        stiffness, mass = finite_elements(*sphere(300))
    elif kind == "fixed rim":
        stiffness, mass = membrane(18).toarray(), np.exp(0.3 * noise(324))
    else:
        stiffness, mass = fastgft.laplacian(graphs.sensor(300), kind).toarray(), np.ones(300)
    values, vectors = linalg.eigh(stiffness, np.diag(mass))
    matrix, options = sparse.csr_array(stiffness), PRECOMPUTED | {"mass": sparse.diags_array(mass)}
    bare = fastgft.fit_matrix(matrix, mass=mass, method="multiscale")
    for F in (fastgft.fit(matrix, **options), bare):
        assert F.worst_scale_error < 0.2 and F.n_exact_modes > 10
        assert_allclose(F.eigenvalues[:10], values[:10], atol=1e-9)
    assert_allclose(fastgft.modes(matrix, 5, **options)[0], values[:5], atol=1e-9)
    x, W = noise(len(mass)), fastgft.wavelets(matrix, **options)
    spectrum = vectors.T @ (mass * x)
    for k in (0, 2):
        truth = vectors @ (W.kernels[k](values) * spectrum)
        assert relative(W(x)[:, k], truth) < 2e-3
        assert relative(fastgft.prepare(matrix, W.kernels[k], **options)(x), truth) < 2e-3
    edges, energy = fastgft.band_energy(matrix, x, **options)
    assert_allclose(energy, np.histogram(values + 1e-10, edges, weights=spectrum**2)[0])
    with pytest.raises(ValueError, match=r"looks like a Laplacian.*precomputed"):
        fastgft.fit(matrix)


def test_other_precomputed_matrices():
    directed = fastgft.laplacian(graphs.sensor(40, directed=True))
    F = quiet_fit(directed, **PRECOMPUTED)
    assert (F.method, F.laplacian, F.eigenvalues[0]) == ("multiscale", "precomputed", 0)
    signed, x = nx.to_pandas_adjacency(nx.karate_club_graph(), weight=None), noise(34)
    result = fastgft.prepare(signed, np.exp, **PRECOMPUTED, tol=1e-8)(pd.Series(x)[::-1])
    assert_allclose(result.sort_index(), linalg.expm(signed.to_numpy()) @ x, atol=1e-4)
    assert fastgft.modes(signed, 1, **PRECOMPUTED)[0] == pytest.approx(linalg.eigvalsh(signed)[0])
    assert fastgft.band_energy(signed, x, **PRECOMPUTED)[1].sum() == pytest.approx(x @ x)
    with pytest.raises(ValueError, match="negative eigenvalue"):
        fastgft.wavelets(signed, **PRECOMPUTED)
    with pytest.raises(TypeError, match="takes a matrix"):
        fastgft.fit(graphs.sensor(20), **PRECOMPUTED)


def test_an_anndata_object_is_sent_to_its_connectivities():
    with pytest.raises(TypeError, match="connectivities"):
        fastgft.fit(type("AnnData", (), {"obsp": {}})())


def test_modes_among_eigenvalues_that_are_zero_to_rounding():
    graph = gaussian_weights(2000)
    matrix = fastgft.laplacian(graph).toarray()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        values, vectors = fastgft.modes(graph, 30)
    assert_allclose(values, linalg.eigvalsh(matrix)[:30], atol=1e-10)
    assert_allclose(vectors.T @ vectors, np.eye(30), atol=1e-9)
    assert np.abs(matrix @ vectors - vectors * values).max() < 1e-10


def turned_lattice(side):
    lattice = np.indices((side,) * 3).reshape(3, -1).T * 1.0
    turn = spatial.transform.Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    return lattice @ turn, spatial.Delaunay(lattice).simplices


@pytest.mark.parametrize(
    "rounded",
    [
        np.float32,
        lambda x: np.float32(x + 1000),
        lambda x: x.round(5),
        lambda x: 0.1 * np.float64(np.float32(x)),
    ],
    ids=["float32", "far", "printed", "scaled"],
)
def test_a_solid_s_flat_cells_are_found_at_any_precision(rounded):
    points, cells = turned_lattice(8)
    true, solid = (graphs.mesh(p, tetrahedra=cells, repair=True) for p in (points, rounded(points)))
    assert np.array_equal(solid.tetrahedra, true.tetrahedra)
    assert len(solid.faces) == len(true.faces) == 12 * 7**2
    wanted, found = (fastgft.modes(G, 8, laplacian="cotangent")[0] for G in (true, solid))
    assert np.allclose(found / found[-1], wanted / wanted[-1], rtol=1e-3)


def test_nearly_flat_cells_are_warned_of_without_a_repair():
    points, cells = turned_lattice(6)
    points += 1e-7 * np.random.default_rng(0).standard_normal(points.shape)
    with pytest.warns(fastgft.FitWarning, match="flat but for the rounding"):
        fastgft.modes(graphs.mesh(points, tetrahedra=cells), 3, laplacian="cotangent")


def test_a_thin_layer_far_from_the_origin_keeps_its_cells():
    points, cells = np.indices((4, 4, 4)).reshape(3, -1).T * 1.0, turned_lattice(4)[1]
    whole = graphs.mesh(points, tetrahedra=cells, repair=True)
    thin = graphs.mesh(points * [1, 1, 0.05] + 1e6, tetrahedra=cells, repair=True)
    assert np.array_equal(thin.tetrahedra, whole.tetrahedra)
