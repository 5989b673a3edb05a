import bz2
import gzip
import io

import networkx as nx
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

import fastgft
from fastgft import graphs
from fastgft._runtime import memory
from tests.support import ROOT, data_file

WEIGHTS = np.array([[0, 1.5, 0, 4], [1.5, 0, 2, 0], [0, 2, 0, 0.25], [4, 0, 0.25, 0]])
CLEAN = "1,2,1.5\n2,3,2\n3,4,0.25\n1,4,4\n"
NAMED = "from,to,weight\nZoë,New York,1.5\nNew York,NA,2\nNA,d,0.25\nZoë,d,4\n"
NAMES = ["Zoë", "New York", "NA", "d"]
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n4 4 4\n2 1 1.5\n3 2 2\n4 3 .25\n4 1 4\n"


def saved(write, *args, **options):
    stream = io.BytesIO()
    write(stream, *args, **options)
    return stream.getvalue()


SAME_GRAPH = {
    "clean": CLEAN,
    "header": "source,target,weight\n" + CLEAN,
    "foreign header": "von,nach,Stärke\n" + CLEAN,
    "title": "My survey, 2024\n\nsource,target,weight\n" + CLEAN,
    "comments": "# a\n\n1,2,1.5\n% b\n,,\n2,3,2 # c\n3,4,0.25\n1,4,4",
    "spaces": CLEAN.replace(",", "  ").replace("\n", " \n "),
    "padded": CLEAN.replace(",", " , "),
    "tabs": CLEAN.replace(",", "\t"),
    "mixed blanks": "1 2\t1.5\n2\t3 2\n3\t4\t0.25\n1\t4\t4\n",
    "decimal commas": "sep=;\r\n" + CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas in blanks": CLEAN.replace(",", " ").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "old mac": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "from zero": "0 1 1.5\n1 2 2\n2 3 .25\n0 3 4\n",
    "gaps": "5 70 1.5\n70 900 2\n900 1000000000000 .25\n5 1000000000000 4\n",
    "float ids": "1.0e+00 2.0e+00 1.5\n2.0e+00 3.0e+00 2\n3.0e+00 4.0e+00 .25\n1.0e+00 4.0e+00 4\n",
    "extra columns": "id,time,target,source,weight\n"
    + "".join(f"a,9,{e}\n" for e in CLEAN.split()),
    "pandas index": ",a,b,c\n" + "".join(f"{k},{e}\n" for k, e in enumerate(CLEAN.split())),
    "both ways": CLEAN + "2,1,1.5\n3,2,2\n4,3,0.25\n4,1,4\n",
    "split weight": CLEAN.replace("1,4,4", "1,4,1\n1,4,3"),
    "joined files": "u,v,w\n1,2,1.5\n2,3,2\nu,v,w\n3,4,0.25\n1,4,4\n",
    "konect": "% sym posweighted\n% 4 4 4\n1 2 1.5 77\n2 3 2 78\n3 4 .25 79\n1 4 4 80\n",
    "networkx": "\n".join(nx.generate_edgelist(nx.from_numpy_array(WEIGHTS))),
    "names": NAMED,
    "code page": NAMED.encode("cp1252"),
    "matrix": saved(np.savetxt, WEIGHTS),
    "labelled matrix": ",d,a,b,c\na,4,0,1.5,0\nb,0,1.5,0,2\nc,.25,0,2,0\nd,0,4,0,.25\n",
    "market": MARKET,
    "market from Windows": MARKET.replace("\n", "\r\n\r\n").encode("utf-16"),
    "market with both triangles": MARKET.replace("4 4 4", "4 4 5\n1 2 1.5"),
    "dense market": saved(scipy.io.mmwrite, WEIGHTS),
    "sparse npz": saved(sparse.save_npz, sparse.csc_array(WEIGHTS)),
    "dense npz": saved(np.savez, W=WEIGHTS, L=np.eye(4), coords=np.ones((4, 2))),
    "matlab": saved(scipy.io.savemat, {"M": sparse.csc_array(WEIGHTS), "n": 4}),
    "matlab struct": gzip.compress(
        saved(scipy.io.savemat, {"G": {"W": WEIGHTS, "A": WEIGHTS > 0}})
    ),
    "graphml": "\n".join(nx.generate_graphml(nx.from_numpy_array(WEIGHTS))).encode("utf-16"),
    "gml": "\n".join(nx.generate_gml(nx.from_numpy_array(WEIGHTS))).replace("weight", "value"),
}


@pytest.mark.parametrize("form", SAME_GRAPH)
def test_every_form_gives_the_same_graph(read, form):
    assert_array_equal(read(SAME_GRAPH[form]).W.toarray(), WEIGHTS)


def test_labels_reach_the_transform(read):
    assert fastgft.fit(read(NAMED.encode("cp1252"))).nodes == NAMES
    assert read("10 2\n2 7\n").nodes == [2, 7, 10]
    assert read("07,7\n7,8\n8,07\n").nodes == ["07", "7", "8"]
    assert read("Бесо,Таму\nТаму,x\n".encode("cp1251"), encoding="cp1251").nodes[0] == "Бесо"


@pytest.mark.parametrize(
    ("content", "options", "directed", "edges", "note"),
    [
        ("1 2\n2 3\n", {}, False, 2, "no edge is listed both ways"),
        ("1 2\n2 1\n2 3\n", {}, True, 3, "read as directed"),
        ("1 2\n2 1\n2 3\n", {"directed": False}, False, 2, None),
        ("1 2\n2 3\n", {"directed": True}, True, 2, None),
        ("% asym unweighted\n1 2\n2 3\n", {}, True, 2, None),
        ("% sym unweighted\n1 2\n2 1\n2 3\n", {}, False, 2, None),
        ("# Directed graph (each unordered pair once)\n1\t2\n2\t3\n", {}, True, 2, None),
        ("1 2\n1 2\n2 3\n", {}, False, 2, "each counts once"),
        ("% bip unweighted\n1 1\n1 2\n2 1\n", {}, False, 3, "2 left and 2 right"),
        ("u,v,timestamp\n1,2,99\n2,3,98\n", {}, False, 2, "was ignored"),
        ("1 2 7\n2 3 8\n", {"weight": None}, False, 2, "no edge is listed both ways"),
        ("0 1 1\n1 0 1\n1 1 0\n", {}, False, 3, "adjacency matrix"),
        ("1 2 1\n2 3 1\n3 1 1\n", {}, False, 3, "column 3 was read as weights"),
        ("0 1\n0 0\n", {"layout": "matrix"}, True, 1, "triangular"),
        ("ann,bob\nbob,cy\n", {}, False, 2, "read as an edge"),
        ("who,whom\nbob,cy\n", {"header": True}, False, 1, "read as a header"),
        ("person1,person2\nbob,cy\ncy,di\n", {}, False, 2, "read as a header"),
        ("ann,bob\nBob,cy\n", {}, False, 2, "look alike"),
    ],
)
def test_what_a_file_leaves_open_follows_a_reported_rule(
    read, content, options, directed, edges, note
):
    graph = read(content, **options)
    assert (graph.is_directed(), graph.n_edges, graph.W.max()) == (directed, edges, 1)
    assert note in " ".join(graph.notes) if note else graph.notes == []


def test_konect_declares_isolated_vertices_and_parallel_edges(read):
    graph = read("% sym positive\n% 2 4 4\n1 3\n1 3\n")
    assert (graph.n_vertices, graph.W[0, 2]) == (4, 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("source,target\n", "empty"),
        ("# c\n1 2\n\n3\n4 5\n", "line 4.*two vertices"),
        ("a,b,NaN\nb,c,1\nc,a,2\nc,d,2\n", "line 1.*'NaN'"),
        ("1 2 1\n2 3 heavy\n", "line 2.*'heavy'"),
        ("1 2 1\n2 3\n", "line 2.*weight is missing"),
        ("1 2\n" * 400 + "2 3 5\n", "line 401.*one more"),
        ("1 2 1\n2 3 -1\n", "line 2.*negative.*fit_matrix"),
        ("u,v,w\n1,2,0,5\n2,3,1\n", "line 2.*one more"),
        ("1\t2\t1,500\n2\t3\t2\n", "line 1.*decimals or thousands"),
        ("1,2\n2,NA\n2,3\n", "line 2.*missing vertex"),
        ("0.5 1\n2 3\n4 5\n", "line 1.*whole number"),
        ("a,b\n#x,b\nb,c\n", "line 2.*comment or an edge"),
        ('a,b\n"b,c\nc,d\n', "line 2.*quote"),
        ("0 1 0 0 1\n1 0 1 0 0\n0 1 0 1 0\n", "neither a square matrix"),
        ("é,b\né,c\n".encode() + b"\xe9,d\n", "line 3 is not UTF-8"),
        (b"\x89PNG\0\0\0\1\2", "binary"),
        (gzip.compress(CLEAN.encode())[:-9], "ended"),
        ('{"nodes": []}', "JSON"),
        (MARKET.replace("1.5", "1,5"), "line 3"),
        (MARKET.replace("4 3 ", "9 3 "), "Line 5"),
        (MARKET.replace("4 4 4", "4 5 4"), "square"),
        (MARKET.replace("4 4 4", "4 4 4000000000000"), "absurd"),
        (MARKET.replace("4 4 4", "9000000 9000000 4"), "absurd|memory"),
        ("% sym unweighted\n% 1 90000000000 90000000000\n1 2\n", "memory"),
        (saved(sparse.save_npz, sparse.coo_array((10**11, 10**11))), "memory"),
        (saved(np.savez, a=np.array([{}])), "pickled"),
        (saved(np.savez, p=WEIGHTS, q=WEIGHTS), "one square matrix"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        ("<graphml><graph>", "line 1"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_bad_files_are_refused_with_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=f"graph.txt.*({cause})"):
        read(content)


def test_a_compressed_file_cannot_fill_the_memory(read, monkeypatch):
    monkeypatch.setattr(memory, "allowance", lambda: 10**6)
    with pytest.raises(fastgft.TooLargeError, match="unpacked"):
        read(gzip.compress(b"1 2\n" * 10**5))


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        graphs.read(tmp_path / "nothing.csv")


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("harbour.csv", (9, 12, False)),
        ("river.tsv", (10, 10, True)),
        ("ladder.txt", (10, 13, False)),
    ],
)
def test_the_samples(name, size):
    graph = graphs.read(ROOT / "datasets" / name)
    assert (graph.n_vertices, graph.n_edges, graph.is_directed()) == size


def test_a_real_directed_file():
    graph = graphs.read(data_file("email-Eu-core.csv"))
    assert (graph.n_vertices, graph.n_edges, graph.is_directed()) == (1005, 25571, True)


@pytest.mark.parametrize(
    ("tail", "label"),
    [("07,3", "07"), ("\n9007199254740993,9007199254740992", 2**53 + 1), (f"{10**25},1", 10**25)],
)
def test_an_unusual_id_far_down_keeps_its_identity(read, tail, label):
    graph = read("".join(f"{k},{k + 1}\n" for k in range(400)) + tail)
    assert graph.nodes[-1] == label and graph.n_edges == 401


def test_a_named_but_empty_weight_column_is_not_ignored(read):
    with pytest.raises(ValueError, match="line 2: a weight is missing"):
        read("source,target,weight\n1,2,\n2,3,\n")


def test_weights_keep_their_last_digit(read):
    weights = np.random.default_rng(0).random(500).tolist()
    graph = read("".join(f"{k},{k + 1},{weight!r}\n" for k, weight in enumerate(weights)))
    assert_array_equal(graph.W.diagonal(1), weights)
