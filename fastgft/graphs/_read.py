"""`read`: a user's file as a PyGSP graph."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._inputs import checks
from .._inputs.matrices import square_matrix
from .._inputs.vertices import check_labels
from .._runtime.errors import TooLargeError
from .._runtime.types import Sparse
from ._convert import to_pygsp
from ._finite_elements import checked_points
from ._formats import text
from ._formats.parsed import SIGNED_REMEDY, Reading, undirected
from ._mesh import Expansion, mesh_graph


def read(
    path: str | PathLike[str],
    directed: bool | None = None,
    *,
    weight: str | None = "auto",
    header: bool | None = None,
    layout: str = "auto",
    encoding: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    delimiter: str | None = None,
    repair: bool = False,
) -> Any:
    """Read a graph from a file.

    It may be a text or Excel table of edges or of a matrix; a NumPy, MATLAB or Matrix Market
    matrix; GraphML, GEXF, GML, Pajek, METIS, DIMACS or Graphs.jl's; GAL or GWT spatial weights; or
    an OFF, OBJ or PLY mesh.

    The format is recognised from the content, which may be compressed with gzip, bzip2 or xz.
    What the file declares is followed; docs/files.md has the rules for what it leaves open.

    Parameters
    ----------
    path : path
    directed : bool, optional
        True takes each line of an edge list as an arrow. False makes any graph undirected.
    weight : str or None
        The column, edge attribute or variable that holds the weights, or the name of one of
        several graphs in a file. None makes them all 1.
    header : bool, optional
        Whether a text table has a header row.
    layout : {"auto", "edges", "matrix"}
        Whether a text table lists edges or is an adjacency matrix.
    encoding : str, optional
        For text that is neither Unicode nor Windows-1252.
    source, target : str or int, optional
        The columns of a table that hold an edge's ends, by name or by position from 0.
    delimiter : str, optional
        The character between a text table's cells. A space stands for any run of spaces and tabs.
    repair : bool
        For a mesh, as in `mesh`. Only its faces count, and ``nodes`` are the vertices it keeps.

    Returns
    -------
    pygsp.graphs.Graph
        With the vertices' labels in ``nodes``, and in ``notes`` a sentence for each choice that a
        rule had to make. A mesh has its ``coords``, and its ``faces`` as triangles, as from `mesh`.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If it cannot be understood, or could be understood in two ways. The message names the
        cause, the line and the option that settles it.
    """
    reading = Reading(
        directed=None if directed is None else checks.flag(directed, "directed"),
        weight=weight,
        header=None if header is None else checks.flag(header, "header"),
        layout=checks.one_of(layout, "layout", ("auto", "edges", "matrix")),
        encoding=encoding,
        source=_column(source, "source"),
        target=_column(target, "target"),
        delimiter=_delimiter(delimiter),
    )
    repair = checks.flag(repair, "repair")
    if (source is None) != (target is None):
        raise ValueError("give both source= and target=, or neither")
    from ._formats.recognise import parse  # here, because pandas is slow to load

    path = Path(path).expanduser()
    try:
        matrix, nodes = parse(text.read_bytes(path), path.suffixes, reading)
        if repair:
            return _repaired(reading)
        if weight is None:  # before the check, since any sign will do
            matrix = square_matrix(
                abs(matrix) if matrix.dtype.kind == "c" else matrix, "adjacency matrix"
            )
            matrix.data[:] = 1
        adjacency = square_matrix(matrix, "adjacency matrix")
        if (lowest := adjacency.data.min(initial=0)) < 0:
            raise ValueError(f"it has negative weights, such as {lowest:g}. {SIGNED_REMEDY}")
        check_labels(nodes, adjacency.shape[0])
        if directed is False:
            adjacency = undirected(adjacency, reading.notes)
        elif directed is None and reading.is_matrix and _is_triangular(adjacency):
            reading.notes.append(
                "the matrix is triangular, and was read as directed; if it is one half of an "
                "undirected graph, use directed=False or --undirected"
            )
        graph = to_pygsp(adjacency, list(range(adjacency.shape[0])) if nodes is None else nodes)
    except (TooLargeError, MemoryError) as error:
        raise TooLargeError(f"{path}: {str(error) or 'the memory ran out in reading it'}") from None
    except Exception as error:  # each parser has its own types for a malformed file
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise ValueError(f"cannot read {path}: {error}") from error
    graph.notes = reading.notes
    if reading.coords is not None:
        graph.set_coordinates(reading.coords)
    if reading.faces is not None:
        graph.faces, graph.kept = reading.faces, np.arange(graph.n_vertices)
        graph.expand = Expansion(graph.kept.copy())
    return graph


def _is_triangular(adjacency: Sparse) -> bool:
    rows, columns = adjacency.nonzero()
    return bool((rows < columns).any() != (rows > columns).any())


def _repaired(reading: Reading) -> Any:
    if reading.faces is None or reading.polygons is None or reading.coords is None:
        raise ValueError("repair=True is for meshes, and this file has no faces")
    graph = mesh_graph(checked_points(reading.coords), reading.polygons, repair=True)
    graph.nodes, graph.notes = graph.kept.tolist(), reading.notes + graph.notes[1:]
    return graph


def _delimiter(value: Any) -> str | None:
    value = "\t" if value == r"\t" else value  # as a shell passes it
    if value is None or (isinstance(value, str) and len(value) == 1 and value not in '"\r\n'):
        return value
    raise ValueError(f"delimiter must be one character, and no quote or line end, not {value!r}")


def _column(value: Any, name: str) -> str | int | None:
    return value if isinstance(value, str | None) else checks.whole_number(value, name)
