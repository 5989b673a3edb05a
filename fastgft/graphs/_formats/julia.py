"""The .lg and .lgz files of Julia's Graphs.jl and SimpleWeightedGraphs.jl.

Each graph has a line with its numbers of vertices and edges, u or d, and its name. A line for each
edge follows, with vertices counted from 1.
"""

import re

import numpy as np

from .parsed import (
    SIGNED_REMEDY,
    Parsed,
    Reading,
    adjacency_of_edges,
    check_declared_size,
    numbered_from_one,
)

_HEADER = re.compile(
    r'(?m)^("?\w++\.SimpleWeightedGraph"?, *+)?(\d++), *+(\d++), *+([ud]), *+([^,\n]*+).*+\n?'
)
_EDGE = re.compile(r"\s*+\d++, *+\d++(, *+[-+.\deEf]++)? *+(\n|$)")


def is_julia(start: str, suffix: str) -> bool:
    """A table's rows could all look like the first line, so the second must differ."""
    if not (header := _HEADER.match(start)):
        return False
    rest = start[header.end() :]
    return bool(header[1] or suffix in (".lg", ".lgz") or (_EDGE.match(rest) and int(header[3])))


def read_julia(text: str, reading: Reading) -> Parsed:
    headers = list(_HEADER.finditer(text))
    names = [header[5].strip() for header in headers]
    if reading.weight not in names and (len(names) > 1 or reading.weight not in ("auto", None)):
        raise ValueError(f"its graphs are named {names}; choose one with weight= (--weight)")
    k = names.index(reading.weight) if reading.weight in names else 0
    header, stop = headers[k], headers[k + 1].start() if k + 1 < len(headers) else len(text)
    n, declared, width = int(header[2]), int(header[3]), 3 if header[1] else 2
    # Julia prints a Float32 as 1.5f0.
    body = text[header.end() : stop].replace("f", "e")
    lines = [line for line in body.split("\n") if line.strip() and not line.startswith("#")]
    if len(lines) != declared:
        raise ValueError(
            f"this Graphs.jl file declares {declared:,} edges, but lists {len(lines):,}"
        )
    check_declared_size(n, declared)
    try:
        table = np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.zeros((0, width))
    except ValueError:
        table = np.zeros((0, 0))
    if table.shape[1] not in (width, 3):
        raise ValueError(f"each edge of this Graphs.jl file must be a line of {width} numbers")
    i, j = numbered_from_one(table[:, :2], n).T
    weights = table[:, 2] if table.shape[1] == 3 and reading.weight is not None else None
    if weights is not None and (weights < 0).any():  # mirroring would hide them
        raise ValueError(f"it has negative weights, such as {weights.min():g}. {SIGNED_REMEDY}")
    return adjacency_of_edges(n, i, j, weights, header[4] == "d", reading), list(range(1, n + 1))
