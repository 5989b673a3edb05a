"""Whole kinds of file: any separator, any PLY layout, and files that are cut short or spoilt."""

import csv
import io
import struct

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from benchmarks.reading import outcome, pumped, spoilt
from fastgft import TooLargeError, graphs, laplacian
from fastgft._runtime import memory
from tests.support import INPUTS

EDGES = [
    ("ann", "bob", 2),
    ("bob", "cy", 3),
    ("cy", "dee", 1),
    ("dee", "ann", 5),
    ("eve", "ann", 4),
]
GRAPH = nx.Graph((u, v, {"weight": w}) for u, v, w in EDGES)
MATRIX = nx.to_pandas_adjacency(GRAPH)


def same(graph, truth=GRAPH):
    assert sorted(graph.nodes) == sorted(truth)
    assert_array_equal(graph.W.toarray(), nx.to_numpy_array(truth, graph.nodes))


@pytest.mark.many_cases
@pytest.mark.parametrize("header", [["source", "target", "weight", "tags"], list("pqwz"), False])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_text_may_hold_any_other_separator(read, delimiter, quoting, header):
    for inner in (",", ";", "|", " ", ", ", "; "):
        frame = pd.DataFrame([(*edge, inner.join(["red", "tan", "red"])) for edge in EDGES])
        same(read(frame.to_csv(sep=delimiter, quoting=quoting, header=header, index=False)))


@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_labels_may_hold_any_other_separator(read, delimiter):
    for inner in (",", ";", "|", " ", ", "):
        truth = nx.relabel_nodes(GRAPH, {v: f"{v}{inner}jr" for v in GRAPH})
        same(read(nx.to_pandas_edgelist(truth).to_csv(sep=delimiter, index=False)), truth)


@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_what_networkx_writes(read, delimiter):
    same(read("\n".join(nx.generate_edgelist(GRAPH, delimiter))))
    grid = nx.grid_2d_graph(3, 4)
    for data in (True, False):
        text = "\n".join(nx.generate_edgelist(grid, delimiter, data))
        same(read(text), nx.relabel_nodes(grid, str))


def test_a_given_delimiter(read):
    same(read("\n".join(nx.generate_edgelist(GRAPH, ":")), delimiter=":"))
    assert read("a;b,c\nc,d;e\n", delimiter=",").nodes == ["a;b", "c", "d;e"]
    with pytest.raises(ValueError, match="delimiter must be one character"):
        read("1 2", delimiter="::")


@pytest.mark.parametrize("suffix", [".graph", ".off", ".mat", ".mesh", ".tntp", ".ply"])
def test_a_suffix_is_believed(read, suffix):
    edges = "1 2\n2 3\n3 4\n4 5\n"
    with pytest.raises(ValueError, match=r"METIS|OFF|square|Medit|TNTP|PLY"):
        read(edges, "a" + suffix)
    assert read(edges, f"a{suffix}.txt").n_edges == 4
    if suffix != ".ply":
        assert read(edges, "a" + suffix, layout="edges").n_edges == 4


def test_a_matrix_saved_as_text_by_matlab(read):
    text = MATRIX.to_csv(sep=" ", header=False, index=False, float_format="%.7e")
    assert_array_equal(read(text, "a.mat").W.toarray(), MATRIX)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon\nOslo,59.9,10.7\nRome,41.9,12.5\nBern,46.9,7.4\nNice,43.7,7.3\n",
        "Oslo 59.9 10.7\nRome 41.9 12.5\nBern 46.9 7.4\nNice 43.7 7.3\n",
        "id,name,east,north\n4,Oslo,59.9,10.7\n9,Rome,41.9,12.5\n2,Bern,46.9,7.4\n",
        "id,zone,latitude,longitude\n1,2,59.9,10.7\n2,2,41.9,12.5\n3,1,46.9,7.4\n",
    ],
)
def test_stations_are_no_graph(read, text):
    with pytest.raises(ValueError, match="list of vertices"):
        read(text)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("dtype", [int, float])
def test_a_matrix_that_lost_a_row_to_the_header(read, tmp_path, dtype, index):
    nx.to_pandas_adjacency(nx.cycle_graph(8), dtype=dtype).to_csv(
        tmp_path / "bare", header=False, index=False
    )
    with pytest.raises(ValueError, match="pandas took for a header"):
        read(pd.read_csv(tmp_path / "bare").to_csv(index=index))


def test_distances_in_tenths_are_no_lost_row(read):
    distances = np.abs(np.subtract.outer(range(6), range(6))) / 10
    text = pd.DataFrame(distances).to_csv(header=False, index=False, float_format="%g")
    assert_array_equal(read(text).W.toarray(), distances)


@pytest.mark.parametrize("extra", [None, "north", 1000])
@pytest.mark.parametrize("place", [0, 2, 5])
def test_names_settle_a_labelled_matrix(read, place, extra):
    frame = MATRIX.iloc[::-1].copy()
    frame.insert(place, "name", frame.index)
    if extra:
        frame.insert(len(frame.columns) - place, "region", extra)
    graph = read(frame.to_csv(index=False))
    same(graph)
    assert any("region" in note for note in graph.notes) == bool(extra)


def test_a_labelled_matrix_without_its_last_row(read):
    with pytest.raises(ValueError, match=r"'eve'.*cut short"):
        read(MATRIX.iloc[:-1].to_csv())


def ply(encoding, elements):
    """``elements`` maps a name to its properties and rows. A list's type has two words."""
    codes = {"uchar": "B", "int": "i", "ushort": "H", "float": "f", "double": "d"}
    header, body = f"ply\nformat {encoding} 1.0\ncomment made by a test\n", b""
    for name, (properties, rows) in elements.items():
        header += f"element {name} {len(rows)}\n"
        header += "".join(f"property {'list ' * (p.count(' ') > 1)}{p}\n" for p in properties)
        for row in rows:
            cells = []
            for line, value in zip(properties, row, strict=True):
                *length, kind, _ = line.split()
                cells += [(codes[k], len(value)) for k in length]
                cells += [(codes[kind], v) for v in (value if length else [value])]
            kinds, values = zip(*cells, strict=True)
            if encoding == "ascii":
                body += " ".join(map(str, values)).encode() + b"\n"
            else:
                body += struct.pack("<>"["big" in encoding] + "".join(kinds), *values)
    return (header + "end_header\n").encode() + body


ENCODINGS = ["ascii", "binary_little_endian", "binary_big_endian"]
POINTS = np.random.default_rng(0).random((8, 3))
FACES = st.lists(st.lists(st.integers(0, 7), min_size=3, max_size=5, unique=True), min_size=1)


@pytest.mark.many_cases
@pytest.mark.parametrize("encoding", ENCODINGS)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(faces=FACES, padding=st.integers(0, 2))
def test_ply_with_anything_else_in_it(tmp_path_factory, encoding, faces, padding):
    extra = [0.5] * padding
    content = ply(encoding, {
        "material": (["uchar float tint"], [[extra], [[]]]),
        "vertex": (
            ["uchar red", "double z", "int float uv", "double x", "double y"],
            [[7, z, extra, x, y] for x, y, z in POINTS],
        ),
        "edge": (["int vertex1", "int vertex2"], []),
        "face": (
            ["uchar float texcoord", "ushort int vertex_index", "uchar flag"],
            [[extra * len(face), face, 1] for face in faces],
        ),
    })  # fmt: skip
    path = tmp_path_factory.mktemp("ply") / "mesh"
    path.write_bytes(content)
    graph, truth = graphs.read(path), nx.empty_graph(8)
    for face in faces:
        nx.add_cycle(truth, face)
    same(graph, truth)
    assert_array_equal(graph.coords, POINTS)
    assert len(graph.faces) == sum(len(face) - 2 for face in faces)
    for length in range(4, len(content) - 1, 23):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"cut short|malformed|two vertices|empty"):
            graphs.read(path.rename(path.with_suffix(".ply")))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ply_with_strips_and_edges(read, encoding):
    graph = read(ply(encoding, {
        "vertex": (["float x", "float y", "float z"], POINTS),
        "tristrips": (["int int vertex_indices"], [[[0, 1, 2, 3, -1, 4, 5, 6]]]),
        "edge": (["int vertex1", "int vertex2"], [[6, 7]]),
    }))  # fmt: skip
    assert (graph.n_edges, graph.faces.tolist()) == (9, [[0, 1, 2], [1, 2, 3], [4, 5, 6]])


def test_a_mesh_file_has_the_modes_of_its_surface():
    graph = graphs.read(INPUTS / "edge0.ply")
    assert "cotangent" in graph.notes[0]
    mesh = graphs.mesh(graph.coords, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
    assert_array_equal(*(laplacian(g, "cotangent").toarray() for g in (graph, mesh)))


def test_pajek_relations_are_added_with_a_note(read):
    graph = read('*Vertices 3\n*Edges :1 "likes"\n1 2 3\n*Edges :2 "pays"\n1 2 4\n2 3\n')
    assert (graph.W[0, 1], graph.notes) == (7, ["its 2 relations were added up into one graph"])
    with pytest.raises(ValueError, match="needs 3 rows, and has 2"):
        read("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n")


@pytest.mark.parametrize(
    "text",
    ["1 2 -1\n2 3 4\n3 4 1\n4 5 1\n", "*Vertices 5\n*Edges\n1 2 -1\n2 3\n3 4\n4 5\n"],
)
def test_the_remedy_for_signed_weights_works(read, text):
    with pytest.raises(ValueError, match=r"negative.*weight=None or --unweighted"):
        read(text)
    assert read(text, weight=None).n_edges == 4


def test_a_workbook_with_a_far_cell(tmp_path, monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    for edge in EDGES:
        book.active.append(edge)
    book.active["XFD20000"] = "stray"
    book.save(tmp_path / "far.xlsx")
    monkeypatch.setattr(memory, "allowance", lambda: 10**7)
    same(graphs.read(tmp_path / "far.xlsx"))


def test_running_out_of_memory_says_so(read, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(pd, "read_csv", fail)
    with pytest.raises(TooLargeError, match="memory ran out"):
        read("1 2\n2 3\n")


@pytest.mark.slow
def test_spoilt_files_give_a_graph_or_a_cause(tmp_path):
    for name, content in spoilt(seed=0, count=12):
        assert outcome(tmp_path / name, content) in ("read", "refused"), content


@pytest.mark.slow
def test_repetitive_files_end(tmp_path):
    for name, content in pumped(3000):
        assert outcome(tmp_path / name, content) in ("read", "refused"), content[:40]


WEIGHTED_JULIA = (
    "LightGraphs.SimpleWeightedGraph,4,2,{},graph,1,Int64,Float64,simpleweightedgraph\n"
    "1,2,0.5\n2,3,2.0e-1\n"
)


@pytest.mark.parametrize("name", ["graph.lg", "graph.txt"])
def test_julia_s_weighted_graphs(read, name):
    arrows = np.diag([0.5, 0.2, 0], 1)
    assert np.array_equal(read(WEIGHTED_JULIA.format("d"), name).W.toarray(), arrows)
    assert np.array_equal(read(WEIGHTED_JULIA.format("u"), name).W.toarray(), arrows + arrows.T)


def test_julia_s_files_of_several_graphs_and_damaged_ones(read):
    both = "2,1,u,first\n1,2\n3, 1, d, second\n3, 1\n"
    assert read(both, weight="second").W.toarray()[2].tolist() == [1, 0, 0]
    assert read("3,0,u,graph\n", "graph.lg").n_vertices == 3
    for text, cause in (
        (both, r"named \['first', 'second'\]"),
        ("3,2,u,graph\n1,2\n", "declares 2 edges, but lists 1"),
        ("3,1,u,graph\n1,4\n", "names the vertex 4"),
        (WEIGHTED_JULIA.format("u").replace("0.5", "-1"), "negative weights"),
    ):
        with pytest.raises(ValueError, match=cause):
            read(text)
    assert read("1,2,u,bus\n2,3,d,tram\n3,4,d,bus\n").nodes == [1, 2, 3, 4]


@pytest.mark.parametrize("first", ["5,3,x,graph,2", "9,7,1", "graph,5", "9,7,u"])
@pytest.mark.parametrize("options", [{}, {"weight": None}, {"source": 0, "target": 1}])
def test_a_first_line_of_another_shape_never_becomes_an_edge_in_silence(read, first, options):
    text = f"{first}\n1,2\n2,3\n3,4\n4,1\n"
    try:
        said = " ".join(read(text, **options).notes)
    except ValueError as refusal:
        said = str(refusal)
    assert "line 1" in said or "a weight is missing" in said
    assert read(text, header=True, **options).n_edges == 4


def test_matlab_s_arrays_of_structs_and_cells(read):
    first, second = np.ones((2, 2)), 2 - 2 * np.eye(3)
    structs, cells = np.empty(2, [("W", object)]), np.empty(2, object)
    structs["W"][0], structs["W"][1] = cells[0], cells[1] = first, second
    scipy.io.savemat(stream := io.BytesIO(), {"G": structs, "C": cells})
    with pytest.raises(ValueError, match=r"'G\(1\)\.W', 'G\(2\)\.W', 'C\{1\}', 'C\{2\}'"):
        read(stream.getvalue(), "graphs.mat")
    for name in ("G(2).W", "C{2}"):
        assert np.array_equal(read(stream.getvalue(), "a.mat", weight=name).W.toarray(), second)
    scipy.io.savemat(stream := io.BytesIO(), {"G": structs, "A": second})
    assert read(stream.getvalue(), "graphs.mat").n_vertices == 3


def test_a_konect_file_that_lacks_the_weights_it_promises(read):
    assert "has no weights" in " ".join(read("% sym posweighted\n1 2\n2 3\n").notes)
    assert "has no weights" not in " ".join(read("% sym unweighted\n1 2\n2 3\n").notes)
