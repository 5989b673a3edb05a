"""Meshes, masses and semidefinite matrices, against SciPy's generalised solver and geometry."""

import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, spatial

import fastgft
from fastgft import _cli, graphs, plotting
from tests.support import data_file, finite_elements, noise, quiet_fit, relative, sphere


def patch(n=300):
    """Uneven and open, with many negative weights."""
    flat = np.random.default_rng(1).random((n, 2))
    return np.c_[flat * [3, 1], np.sin(4 * flat[:, 0])], spatial.Delaunay(flat).simplices


def test_a_sphere_has_the_spherical_harmonics():
    values, vectors = fastgft.modes(graphs.mesh(*sphere()), 16, laplacian="cotangent")
    assert_allclose(values, np.repeat([0, 2, 6, 12], [1, 3, 5, 7]), rtol=0.03)
    assert_allclose(vectors[:, 0], (4 * np.pi) ** -0.5, rtol=0.01)


def test_the_cotangent_laplacian_is_that_of_finite_elements():
    (stiffness, mass), graph = finite_elements(*patch()), graphs.mesh(*patch())
    assert_allclose(
        fastgft.laplacian(graph, "cotangent").toarray(), stiffness / mass[:, None], atol=1e-6
    )
    assert_array_equal(fastgft.laplacian(graph).diagonal(), graph.d)
    assert "cotangent" in graph.notes[0]


@pytest.mark.many_cases
@pytest.mark.parametrize("way", ["surface", "matrix", "graph", "normalized", "exact", "plugin"])
def test_everything_works_with_a_mass(way, tmp_path):
    points, faces = sphere()
    points = points * [2, 1, 0.5]
    graph, (stiffness, mass) = graphs.mesh(points, faces), finite_elements(points, faces)
    options = {"laplacian": "cotangent"}
    if way in ("graph", "normalized"):
        options = {"mass": mass, "laplacian": "combinatorial" if way == "graph" else way}
        stiffness = fastgft.laplacian(graph, options["laplacian"]).toarray()
    if way == "matrix":
        F = fastgft.fit_matrix(sparse.csr_array(stiffness), mass=mass, method="multiscale")
    elif way == "plugin":
        F = fastgft.accelerate(graph, alpha=1, **options).transform
    else:
        F = fastgft.fit(graph, method="exact" if way == "exact" else "auto", **options)
    values, vectors = linalg.eigh(stiffness, np.diag(mass))
    x, t = noise(700, 3), 1 / values[20]
    assert_allclose(np.sum(F.forward(x) ** 2, axis=0), mass @ x**2)
    assert_allclose(F.band_energy(x)[1].sum(axis=0), mass @ x**2)
    assert F.worst_scale_error < 0.25 and F.eigenvalues[0] == 0
    for found, modes in (F.modes(40), fastgft.modes(graph, 40, **options)):
        assert_allclose(found, values[:40], atol=1e-8)
        assert_allclose(modes.T * mass @ modes, np.eye(40), atol=1e-8)
        assert_allclose(stiffness @ modes, mass[:, None] * modes * found, atol=1e-7)

    def heat(lam):
        return np.exp(-t * lam)

    truth = vectors * heat(values) @ (vectors.T * mass @ x)
    assert relative(F.filter(x, heat), truth) < 1e-3 and F.filter_error(heat) < 1e-3
    assert relative(fastgft.prepare(graph, heat, **options)(x), truth) < 1e-3
    known = np.arange(700) % 9 == 0
    system = np.diag(known) + t * stiffness / mass[:, None]
    filled = F.interpolate(np.where(known, x[:, 0], np.nan), t)
    assert_allclose(filled, linalg.solve(system, known * x[:, 0]), atol=1e-6)
    F.save(tmp_path / "f")
    for again in (fastgft.load(tmp_path / "f"), pickle.loads(pickle.dumps(F))):
        assert_array_equal(again.filter(x, heat), F.filter(x, heat))


def test_the_random_walk_laplacian_has_the_degrees_as_its_mass():
    graph = graphs.sensor(60)
    walk, heavy = (
        fastgft.modes(graph, 9, laplacian="random_walk"),
        fastgft.modes(graph, 9, mass=graph.dw),
    )
    assert_allclose(walk[0], heavy[0], atol=1e-12)
    assert_allclose(walk[1], heavy[1] * np.sqrt(graph.dw.mean()), atol=1e-9)


def test_a_labelled_mass_is_aligned():
    graph, mass = nx.path_graph("abc"), {"c": 3, "a": 1, "b": 2}
    for given_mass in (mass, pd.Series(mass)):
        F = fastgft.fit(graph, mass=given_mass, method="exact")
        assert_array_equal(F.basis(), fastgft.fit(graph, mass=[1, 2, 3], method="exact").basis())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mass": [1, 0, 1]}, "positive and finite.*'b'"),
        ({"mass": [1, 1, np.nan]}, "positive and finite"),
        ({"mass": [1, 1]}, "3 real numbers"),
        ({"mass": sparse.csr_array(np.ones((3, 3)))}, "To lump"),
        ({"mass": {"a": 1, "b": 1, "z": 1}}, "mass.*no vertex labelled 'z'"),
        ({"mass": [1, 1, 1], "laplacian": "random_walk"}, "symmetric"),
        ({"laplacian": "cotangent"}, "graphs.mesh"),
    ],
)
def test_a_bad_mass_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        fastgft.fit(nx.path_graph("abc"), **options)


@pytest.mark.parametrize(
    ("face", "cause"),
    [
        ([0, 1, 9], "face 1 names the vertex 9"),
        ([0, -1, 2], "face 1 names the vertex -1"),
        ([0, 1], "face 1 has fewer"),
        ([0, 1, 1], "face 1 .*repeats a vertex"),
        ([0, 1, 3], "face 1 .*flat"),
    ],
)
def test_a_bad_face_is_named(face, cause):
    with pytest.raises(ValueError, match=cause):
        fastgft.laplacian(
            graphs.mesh([[0, 0], [1, 0], [0, 1], [2, 0]], [[0, 1, 2], face]), "cotangent"
        )


def test_an_unused_vertex_is_a_component_of_its_own():
    points, faces = sphere(50)
    plain, padded = (
        fastgft.modes(graphs.mesh(some, faces), 6, laplacian="cotangent")[0]
        for some in (points, np.r_[points, [[5, 5, 5]]])
    )
    assert_allclose(padded, np.r_[0, plain[:5]], atol=1e-10)


@given(st.integers(4, 12), st.integers(0, 999))
def test_a_concave_polygon_is_cut_into_triangles_that_cover_it(corners, seed):
    rng = np.random.default_rng(seed)
    angles = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    x, y = rng.uniform(0.1, 1, corners) * [np.cos(angles), np.sin(angles)]
    graph = graphs.mesh(np.c_[x, y, 0 * x] @ linalg.qr(noise(3, 3, seed=seed))[0], [range(corners)])
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert finite_elements(graph.coords, graph.faces)[1].sum() == pytest.approx(area)
    assert graph.n_edges == corners


def test_a_polygon_with_a_corner_on_a_side_gives_no_flat_triangle():
    graph = graphs.mesh([[0, 0], [1, 0], [2, 0], [1, 0.2]], [[0, 1, 2, 3]])
    assert fastgft.laplacian(graph, "cotangent").shape == (4, 4)


def test_a_mesh_file_keeps_its_faces_for_the_command_line_and_the_plots(tmp_path, capsys):
    points, faces = sphere(80)
    rows = [*(map(repr, point) for point in points.tolist()), *(["3", *map(str, f)] for f in faces)]
    path = tmp_path / "ball.off"
    path.write_text("\n".join([f"OFF\n80 {len(faces)} 0", *map(" ".join, rows)]))
    graph = graphs.read(path)
    assert_array_equal(graph.faces, faces)
    arguments = ["fit", str(path), "--laplacian", "cotangent", "--plot", str(tmp_path / "ball.png")]
    assert _cli.main(arguments) == 0 and "80 vertices" in capsys.readouterr().out
    (surface,) = plotting.plot_signal(graph, points[:, 0]).collections
    assert len(surface.get_paths()) == len(faces)
    part = fastgft.accelerate(graph, laplacian="cotangent").subgraph(np.arange(40))
    assert part.transform.laplacian == "cotangent" and part.faces.max() == 39


@pytest.mark.many_cases
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_semidefinite_matrix_is_taken_for_what_it_is(dtype):
    stiffness, mass = finite_elements(*patch(900))
    matrix = sparse.csr_array((stiffness / np.sqrt(np.outer(mass, mass))).astype(dtype))
    F = quiet_fit(matrix, fit=fastgft.fit_matrix, method="multiscale")
    true = linalg.eigvalsh(matrix.toarray().astype(float))
    assert F.eigenvalues[0] in (0, pytest.approx(true[0], abs=1e-9 * true[-1]))
    assert abs(F.forward(np.sqrt(mass))[0]) == pytest.approx(np.sqrt(mass.sum()))
    assert_allclose(F.eigenvalues[1:6], true[1:6], rtol=1e-3)
    x = np.where(np.arange(900) % 5, np.nan, np.sqrt(mass))
    assert_allclose(
        fastgft.fit_matrix(matrix, method="greedy").interpolate(x), np.sqrt(mass), atol=1e-4
    )
    with pytest.raises(ValueError, match="negative eigenvalue"):
        fastgft.fit_matrix(matrix - 1e-5 * true[-1] * sparse.eye_array(900), method="multiscale")


@pytest.mark.slow
def test_a_brain_surface():
    with np.load(data_file("meshes/fsaverage5.npz")) as arrays:
        graph = graphs.mesh(arrays["vertices"], arrays["faces"])
    assert fastgft.fit(graph, laplacian="cotangent").worst_scale_error <= 0.25


def test_from_edges():
    ends = [[0, 1, 1, 1], [1, 0, 2, 2]]
    assert_array_equal(graphs.from_edges(ends).W.toarray(), [[0, 1, 0], [1, 0, 1], [0, 0, 0]])
    two_way = graphs.from_edges(ends, [1, 5, 2, 2], n=4, directed=False).W.toarray()
    assert_array_equal(two_way, [[0, 5, 0, 0], [5, 0, 4, 0], [0, 4, 0, 0], [0, 0, 0, 0]])
    for arguments, options, cause in (
        ([np.transpose(ends)], {}, "transpose it"),
        ([ends], {"n": 2}, r"edge 2, \[1, 2\]"),
        ([ends, [1, -1, 1, 1]], {}, "edge 1 has the weight"),
        ([ends, [1]], {}, "4 real numbers"),
    ):
        with pytest.raises(ValueError, match=cause):
            graphs.from_edges(*arguments, **options)
    with pytest.raises(ValueError, match="from_edges"):
        fastgft.fit(np.array(ends))


@pytest.mark.parametrize("directed", [False, True])
def test_an_igraph_graph(directed):
    edges = [("a", "b", 2.0), ("b", "c", 3.0), ("c", "c", 1.0), ("a", "b", 1.0)]
    same = nx.MultiDiGraph() if directed else nx.MultiGraph()
    same.add_weighted_edges_from(edges)
    graph = igraph.Graph.TupleList(edges, directed, weights=True)
    for weight in ("weight", None):
        found, truth = (fastgft.laplacian(g, "random_walk", weight=weight) for g in (graph, same))
        assert_allclose(found.toarray(), truth.toarray())
    assert quiet_fit(graph).nodes == ["a", "b", "c"]


def test_a_face_with_many_hollow_corners_keeps_its_area():
    angle = np.linspace(0, 2 * np.pi, 1200, endpoint=False)
    radius = np.tile([1, 0.8], 600)
    points = np.c_[radius * np.cos(angle), radius * np.sin(angle)]
    first, second, third = points[fastgft.graphs.mesh(points, [range(1200)]).faces.T]
    (a, b), (c, d) = (second - first).T, (third - first).T
    assert np.abs(a * d - b * c).sum() == pytest.approx(1200 * 0.8 * np.sin(angle[1]))
