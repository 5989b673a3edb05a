"""GAL and GWT, the spatial weights of GeoDa and PySAL.

Both start with the number of areas, alone or as the second of four cells. A GAL file then has each
area's id and count of neighbours, and those neighbours. A GWT file has an edge on each line. The
areas keep their order in the file, which is that of the rows of their table of data.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from .numbered import numbers_on_line
from .parsed import Parsed, Reading, adjacency_of_edges, check_declared_size

_HEADER = re.compile(r"\s*+(?:0[ \t]++(\d++)(?:[ \t]++\S[^\n]*+)?|(\d++)[ \t]*+)\n")
# Two names tell it from any line of a table.
_NAMED_HEADER = re.compile(r"\s*+0[ \t]++\d++(?:[ \t]++(?![-+.\deE]++\s)[^\s{}]++){2}[ \t]*+\n")
_BARE_GAL = re.compile(r"\s*+\d++[ \t]*+\n\S++[ \t]++\d++[ \t]*+\n")


def read_if_spatial(text: str, reading: Reading) -> Parsed | None:
    """For a file whose name tells nothing. Hardly any table has all the counts of a GAL file."""
    is_named = _NAMED_HEADER.match(text) and not _NAMED_HEADER.search(text[1:1000])
    # If every count were 0, it would rather be the edges of a star.
    if is_named or (_BARE_GAL.match(text) and re.search(r"[ \t][1-9]", text)):
        with suppress(ValueError):
            return read_gal(text, reading)
    if is_named:
        with suppress(ValueError):
            return read_gwt(text, reading)
    return None


def _header(text: str, name: str) -> tuple[int, int]:
    """The number of areas, and where the header ends."""
    if (header := _HEADER.match(text)) is None:
        raise ValueError(
            f"a {name} file starts with the number of areas, or with 0, that number and two names"
        )
    check_declared_size(n := int(header[1] or header[2]), len(text))
    return n, header.end()


def _labels(ids: list[str]) -> list[Any]:
    """Codes such as 01001 stay text."""
    return list(map(int, ids)) if all(re.fullmatch(r"0|[1-9][0-9]*", k) for k in ids) else ids


def read_gal(text: str, reading: Reading) -> Parsed:
    n, start = _header(text, "GAL")
    lines = filter(None, map(str.split, text[start:].split("\n")))
    neighbours: dict[str, list[str]] = {}
    for area, *count in lines:
        if len(count) != 1 or not count[0].isdecimal() or area in neighbours:
            raise ValueError(f"the area {area} must come once, with its count of neighbours")
        neighbours[area], wanted = [], int(count[0])
        while len(neighbours[area]) < wanted and (more := next(lines, None)):
            neighbours[area] += more
        if (found := len(neighbours[area])) != wanted:
            raise ValueError(f"the area {area} declares {wanted:,} neighbours, but has {found:,}")
    if len(neighbours) != n:
        raise ValueError(f"this GAL file declares {n:,} areas, but lists {len(neighbours):,}")
    place = {area: k for k, area in enumerate(neighbours)}
    ends = [other for others in neighbours.values() for other in others]
    if unknown := [other for other in ends if other not in place]:
        raise ValueError(f"the neighbour {unknown[0]} is none of this GAL file's areas")
    i = np.repeat(np.arange(n), [len(others) for others in neighbours.values()])
    j = np.array([place[other] for other in ends], int)
    reading.notes.append("read as GAL spatial weights, with the areas in the order of the file")
    return adjacency_of_edges(n, i, j, None, True, reading), _labels(list(place))


def read_gwt(text: str, reading: Reading) -> Parsed:
    n, start = _header(text, "GWT")
    rows, values = [], []
    for number, line in enumerate(text[start:].split("\n"), 1 + text.count("\n", 0, start)):
        if len(cells := line.split()) not in (0, 3):
            raise ValueError(f"line {number}: a GWT file has two areas and a value on each line")
        if cells:
            rows.append(cells[:2])
            values += numbers_on_line(cells[2:], number)
    ids = list(dict.fromkeys(row[end] for end in (0, 1) for row in rows))
    if len(ids) > n:
        raise ValueError(f"this GWT file declares {n:,} areas, but names {len(ids):,}")
    reading.notes.append(
        "read as GWT spatial weights; if its values are distances, as GeoDa often writes them, "
        "use weight=None or --unweighted"
    )
    if len(ids) < n:
        first = int("0" not in ids)
        if set(ids) <= set(numbered := list(map(str, range(first, first + n)))):
            ids = numbered
        else:
            reading.notes.append(
                f"{n - len(ids):,} areas have no neighbour, and so no id and no vertex"
            )
    place = {area: k for k, area in enumerate(ids)}
    i, j = np.array([[place[area] for area in row] for row in rows], int).reshape(-1, 2).T
    weights = None if reading.weight is None else np.array(values)
    return adjacency_of_edges(len(ids), i, j, weights, True, reading), _labels(ids)
