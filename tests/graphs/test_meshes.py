"""Masks, repairs and solids, against matrices that are built here."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, spatial

import fastgft
from fastgft import _cli, graphs
from tests.support import finite_elements, noise, sphere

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
