"""A table as a list of edges."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from .parsed import (
    SIGNED_REMEDY,
    Parsed,
    Reading,
    adjacency_of_edges,
    check_declared_size,
    mirrored,
)
from .table_cells import WHITESPACE, is_number
from .table_columns import Table, numbers, read_columns, refuse
from .table_layout import Layout
from .table_roles import direction_column, end_columns, weight_column, with_row_names
from .table_vertices import vertices_of


class Declared(NamedTuple):
    """What KONECT's and SNAP's opening comments say."""

    directed: bool | None = None
    bipartite: bool = False
    weights: str = ""  # KONECT's word for them
    size: int | None = None

    @classmethod
    def of(cls, comments: list[str]) -> "Declared":
        text = "\n".join(comments)
        if konect := re.match(
            r"%\s*(sym|asym|bip)\b[ \t]*(\w*)(?:\s*\n%\s*\d+\s+(\d+)\s+\d+)?", text
        ):
            kind, weights, size = konect.groups()
            count = int(size) if size and kind != "bip" else None
            return cls(kind == "asym", kind == "bip", weights, count)
        snap = re.search(r"(?im)^[^\w\n]*+(un)?directed\b", text)
        return cls(not snap[1] if snap else None)

    @property
    def parallel(self) -> bool:
        """Whether an edge counts each time that it is listed."""
        return self.weights == "positive" or self.weights.startswith("multi")


def read_edges(table: Table, declared: Declared, sized: bool, reading: Reading) -> Parsed:
    size = declared.size
    if not declared.weights and (counts := _counts(table, sized, reading)):
        table, size = table.without_first(counts[0]), counts[1]
        reading.notes.append(f"the first line was read as the counts, with {size:,} vertices")
    elif reading.header is None:
        _check_first_line(table.layout, reading)
    layout = with_row_names(table.layout, table.lines[table.layout.first_line])
    if layout is not table.layout:
        table = table._replace(layout=layout)
        reading.notes.append("the header is one cell short, so column 1 was taken for row names")
    if layout.header_note:
        reading.notes.append(layout.header_note)
    ends = end_columns(layout, declared.directed is not None or size is not None, reading)
    ignored = declared.weights == "unweighted" and reading.weight == "auto"
    if declared.weights == "dynamic":
        weight: int | None = 2  # this column says whether an edge is added or removed
    else:
        weight = None if ignored else weight_column(layout, ends, reading)
    if weight is None and re.search("(?<!un)weighted|signed", declared.weights) and reading.weight:
        reading.notes.append(f"it says {declared.weights}, but has no weights; each edge weighs 1")
    direction = direction_column(layout, ends)
    times = 3 if declared.weights == "dynamic" and layout.width > 3 else None
    frame = _read_frame(table, ends, {weight, direction, times}, ignored or reading.weight is None)

    weights = np.ones(len(frame)) if declared.parallel else None
    if weight is not None:
        weights = numbers(frame[weight], layout.delimiter)
    if declared.bipartite:
        ((i,), left), ((j,), right) = (vertices_of([frame[end]], reading) for end in ends)
        j, nodes = j + len(left), [("left", k) for k in left] + [("right", k) for k in right]
        reading.notes.append(f"bipartite: {len(left):,} left and {len(right):,} right vertices")
    else:
        (i, j), nodes = vertices_of([frame[end] for end in ends], reading)
    i, j, nodes = _with_isolated(i, j, nodes, size, reading)

    directed = declared.directed if reading.directed is None else reading.directed
    if not directed and (declared.parallel or declared.weights == "dynamic"):
        i, j = np.minimum(i, j), np.maximum(i, j)  # so that both ways of listing an edge meet
    if declared.weights == "dynamic" and weights is not None:
        when = np.arange(len(i)) if times is None else numbers(frame[times], layout.delimiter)
        changes = pd.DataFrame({"i": i, "j": j, "added": weights > 0, "when": when})
        last = changes.sort_values("when", kind="stable").drop_duplicates(["i", "j"], keep="last")
        last = last.query("added")
        i, j, weights = last["i"].to_numpy(), last["j"].to_numpy(), None
        reading.notes.append("edges are added and removed over time; this is the graph at the end")
    elif weight is not None and weights is not None:
        refuse(weights < 0, frame[weight], "the weight {} is negative. " + SIGNED_REMEDY)
        if reading.weight == "auto" and (zeros := np.count_nonzero(weights == 0)):
            reading.notes.append(
                f"{zeros:,} of the {len(weights):,} edges have the weight 0, so they were dropped; "
                "to keep them all, use weight=None or --unweighted"
            )
    if direction is not None:
        kinds = frame[direction].astype(str).str.strip().str.lower()
        unknown = ~kinds.isin(["directed", "undirected", "mutual"])
        refuse(unknown, frame[direction], "{} is neither Directed nor Undirected")
        if not (directed := bool((kinds == "directed").any())):
            reading = replace(reading, directed=False)
        else:
            i, j, weights = mirrored(i, j, weights, (kinds != "directed").to_numpy())
    return adjacency_of_edges(len(nodes), i, j, weights, directed, reading), nodes


def _read_frame(
    table: Table, ends: tuple[int, int], wanted: set[int | None], unweighted: bool
) -> Any:
    layout = table.layout
    # A cell beyond the header betrays a stray delimiter, and one beyond two columns a late weight.
    named = layout.header is not None and layout.delimiter != WHITESPACE
    beyond = len(layout.header or []) if named else 2 if layout.width == 2 else None
    others = {k for k in (*wanted, beyond) if k is not None} - set(ends)
    frame = read_columns(layout, table.body(), list(ends), sorted(others))
    if layout.header and len(layout.header) > max(ends) and not is_number(layout.header[ends[0]]):
        first, second = (frame[end] == layout.header[end] for end in ends)
        frame = frame[~(first & second)]  # the header is repeated where files were joined
    for end in ends:
        refuse(frame[end].isna(), frame[end], "an edge needs two vertices, and one is missing")
    if beyond in others and not unweighted:
        extra = frame[beyond]
        refuse(extra.notna(), extra, "the cell {} is one more than the lines above have")
    return frame


def _check_first_line(layout: Layout, reading: Reading) -> None:
    """Where the other lines are all alike and the first is not, it may be some format's heading."""
    first, *others = ((len(row), *map(is_number, row[:2])) for row in layout.rows)
    if layout.header or len(set(others)) != 1 or first == others[0]:
        return
    cause = f"line {layout.first_line + 1} is of another shape than the lines below it"
    if reading.weight == "auto" and others[0][0] == 2 < first[0] - 1:
        raise ValueError(
            f"{cause}, with {first[0]} cells for their {others[0][0]}. To skip it use header=True, "
            "and if it is an edge header=False (--header or --no-header)"
        )
    reading.notes.append(
        f"{cause}, but was read as an edge; to skip it use header=True or --header"
    )


def _counts(table: Table, sized: bool, reading: Reading) -> tuple[int, int] | None:
    """How many first rows hold the numbers of vertices and edges, and that of vertices."""
    layout, rows = table.layout, table.layout.rows
    if layout.header or reading.header is False or len(rows) < 2:
        return None
    lead = 2 if len(rows[0]) == len(rows[1]) == 1 and len(rows) > 2 else 1
    cells = [cell for row in rows[:lead] for cell in row]
    ids = [cell for row in rows[lead:] for cell in row[:2]]
    if len(cells) > 3 or not all(map(str.isdecimal, cells + ids)):
        return None
    n, *others = map(int, cells)
    square = len(others) < 2 or others[0] == n
    if max(map(int, ids)) + (min(map(int, ids)) == 0) > max([n, *others[:-1]]):
        return None
    listed, unlike = table.row_count() - lead, len(rows[0]) != len(rows[lead])
    agrees = (
        not others or others[-1] == listed or (unlike and others[-1] in (2 * listed, listed / 2))
    )
    if len(others) == 2 and (sized or unlike) and not (square and agrees) and (square or agrees):
        raise ValueError(
            f"its first line declares a {n} × {others[0]} matrix with {others[1]:,} entries, "
            f"and it has {listed:,}; an adjacency matrix must be square and whole"
        )
    if not (square and agrees):
        return None
    if listed <= 2 and not (unlike or sized):
        if n > max(map(int, ids)) + 1:
            return None
        raise ValueError(
            "its first line could be an edge or the numbers of vertices and edges; use "
            "header=False for an edge or header=True for counts (--no-header or --header)"
        )
    return lead, n


def _with_isolated(
    i: Array, j: Array, nodes: list[Any], size: int | None, reading: Reading
) -> tuple[Array, Array, list[Any]]:
    """A declared size tells of vertices that no edge names."""
    if not isinstance(nodes[0], int):
        return i, j, nodes
    first = min(nodes[0], 1)
    if size is not None and size > len(nodes):
        check_declared_size(size, len(i))
        if first >= 0 and nodes[-1] < first + size:
            place = np.array(nodes) - first
            return place[i], place[j], list(range(first, first + size))
    if nodes[-1] - nodes[0] >= len(nodes):
        reading.notes.append("the ids have gaps; only those that appear are vertices")
    return i, j, nodes
