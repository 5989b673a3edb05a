"""The file readers on spoilt and on repetitive files, and the memory that they take."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.io

from fastgft import graphs

from .common import PEAK_BYTES

INPUTS = Path(__file__).parent.parent / "tests" / "inputs"
_INSERTS = [b"-1", b"99999999999", b"nan", b"1e400", b'"', b"\n", b"\0", b",", b" ", b"[", b"*"]
_OPENINGS = ["", "1 2 ", "OFF\n", "*Vertices 2\n1 ", "graph ", "% sym\n", "(", "a,b\n", "ply\n"]
_UNITS = [
    "/",
    "/**/",
    "s-1 ",
    "s \n",
    "# \n",
    "#a 0\n",
    "%\n",
    "(",
    ");",
    " {",
    "1",
    '"',
    "\r",
    " ",
]


def spoilt(seed: int, count: int) -> Iterator[tuple[str, bytes]]:
    """Each small file of the tests, cut short or changed in one place."""
    rng = np.random.default_rng(seed)
    for path in sorted(INPUTS.iterdir()):
        data = path.read_bytes()
        for k in range(count):
            at, insert = rng.integers(len(data)), _INSERTS[rng.integers(len(_INSERTS))]
            before, after = data[:at], data[at + rng.integers(4) :]
            yield path.name, [before, before + insert + after, before + rng.bytes(1) + after][k % 3]


def pumped(count: int) -> Iterator[tuple[str, bytes]]:
    """Long repetitions, on which a pattern that backtracks would never end."""
    for opening in _OPENINGS:
        for unit in _UNITS:
            yield "pumped.txt", f"{opening}{unit * count}x y\n1 2\r\r\n".encode()


def outcome(path: Path, content: bytes) -> str:
    """It is "read" or "refused", unless the error has a cause that no user could act on."""
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            graphs.read(path)
    except ValueError as error:
        slip = isinstance(
            error.__cause__, LookupError | TypeError | AttributeError | AssertionError
        )
        return repr(error.__cause__) if slip or str(error).endswith(": ") else "refused"
    return "read"


def robustness(folder: Path) -> None:
    for title, files in (("spoilt", spoilt(1, 150)), ("repetitive", pumped(50_000))):
        outcomes, slowest = Counter[str](), (0.0, b"")
        for name, content in files:
            start = time.process_time()
            outcomes[outcome(folder / name, content)] += 1
            slowest = max(slowest, (time.process_time() - start, content[:20]))
        print(f"{title}: {dict(outcomes)}; the slowest took {slowest[0]:.2f} s: {slowest[1]!r}")


def memory_by_format(folder: Path) -> None:
    graph = nx.gnm_random_graph(20_000, 200_000, seed=0)
    faces = np.random.default_rng(0).integers(20_000, size=(200_000, 3))
    body = "1 2 3\n" * 20_000 + "".join(f"3 {a} {b} {c}\n" for a, b, c in faces)
    header = "element vertex 20000\nproperty int x\nproperty int y\nproperty int z\n"
    header += "element face 200000\nproperty list uchar int vertex_indices\nend_header\n"
    writers = {
        "txt": lambda path: nx.write_edgelist(graph, path, data=False),
        "mtx": lambda path: scipy.io.mmwrite(path, nx.adjacency_matrix(graph)),
        "graphml": lambda path: nx.write_graphml(graph, path),
        "gml": lambda path: nx.write_gml(graph, path),
        "net": lambda path: nx.write_pajek(graph, path),
        "off": lambda path: path.write_text("OFF\n20000 200000 0\n" + body),
        "ply": lambda path: path.write_text("ply\nformat ascii 1.0\n" + header + body),
    }
    code = (
        f"{PEAK_BYTES}from fastgft import graphs; graphs.read(sys.argv[2]); before = peak_bytes(); "
        "graphs.read(sys.argv[1]); print((peak_bytes() - before) // 1024)"
    )
    for suffix, write in writers.items():
        write(path := folder / f"large.{suffix}")
        taken = subprocess.check_output([sys.executable, "-c", code, path, INPUTS / "links.csv"])
        print(f"{suffix}: {1024 * int(taken) / path.stat().st_size:.0f} bytes for each of the file")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        robustness(Path(name))
        memory_by_format(Path(name))
