"""`read`: a user's file as a PyGSP graph."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

from .._inputs import checks
from .._inputs.vertices import check_labels
from .._runtime.errors import TooLargeError
from ._convert import adjacency_of, to_pygsp
from ._formats import matrices, text
from ._formats.parsed import Parsed, Reading, undirected


def read(
    path: str | PathLike[str],
    directed: bool | None = None,
    *,
    weight: str | None = "auto",
    header: bool | None = None,
    layout: str = "auto",
    encoding: str | None = None,
) -> Any:
    """Read a graph from an edge list, Matrix Market, ``.npz``, ``.mat``, GraphML or GML file.

    The format is recognised from the content, which may be compressed with gzip, bzip2 or xz.
    What the file declares is followed; docs/graphs.md has the rules for what it leaves open.

    Parameters
    ----------
    path : path
    directed : bool, optional
        True takes each line of an edge list as an arrow. False makes any graph undirected.
    weight : str or None
        The column, edge attribute or variable that holds the weights. None makes them all 1.
    header : bool, optional
        Whether a text table has a header row.
    layout : {"auto", "edges", "matrix"}
        Whether a text table lists edges or is an adjacency matrix.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252.

    Returns
    -------
    pygsp.graphs.Graph
        With the vertices' labels in ``nodes``, and in ``notes`` a sentence for each choice that a
        rule had to make.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If it cannot be understood. The message names the cause and, for text, the line.
    """
    reading = Reading(
        None if directed is None else checks.flag(directed, "directed"),
        weight,
        None if header is None else checks.flag(header, "header"),
        checks.one_of(layout, "layout", ("auto", "edges", "matrix")),
        encoding,
    )
    path = Path(path).expanduser()
    try:
        matrix, nodes = _parse(text.read_bytes(path), path, reading)
        adjacency = adjacency_of(matrix)[0]
        check_labels(nodes, adjacency.shape[0])
    except TooLargeError as error:
        raise TooLargeError(f"{path}: {error}") from None
    except Exception as error:  # each parser has its own types for a malformed file
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise ValueError(f"cannot read {path}: {error}") from error
    if weight is None:
        adjacency.data[:] = 1
    if directed is False:
        adjacency = undirected(adjacency, reading.notes)
    graph = to_pygsp(adjacency, list(range(adjacency.shape[0])) if nodes is None else nodes)
    graph.notes = reading.notes
    return graph


def _parse(data: bytes, path: Path, reading: Reading) -> Parsed:
    # Imported here, because pandas and NetworkX are slow to load.
    from ._formats import markup, tables

    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if data.startswith(b"PK\x03\x04"):
        return matrices.read_npz(data, reading)
    if (data.startswith(b"MATLAB ") and b"MAT-file" in data[:30]) or (
        ".mat" in suffixes and b"\0" in data[:20]
    ):
        return matrices.read_matlab(data, reading)
    if data[257:262] == b"ustar":
        raise ValueError("it is a tar archive; unpack it and read the graph's own file")
    content = text.decode(data, reading)
    del data
    start = content[:100_000].lstrip()
    if start.lower().startswith("%%matrixmarket"):
        return matrices.read_matrix_market(content, reading)
    if ".mtx" in suffixes:
        raise ValueError("line 1: a Matrix Market file must begin with %%MatrixMarket")
    if ".graphml" in suffixes or re.match(r"<(\?xml|!|graphml|html|gexf)", start, re.I):
        return markup.read_graphml(content, reading)
    if ".gml" in suffixes or re.search(r"(?m)^[ \t]*graph\s*\[", start):
        return markup.read_gml(content, reading)
    if re.match(r"[\[{]\s*[\[{\"]|\*vertices|(strict\s+)?(di)?graph\b.*\{", start, re.I):
        raise ValueError(
            "JSON, Pajek and DOT are not supported; load it with NetworkX and fit that"
        )
    return tables.read_table(content, reading)
