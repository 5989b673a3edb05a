"""Tables that could be misread: each gives the right graph, or a note."""

import gzip

import pytest
from scipy import sparse


def edges(graph):
    entries = sparse.triu(graph.W, format="coo")
    pairs = zip(entries.row, entries.col, entries.data, strict=True)
    return {(*sorted([graph.nodes[i], graph.nodes[j]]), float(w)) for i, j, w in pairs}


@pytest.mark.parametrize(
    ("text", "truth", "note"),
    [
        ("from to w\n1 4 7 2\n2 7 9 3\n3 9 4 5\n", {(4, 7, 2), (7, 9, 3), (4, 9, 5)}, "row names"),
        ('"a","b"\n"7",1,2\n"9",2,5\n"12",5,1\n', {(1, 2, 1), (2, 5, 1), (1, 5, 1)}, "row names"),
        ("from to\n1 2 7\n2 3 4\n3 4 9\n", {(1, 2, 7), (2, 3, 4), (3, 4, 9)}, "weights"),
        (
            "Room # 1,Hall\nRoom # 2,Hall\n",
            {("Hall", "Room # 1", 1), ("Hall", "Room # 2", 1)},
            "part",
        ),
        ("a\tNo # 1\t2 # heavy\na\tb\t3\n", {("No # 1", "a", 2), ("a", "b", 3)}, "part"),
        ('"x # 1" b\nb c # a remark\n', {("b", "x # 1", 1), ("b", "c", 1)}, ""),
        ('from,to\n"# 1",b\n"% 2",b\n', {("# 1", "b", 1), ("% 2", "b", 1)}, ""),
        ("a,b # a remark\nb,c\n", {("a", "b", 1), ("b", "c", 1)}, ""),
        ("a b\n#tag b\nb c\n", {("a", "b", 1), ("b", "c", 1)}, "line 2"),
        ("a,b\nb,c\n%c,a\n", {("a", "b", 1), ("b", "c", 1)}, "line 3"),
        ("1 2\n# 2 4\n2 3\n", {(1, 2, 1), (2, 3, 1)}, "line 2"),
        ("u,v,EdgeID,paid\n1,2,77,5\n2,3,78,6\n", {(1, 2, 5), (2, 3, 6)}, "EdgeID"),
        ("u,v,created_time,keyword_hits\n1,2,7,5\n2,3,8,6\n", {(1, 2, 5), (2, 3, 6)}, "ignored"),
        ("1 2 1600000961000\n2 3 1600155839000\n", {(1, 2, 1), (2, 3, 1)}, "ignored"),
        (
            "a;b;1.200\nb;c;845\nc;d;15.300\n",
            {("a", "b", 1.2), ("b", "c", 845), ("c", "d", 15.3)},
            "thousands",
        ),
    ],
)
def test_tables(read, text, truth, note):
    graph = read(text)
    assert edges(graph) == truth and note in " ".join(graph.notes)


def test_plain_comments_and_decimals_get_no_note(read):
    notes = read("# my small graph\n% 3 vertices\n1 2 0.125\n2 3 1.500\n").notes
    assert not [note for note in notes if "comments" in note or "thousands" in note]


def test_a_header_behind_a_comment_mark(read):
    graph = read("# a b score\n1 2 5\n2 3 6\n", header=True, weight="score")
    assert edges(graph) == {(1, 2, 5), (2, 3, 6)}


def test_suffixes(read):
    path = {(1, 2, 1), (2, 3, 1)}
    assert edges(read("1 2\n2 3\n", "a.ply", layout="edges")) == path
    assert edges(read("1 2\n2 3\n", "a.graph.txt")) == path
    square = b"4 1 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n"
    assert len(read(gzip.compress(square), "a.off.txt.gz").faces) == 2
    assert read("5 5 2\n1 2 1\n2 3 1\n", "a.mtx.txt").n_vertices == 5
    with pytest.raises(ValueError, match="adjacency list"):
        read("1 2 3\n2 3 4\n", "a.adjlist.txt")
