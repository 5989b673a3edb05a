import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from fastgft import graphs
from fastgft.graphs._named import CATALOGUE, Entry
from tests.support import ROOT, data_file

TINY = b"% asym unweighted\n1 2\n2 3\n"


def archive(members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:bz2") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
    return stream.getvalue()


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "email", Entry("tiny", 3, 2))
    monkeypatch.delenv("FASTGFT_DATA", raising=False)


@pytest.fixture
def server(tiny, monkeypatch):
    """A mirror on loopback that serves ``server.body`` and lists ``server.asked``."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            mirror.asked.append(self.path)
            self.send_response(200 if mirror.body else 404)
            self.end_headers()
            self.wfile.write(mirror.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mirror:
        mirror.asked, mirror.body = [], archive({"tiny/out.tiny": TINY, "tiny/README": b"x"})
        monkeypatch.setenv("FASTGFT_MIRROR", f"http://127.0.0.1:{mirror.server_port}")
        threading.Thread(target=mirror.serve_forever, args=(0.01,), daemon=True).start()
        yield mirror
        mirror.shutdown()


@pytest.mark.parametrize("name", CATALOGUE)
def test_real_graphs(name):
    entry = CATALOGUE[name]
    data_file(f"out.{entry.konect}")
    graph = graphs.load(name)
    assert (graph.n_vertices, graph.n_edges) == (entry.vertices, entry.edges)
    assert not graph.is_directed()


def test_the_catalogue_credits_every_graph():
    text = (ROOT / "datasets" / "README.md").read_text()
    for name, entry in CATALOGUE.items():
        assert f"| `{name}` | `out.{entry.konect}` | {entry.vertices:,} | {entry.edges:,} |" in text


def test_a_download_keeps_one_file_and_is_not_repeated(server, tmp_path):
    for _ in range(2):
        assert not graphs.load("email").is_directed()
    assert server.asked == ["/download.tsv.tiny.tar.bz2"]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["out.tiny"]
    (tmp_path / "cache" / "out.tiny").write_text("1 2\n")
    assert graphs.load("email").n_edges == 2


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"<html>moved</html>",
        archive({"tiny/out.tiny": TINY})[:60],
        archive({"tiny/other": TINY}),
        archive({"tiny/out.tiny": TINY[:-4]}),
    ],
    ids=["not found", "a page", "truncated", "no member", "wrong counts"],
)
def test_a_broken_download_leaves_no_cache(server, tmp_path, body):
    server.body = body
    with pytest.raises(OSError, match="cannot download"):
        graphs.load("email")
    assert not list(tmp_path.rglob("*"))


def test_offline_the_error_says_what_to_put_where(tiny, tmp_path):
    with pytest.raises(OSError, match=r"out\.tiny.*cache.*FASTGFT_DATA"):
        graphs.load("email")


def test_the_data_folder_comes_first_and_is_checked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("FASTGFT_DATA", str(tmp_path))
    (tmp_path / "out.tiny").write_bytes(TINY + b"3 4\n")
    with pytest.raises(ValueError, match="4 vertices and 3 edges"):
        graphs.load("email")
    assert not server.asked


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match="'protein'"):
        graphs.load("proteins")
