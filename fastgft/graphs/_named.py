"""`load`: real graphs by name, from a data folder, the user's cache or KONECT."""

import os
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from .._inputs import checks
from .._runtime.files import replacing
from ._generators import minnesota
from ._read import read

_KONECT = "http://konect.cc/files"
_TIMEOUT_SECONDS = 20
_LARGEST_MEMBER = 2**26


class Entry(NamedTuple):
    konect: str
    vertices: int
    edges: int


# datasets/README.md credits the people who made these.
CATALOGUE = {
    "email": Entry("arenas-email", 1133, 5451),
    "protein": Entry("maayan-vidal", 3133, 6726),
    "facebook": Entry("ego-facebook", 2888, 2981),
    "powergrid": Entry("opsahl-powergrid", 4941, 6594),
    "caida": Entry("as-caida20071105", 26475, 53381),
}
NAMES = (*CATALOGUE, "minnesota")


def load(name: str) -> Any:
    """A real undirected graph, as a PyGSP graph.

    Its file is looked for in the folder ``FASTGFT_DATA``, then in the user's cache
    (``FASTGFT_CACHE`` moves it), and is then downloaded from KONECT or from the mirror
    ``FASTGFT_MIRROR``.

    Parameters
    ----------
    name : {"email", "protein", "facebook", "powergrid", "caida", "minnesota"}
        Which graph.

    Returns
    -------
    pygsp.graphs.Graph
        Unweighted, with vertices numbered from 0.

    Raises
    ------
    OSError
        If the file is nowhere and cannot be downloaded. The message says what to put where.
    ValueError
        For an unknown name, or a file in ``FASTGFT_DATA`` with the wrong vertex or edge count.
    """
    if checks.one_of(name, "the graph's name", NAMES) == "minnesota":
        return minnesota()
    import pooch

    entry = CATALOGUE[name]
    filename = f"out.{entry.konect}"
    if (folder := os.environ.get("FASTGFT_DATA")) and Path(folder, filename).expanduser().exists():
        return _checked(Path(folder, filename), entry)
    cached = Path(
        os.environ.get("FASTGFT_CACHE") or pooch.os_cache("fastgft"), filename
    ).expanduser()
    with suppress(OSError, ValueError):  # a damaged copy is downloaded again
        return _checked(cached, entry)

    folder = os.environ.get("FASTGFT_MIRROR", _KONECT).rstrip("/")
    url = f"{folder}/download.tsv.{entry.konect}.tar.bz2"
    with tempfile.TemporaryDirectory() as scratch:
        archive, fresh = Path(scratch, "archive"), Path(scratch, filename)
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, str(archive), None)
            fresh.write_bytes(_member(archive, f"{entry.konect}/{filename}"))
            graph = _checked(fresh, entry)
        except (OSError, EOFError, KeyError, ValueError, tarfile.TarError) as error:
            raise OSError(
                f"cannot download {name!r} ({type(error).__name__}: {error}). Take the file "
                f"{filename} from {url} and put it in {cached.parent}, or in a folder named by "
                "FASTGFT_DATA"
            ) from error
        with suppress(OSError):  # the graph is good even if it cannot be kept
            cached.parent.mkdir(parents=True, exist_ok=True)
            with replacing(cached) as stream:
                stream.write(fresh.read_bytes())
    return graph


def _member(archive: Path, name: str) -> bytes:
    with tarfile.open(archive, "r:bz2") as tar:
        member = tar.getmember(name)
        content = tar.extractfile(member) if member.isfile() else None
        if content is None or member.size > _LARGEST_MEMBER:
            raise ValueError(f"{name} is not a regular file of a plausible size")
        return content.read()


def _checked(path: Path, entry: Entry) -> Any:
    """Copies differ in their comments, so a data set is known by its counts."""
    graph = read(path, directed=False, weight=None)
    if (graph.n_vertices, graph.n_edges) != (entry.vertices, entry.edges):
        raise ValueError(
            f"{path} has {graph.n_vertices} vertices and {graph.n_edges} edges, but "
            f"{entry.konect} has {entry.vertices} and {entry.edges}"
        )
    del graph.nodes, graph.notes  # numbered from 0, like PyGSP's own graphs
    return graph
