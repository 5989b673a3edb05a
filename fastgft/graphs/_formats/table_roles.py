"""Which columns of a list of edges hold the ends, the weights and the directions."""

import re
from dataclasses import replace

import numpy as np

from .parsed import Reading
from .table_cells import is_number, named_ends, paired_names, plain_number, word
from .table_layout import Layout, twins

_WEIGHTS = {"weight", "weights", "w", "wt", "value", "strength", "count"}
# A whole word of a column's name, or two that are commonly run together.
_NOT_WEIGHTS = re.compile(
    r"(osm|way|edge|link|arc|row|object|record|event|[fgou]|uu|unix|start|end|date)?"
    r"(ids?|time|timestamp|date|year|type|label|key|index|layer)|ts|epoch"
)
_UNIX_TIME = re.compile(r"([3-9]\d{8}|1\d{9})(\d{3}){0,3}(\.\d*)?")  # from 1979 to 2033
_ROW_NUMBERS = re.compile(r"|(link|edge|row|line|arc|unnamed0?)?(id|no|nr|number|index|idx)?")
_SAY_WHICH = "name the columns of the ends with source= and target= (--source, --target)"


def _cells(layout: Layout, column: int) -> list[str]:
    return [row[column] for row in layout.rows if len(row) > column and row[column]]


def _is_numeric(cells: list[str]) -> bool:
    return bool(cells) and (
        2 * sum(map(is_number, cells)) >= len(cells) or cells[0].lower() in ("nan", "inf")
    )


def column_of(layout: Layout, name: str | int) -> int:
    header = layout.header or []
    if isinstance(name, int):
        if name >= layout.width:
            raise ValueError(f"it has {layout.width} columns, counted from 0, so no column {name}")
        return name
    names = header if name in header else list(map(word, header))
    if (wanted := name if name in header else word(name)) not in names:
        raise ValueError(f"no column is named {name!r}; the header is {layout.header}")
    return names.index(wanted)


def with_row_names(layout: Layout, first_row: str) -> Layout:
    """R's ``write.table`` starts each row with its name, and gives that column no heading."""
    header, rows = layout.header, layout.rows
    if not header or len(header) < 2 or any(len(row) != len(header) + 1 for row in rows):
        return layout
    names, second, third = (_cells(layout, k) for k in range(3))
    # Otherwise the last column is a weight with no heading, as along a path.
    is_path = second[:-1] == names[1:] and third[:-1] != second[1:]
    are_alike = _is_numeric(second) == _is_numeric(third) and not any(map(_is_fraction, third))
    counts = names == [str(k + 1) for k in range(len(rows))] and not is_path
    is_quoted = first_row.lstrip().startswith('"')
    if len(set(names)) == len(rows) and are_alike and (is_quoted or counts):
        return replace(layout, header=["", *header])
    return layout


def end_columns(layout: Layout, declared: bool, reading: Reading) -> tuple[int, int]:
    """Those that the caller or the header names, or else the first two that hold vertices."""
    if reading.source is not None and reading.target is not None:
        ends = column_of(layout, reading.source), column_of(layout, reading.target)
        if ends[0] == ends[1]:
            raise ValueError("source= and target= name the same column")
        return ends
    if named := named_ends(layout.header or []):
        return named
    if paired := _paired_columns(layout):
        if paired != (0, 1) and layout.header:
            names = " and ".join(layout.header[k] for k in paired)
            reading.notes.append(f"the columns {names} were read as the ends; if not, {_SAY_WHICH}")
        return paired
    first = min(next(k for k, cell in enumerate(row) if cell) for row in layout.rows)
    trusted = declared or reading.layout == "edges"
    if layout.width > first + 2 and _numbers_the_rows(layout, first, trusted):
        reading.notes.append(f"column {first + 1} only numbers the rows, so it was ignored")
        first += 1
    if not (trusted or twins((layout.header or [])[first:])):
        _refuse_other_tables(layout, first)
    return first, first + 1


def _paired_columns(layout: Layout) -> tuple[int, int] | None:
    """Those whose names are a pair, unless the first two columns plainly hold the edges."""
    first, second = _cells(layout, 0), _cells(layout, 1)
    are_joined = len(set(first)) < len(first) and not set(first).isdisjoint(second)
    for *ends, _ in paired_names(layout.header or []):
        if min(ends) > 1 and (are_joined or twins(layout.header or [])):
            return None
        cells = [cell for k in ends for cell in _cells(layout, k)]
        if cells and not any(_is_fraction(re.sub(r"\.0*$", "", cell)) for cell in cells):
            return ends[0], ends[1]
    return None


def _numbers_the_rows(layout: Layout, first: int, trusted: bool) -> bool:
    own, second, third = (_cells(layout, first + k) for k in range(3))
    name = word(layout.header[first]) if layout.header and len(layout.header) > first else None
    if name is not None and layout.header and not layout.header[first]:  # as pandas and R write it
        return True
    if not all(map(str.isdecimal, own)) or len(set(own)) < len(own) or len(third) < len(own):
        return False
    whole = all(re.fullmatch(r"\d+(\.0*)?", cell) for cell in second + third)
    words = not any(map(is_number, second + third))
    counts = own[0] in "01" and all(int(cell) == k for k, cell in enumerate(own, int(own[0])))
    is_named_so = name is not None and _ROW_NUMBERS.fullmatch(name)
    if (is_named_so and (whole or words)) or (counts and words):
        return True
    if trusted or not (counts and whole) or len(own) < 3:
        return False
    if layout.header:
        pair = [word(cell) for cell in layout.header[first + 1 : first + 3]]
        return "".join(pair) in ("ab", "ij", "xy", "pq") or bool(twins(pair))
    # A weighted path or tree also has each vertex once in its first column. Its weights, taken as
    # vertices, would give loops and repeated edges, or stay among the first few.
    a, b, c = (np.array(cells, float) for cells in (own, second, third))
    path = np.count_nonzero(b != a + 1) <= 1 and (c != b + 1).any()
    faults = [
        len(u) - len({pair for pair in zip(u, v, strict=True) if pair[0] != pair[1]})
        for u, v in ((a, b), (b, c))
    ]
    if path or faults[0] < faults[1] or 2 * c.max() < b.max() or np.ptp(c) == 0:
        return False
    raise ValueError(f"its first column could hold vertices or only number the rows; {_SAY_WHICH}")


def _small_ids(rows: list[list[str]], most: int) -> bool:
    return all(
        is_number(c) and float(plain_number(c)) in range(most + 1) for row in rows for c in row
    )


def _lists_things(layout: Layout, columns: list[list[str]]) -> bool:
    """Whether each row describes one thing, so that the first two columns do not join any."""
    if len(columns) < 2 or len(columns[0]) < 3:
        return False
    first, second = columns[:2]
    names = set(map(word, layout.header or []))
    placed = names & {"lat", "latitude"} and names & {"lon", "lng", "long", "longitude"}
    once = len(set(first)) == len(first)
    apart = set(first).isdisjoint(second)
    unjoined = once and apart and len(set(second)) == len(second)
    measured = [2 * sum(map(_is_fraction, cells)) > len(cells) for cells in columns]
    return bool(
        (once and placed)
        or (apart and measured[1] and not _is_numeric(first))
        or (unjoined and sum(measured[2:]) > 1)
    )


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.lstrip("+-").isdecimal()


def _refuse_other_tables(layout: Layout, first: int) -> None:
    columns = [_cells(layout, k) for k in range(first, layout.width)]
    ends, rows = [cell for column in columns[:2] for cell in column], len(layout.rows)
    numeric = sum(map(_is_numeric, columns))
    shared = (
        len(columns) > 2
        and not _is_numeric(columns[2])
        and 2 * len(set(columns[2]) & set(ends)) > len(set(columns[2]))
    )
    if len(columns) > 3 and layout.header is None and len(set(map(len, layout.rows))) > 2:
        looks = "an adjacency list, since its rows differ in length"
    elif (
        rows <= 3
        and len(columns) == numeric == 4
        and layout.header is None
        and _small_ids(layout.rows[:2], 8)
    ):
        looks = "an edge index, which must be transposed"
    elif any(map(_is_numeric, columns[:2])) and numeric >= 4 and len(columns) > 4:
        looks = (
            "an edge index, which must be transposed"
            if rows <= 3 and not layout.header
            else "a table of features or an incidence matrix"
        )
    elif (
        len(columns) > 2
        and rows > 1
        and all(_is_numeric(c) and set(c) <= {"0", "1", "-1"} for c in columns[1:])
        and (not _is_numeric(columns[0]) or set(ends) <= {"0", "1", "-1"})
    ):
        looks = "an incidence matrix"
    elif rows == 1 and len(columns) > 3 and not numeric:
        looks = "a header with nothing below it"
    elif (set(map(word, (layout.header or [])[first : first + 2])) & _WEIGHTS) - {"w"}:
        looks = "a list of weights with a column of vertices missing"
    elif _lists_things(layout, columns):
        looks = "a list of vertices with their coordinates or measurements"
    elif shared and columns[2]:
        looks = "a table with vertices in more than two columns"
    else:
        return
    raise ValueError(
        f"its rows of {layout.width} cells are neither a square matrix nor plainly edges: it looks "
        f"like {looks}. If each row is an edge, {_SAY_WHICH}"
    )


def direction_column(layout: Layout, ends: tuple[int, int]) -> int | None:
    """Gephi's Type, which says of each edge whether it is directed."""
    for column in (k for k in (*range(2, layout.width), 0, 1) if k not in ends):
        cells = {cell.lower() for cell in _cells(layout, column)}
        if cells and cells <= {"directed", "undirected", "mutual"}:
            return column
    return None


def weight_column(layout: Layout, ends: tuple[int, int], reading: Reading) -> int | None:
    if reading.weight != "auto":
        return None if reading.weight is None else column_of(layout, reading.weight)
    header = layout.header or []
    names = {k: word(name) for k, name in enumerate(header) if k not in ends}
    named = [k for k in names if "weight" in names[k]] or [k for k in names if names[k] in _WEIGHTS]
    if named:
        return named[0]
    direction = direction_column(layout, ends)
    for column in range(max(ends) + 1, layout.width):
        if not (cells := _cells(layout, column)):
            continue
        name = header[column] if column < len(header) else ""
        words = [w.lower() for w in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
        is_named_so = words == ["t"] or any(map(_NOT_WEIGHTS.fullmatch, words))
        # Under a name of its own, only a later column of such numbers is taken for times.
        is_a_time = (not name or column > max(ends) + 1) and all(map(_UNIX_TIME.fullmatch, cells))
        used = _is_numeric(cells) and not (is_named_so or is_a_time)
        fate = "read as weights; to ignore it, use weight=None or --unweighted"
        fate = fate if used else "ignored"
        if column != direction:
            reading.notes.append(f"column {column + 1}{f' ({name})' * bool(name)} was {fate}")
        if used:
            return column
    return None
