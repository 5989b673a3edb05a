"""Files as other fields save them: power grids, spatial weights, citation data and GSPBOX."""

import io
import struct

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

RING = np.roll(np.eye(5), 1, 1) + np.roll(np.eye(5), -1, 1)


def edges(graph):
    return {(graph.nodes[i], graph.nodes[j]) for i, j in zip(*graph.W.nonzero(), strict=True)}


def saved(save, *args, **arrays):
    save(stream := io.BytesIO(), *args, **arrays)
    return stream.getvalue()


@pytest.mark.parametrize(
    "header",
    [
        "UID,From Bus,To Bus",
        "name,bus0,bus1",
        "line,fbus,tbus",
        "kind,protein1,protein2",
        "id,bus_from,bus_to",
        "trip,StartStop,EndStop",
        "name,node_1_id,node_2_id",
    ],
)
@pytest.mark.parametrize("labels", [(7, 8, 9), ("p", "q", "r")])
def test_the_ends_are_known_by_their_names(read, header, labels):
    a, b, c = labels
    graph = read(f"{header}\nL1,{a},{b}\nL2,{b},{c}\nL3,{a},{c}\n", directed=True)
    assert edges(graph) == {(a, b), (b, c), (a, c)}


@pytest.mark.parametrize("names", ["start_time,end_time", "score1,score2", "x0,x1", "team1,team2"])
def test_other_pairs_of_columns_are_no_ends(read, names):
    graph = read(f"a,b,{names}\n1,2,5,6\n1,3,6,7\n2,3,7,8\n", directed=True, weight=None)
    assert edges(graph) == {(1, 2), (1, 3), (2, 3)}


def test_numbered_vertices_are_no_header(read):
    assert read("bus1,bus2\nbus3,bus4\nbus4,bus5\n").n_edges == 3
    assert read("CYP1A1,CYP1A2\nTP53,MDM2\nMDM2,ATM\n").n_edges == 3


def test_a_star_below_a_count_is_no_gal_file(read):
    assert read("3\n1 0\n2 0\n3 0\n", header=True).n_edges == 3


@pytest.mark.parametrize("header", ["3", "0 3 counties FIPS"])
@pytest.mark.parametrize("name", ["w.gal", "w.gal.txt", "w.txt"])
def test_a_gal_file_keeps_its_order_its_islands_and_its_arrows(read, header, name):
    graph = read(f"{header}\r\n09 1\r\n01\r\n05 0\r\n\r\n01 0\r\n", name)
    assert graph.nodes == ["09", "05", "01"] and edges(graph) == {("09", "01")}


def test_a_gwt_file_keeps_its_islands(read):
    graph = read("0 4 points ID\n1 3 0.5\n3 1 0.5\n4 3 2\n", "w.gwt", header=True)
    assert graph.nodes == [1, 2, 3, 4] and graph.W[3, 2] == 2 and graph.W[2, 3] == 0
    assert "1 areas have no neighbour" in read("3\na b 1\nb a 1\n", "w.gwt").notes[1]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("w.gal", "3\n1 1\n2\n2 1\n1\n", "declares 3 areas, but lists 2"),
        ("w.gal", "2\n1 1\n2\n2 2\n1\n", "declares 2 neighbours, but has 1"),
        ("w.gal", "2\n1 1\n2\n2 1\n7\n", "neighbour 7"),
        ("w.gwt", "2\n1 2 1\n2 3 1\n", "declares 2 areas, but names 3"),
        ("w.gwt", "2\n1 2 1\n2 1\n", "line 3"),
        ("w.gwt", "1 2 1\n", "starts with the number of areas"),
    ],
)
def test_damaged_spatial_weights_are_refused(read, name, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, name)


def parts(stem, matrix):
    matrix = sparse.csr_array(matrix)
    return {stem + name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}


@pytest.mark.parametrize("stem", ["adj_", "adj_matrix.", ""])
def test_a_matrix_in_parts_is_read_beside_features_and_pickles(read, stem):
    others = parts("attr_", np.ones((5, 3))) | {"idx_to_node": np.array({0: "paper"})}
    graph = read(saved(np.savez, **parts(stem, RING), **others), "cora.npz")
    assert_array_equal(graph.W.toarray(), RING)
    assert "idx_to_node" in graph.notes[0]


@pytest.mark.parametrize(("part", "value"), [("indices", 99), ("indptr", -4)])
def test_parts_with_bad_indices_are_refused(read, part, value):
    arrays = parts("adj_", RING)
    arrays[f"adj_{part}"][2] = value
    with pytest.raises(ValueError, match="do not make a CSR matrix"):
        read(saved(np.savez, **arrays), "cora.npz")


@pytest.mark.parametrize(
    "save",
    [
        lambda A: saved(np.save, A),
        lambda A: saved(np.savez, W=A),
        lambda A: saved(sparse.save_npz, sparse.csr_array(A)),
        lambda A: saved(scipy.io.savemat, {"W": A}),
        lambda A: saved(scipy.io.mmwrite, sparse.coo_array(A)),
        lambda A: saved(np.savetxt, A),
    ],
)
def test_a_triangular_matrix_has_a_note_in_any_format(read, save):
    for half in (np.triu(RING), np.tril(RING)):
        assert "directed=False" in " ".join(read(save(half)).notes)
        assert_array_equal(read(save(half), directed=False).W.toarray(), RING)
    assert "triangular" not in " ".join(
        read(save(RING)).notes + read(save(half), directed=True).notes
    )


def test_what_a_gspbox_graph_loses_is_noted(read):
    G = {"W": RING, "lap_type": "normalized", "coords": np.ones((5, 2))}
    kind, coords = read(saved(scipy.io.savemat, {"G": G}), "G.mat").notes
    assert "G.lap_type is 'normalized'" in kind and "G.coords" in coords


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"solid cube".ljust(80) + struct.pack("<I", 2) + bytes(range(100)), "STL"),
        (b"# vtk DataFile Version 3.0\nvtk\nBINARY\n\0\1\2", "VTK"),
        (b'<?xml version="1.0"?>\n<VTKFile type="PolyData">', "VTK"),
    ],
)
def test_other_meshes_are_named_with_a_way_to_read_them(read, content, name):
    with pytest.raises(ValueError, match=f"{name} mesh.*fastgft.graphs.mesh"):
        read(content, "unnamed")
