"""Files in the shapes that people have: each gives its own graph, or is refused with the remedy."""

import json
import pickle
import re
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from fastgft import graphs
from tests.support import INPUTS

CASES = json.loads((INPUTS / "expected.json").read_text())
REFUSED = {
    "incidence.csv": "incidence matrix",
    "ring_edge_index.txt": "edge index.*transposed",
    "triangle.lgl": "it is LGL",
    "cut_header.ply": "header never ends",
    "strip_cut.ply": "cut short among its 10 face",
    "ring_cut.graph": "declares 6 vertices",
    "cut_face.off": "cut short",
    "octave.mat": "Octave.*-v7",
    "inf.net": "line 7.*finite",
    "cut_array.mtx": "cut short",
    "lost_row.csv": "pandas took for a header",
    "stations.csv": "list of vertices",
}
KNOWN_BY_SUFFIX = {"ring_cut.graph", "ring_arcs.graph", "no_keyword.off", "octave.mat"}


def summary(graph):
    return graph.n_vertices, graph.W.nnz, pytest.approx(graph.W.sum(), rel=1e-12, abs=0)


@pytest.mark.many_cases
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
@pytest.mark.parametrize("renamed", [False, True])
def test_files_that_were_misread(read, case, renamed):
    renamed &= case["file"] not in KNOWN_BY_SUFFIX
    content, name = (INPUTS / case["file"]).read_bytes(), "unnamed" if renamed else case["file"]
    if case["file"] in REFUSED:
        assert case["may_refuse"]
        with pytest.raises(ValueError, match=REFUSED[case["file"]]):
            read(content, name)
        return
    graph = read(content, name, **case["options"])
    assert summary(graph) == (case["vertices"], case["nonzeros"], case["total"])
    assert case.get("note", "") in " ".join(graph.notes)
    # In one weight= is needed to choose the graph, and in the other it brings edges back.
    if case["file"] in ("cell_of_graphs.mat", "zero_column.csv"):
        return
    unweighted = read(content, name, **case["options"] | {"weight": None})
    assert_array_equal(unweighted.W.toarray(), graph.W.toarray() > 0)


def frame(A, names):
    return pd.DataFrame(A, names, names)


def edge_frame(A, names):
    i, j = np.nonzero(A if (A != A.T).any() else np.triu(A))
    labels = np.arange(len(A)) if names is None else np.array(names)
    return pd.DataFrame({"source": labels[i], "target": labels[j], "weight": A[i, j]})


def networkx(A, names):
    return nx.from_pandas_adjacency(frame(A, names), nx.DiGraph if (A != A.T).any() else nx.Graph)


MATRIX_WRITERS = {
    **{
        f"pandas {header=} {index=} {sep=}": lambda A, names, path, o=(sep, header, index): frame(
            A, names
        ).to_csv(path, sep=o[0], header=o[1], index=o[2])
        for header in (True, False)
        for index in (True, False)
        for sep in ",\t"
    },
    "pandas corner": lambda A, names, path: frame(A, names).to_csv(path, index_label="id"),
    "R table": lambda A, names, path: frame(A, names).to_csv(path, sep=" ", index_label=False),
    "excel": lambda A, names, path: frame(A, names).to_excel(path.with_suffix(".xlsx")),
    "savetxt": lambda A, _, path: np.savetxt(path, A),
    "savetxt short": lambda A, _, path: np.savetxt(path, A, "%g", ","),
    "npy": lambda A, _, path: np.save(path, A),
    "npz": lambda A, _, path: sparse.save_npz(path, sparse.csr_array(A)),
    "market": lambda A, _, path: scipy.io.mmwrite(path, sparse.coo_array(A)),
    "dense market": lambda A, _, path: scipy.io.mmwrite(path, A),
    **{
        name: lambda A, names, path, name=name: getattr(nx, name)(networkx(A, names), path)
        for name in ("write_graphml", "write_gexf", "write_gml", "write_pajek")
    },
}
EDGE_WRITERS = {
    **{
        f"pandas {header=} {index=}": lambda A, names, path, o=(header, index): edge_frame(
            A, names
        ).to_csv(path, header=o[0], index=o[1])
        for header in (True, False)
        for index in (True, False)
    },
    "excel": lambda A, names, path: edge_frame(A, names).to_excel(path.with_suffix(".xlsx")),
    "savetxt": lambda A, _, path: np.savetxt(path, edge_frame(A, None)),
    "edge index": lambda A, _, path: np.savetxt(path, edge_frame(A, None).T),
    "npy": lambda A, _, path: np.save(path, edge_frame(A, None)),
    **{
        name: lambda A, names, path, name=name: getattr(nx, name)(networkx(A, names), path)
        for name in (
            "write_edgelist",
            "write_weighted_edgelist",
            "write_multiline_adjlist",
        )
    },
}


def random_graph(seed, smallest):
    """Connected by a ring, since a list of edges cannot hold isolated vertices."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(smallest, 10))
    weights = [np.ones((n, n), int), rng.integers(1, 9, (n, n)), rng.integers(1, 99, (n, n)) / 8][
        rng.integers(3)
    ]
    present = (rng.random((n, n)) < rng.random()) | np.roll(np.eye(n, dtype=bool), 1, 1)
    A = weights * (present & ~np.eye(n, dtype=bool))
    names = [None, list(range(700, 700 + n)), [f"town_{c}" for c in "abcdefghij"[:n]]][
        rng.integers(3)
    ]
    return (np.maximum(A, A.T) if rng.random() < 0.6 else A), names


def comes_back(write, A, names, folder, **options):
    """True if the graph came back the same, and False if the file was refused."""
    write(A, names, folder / "graph")
    (path,) = folder.iterdir()
    try:
        graph = graphs.read(path, **options)
    except ValueError as error:
        assert (
            "use " in str(error)
            or "source=" in str(error)
            or "not read" in str(error)
            or "line " in str(error)
        )
        return False
    finally:
        text = path.read_bytes()[:300]
        path.unlink()
    order = np.argsort(graph.nodes) if names and isinstance(graph.nodes[0], str) else slice(None)
    assert_array_equal(graph.W.toarray()[order][:, order], A, err_msg=str(text))
    return True


@pytest.mark.slow
@pytest.mark.parametrize("writer", MATRIX_WRITERS)
@settings(max_examples=40)
@given(seed=st.integers(0, 10**9))
def test_a_matrix_comes_back_or_is_refused(writer, seed, tmp_path_factory):
    A, names = random_graph(seed, 3)
    is_ambiguous = len(A) < 5 or len(set(A[0, 1:])) == len(A) - 1  # a first row that could be ids
    assert (
        comes_back(MATRIX_WRITERS[writer], A, names, tmp_path_factory.mktemp("m")) or is_ambiguous
    )


@pytest.mark.many_cases
@pytest.mark.parametrize("writer", EDGE_WRITERS)
@settings(max_examples=40)
@given(seed=st.integers(0, 10**9))
def test_edges_come_back_or_are_refused(writer, seed, tmp_path_factory):
    A, names = random_graph(seed, 5)
    directed = True if (A != A.T).any() else None
    back = comes_back(
        EDGE_WRITERS[writer], A, names, tmp_path_factory.mktemp("e"), directed=directed
    )
    assert back or "header=True" not in writer


SQUARE = np.array([[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0]])
CORNERS = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
PLY = "ply\nformat ascii 1.0\nelement vertex 4\n" + "".join(f"property float {c}\n" for c in "xyz")
SQUARES = {
    "off": f"OFF 4 1 4\n# a quad\n{CORNERS}4 0 1 2 3 255 0 0\n",
    "obj": "mtllib a.mtl\n" + re.sub("(?m)^(?=.)", "v ", CORNERS) + "vt 0 0\nf -4/1 2/1 3/1 -1/1\n",
    "ply": f"{PLY}element face 1\nproperty list uchar int vertex_indices\n"
    f"end_header\n{CORNERS}4 0 1 2 3\n",
    "metis with weights": "% c\n4 4 011\n7 2 1 4 1\n7 1 1 3 1\n7 2 1 4 1\n7 1 1 3 1\n",
    "metis like a table": "4 4\n2 4\n1 3\n2 4\n1 3\n",
    "dimacs arcs": "c roads\np sp 4 8\n"
    + "".join(f"a {i + 1} {j + 1} 1\n" for i, j in np.argwhere(SQUARE)),
    "pajek lists": '*Network n\n*Vertices 4\n1 "a b" 0.1 0.2\n'
    "*Arcs\n1 2 1 c Blue\n2 1\n*Edgeslist\n3 2 4\n1 4\n",
    "pajek matrix": "*Vertices 4\n*Matrix\n0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n",
    "counts on two lines": "4\n4\n0 1\n1 2\n2 3\n3 0\n",
    "market with no banner": "% lost\n4 4 4\n2 1 1\n3 2 1\n4 3 1\n4 1 1\n",
    "market with an odd banner": "%%matrixmarket MATRIX coordinate double symmetric extra\n"
    "4 4 4\n2 1\n3 2\n4 3\n4 1\n",
    "gephi mixed": "Source,Target,Type\n1,2,Directed\n2,1,Directed\n"
    "2,3,Undirected\n3,4,Undirected\n4,1,Undirected\n",
    "booleans": pd.DataFrame(SQUARE > 0, list("abcd"), list("abcd")).to_csv(),
    "R names": ",X1,New.York,c,d\n1,0,1,0,1\nNew York,1,0,1,0\nc,0,1,0,1\nd,1,0,1,0\n",
}


@pytest.mark.parametrize("form", SQUARES)
def test_other_ways_to_write_a_square(read, form):
    graph = read(SQUARES[form])
    assert_array_equal(graph.W.toarray(), SQUARE)
    if form in ("off", "obj", "ply"):
        assert_array_equal(graph.coords[2], [1, 1, 0])


def test_source_and_target_choose_the_columns(read):
    content = "when,x,y,z,b,a,cost\n5,1,1,1,2,1,7\n6,1,1,1,3,2,8\n"
    with pytest.raises(ValueError, match="source= and target="):
        read(content)
    for ends in ({"source": "a", "target": "B"}, {"source": 5, "target": 4}):
        graph = read(content, directed=True, **ends)
        assert_array_equal(graph.W.toarray(), [[0, 7, 0], [0, 0, 8], [0, 0, 0]])
    for ends, cause in (
        ({"source": "a"}, "both"),
        ({"source": "a", "target": "q"}, "no column is named"),
    ):
        with pytest.raises(ValueError, match=cause):
            read(content, **ends)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(SQUARE), "pickle"),
        (b"\x89HDF\r\n", "HDF5"),
        ("digraph G {\n graph [a=1]\n a -> b }", "DOT"),
        ("dl n=3\ndata:\n0 1 0\n", "UCINET"),
        ("<?xml version='1.0'?><svg/>", "only GraphML and GEXF"),
        ("a pp b\nb pp c\nc pp a\nd pp a\n", "more than two columns"),
        ("0 1 2 3\n1 2 3\n2 3\n3\n4\n5\n", "adjacency list"),
        ("3 2\n1 2\n1 3\n", "header=False"),
        ("0,4,7\n1,7,9\n2,9,4\n3,4,5\n4,5,9\n", "number the rows"),
        ("p edge 3 5\ne 1 2\n", "declares 5"),
        ("*Vertices 2\n*Edges\n1 3\n", "names the vertex 3"),
        ("OFF\n3 1 0\n0 0 0\n1 0 0\n", "declares 3 points"),
        ("graph [ node [ id 0 ]", "cut short"),
        ("0,1,2,3,4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0\n", "header=True"),
        (",a,b,c,d,e\n" + "".join(f"{c},1,0,1,0,0\n" for c in "vwxyz"), "no column is named like"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "binary",
)
def test_what_is_not_read_is_named(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"openpyxl.*fastgft\[formats\]"):
        read((INPUTS / "edges.xlsx").read_bytes())


def test_a_matrix_market_file_may_have_a_further_suffix(read):
    assert read("5 5 2\n1 2 1.5\n2 3 1\n", "a.mtx.txt").n_vertices == 5
