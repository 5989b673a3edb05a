"""A table as an adjacency matrix, with or without a header row and a column of labels."""

import re
import unicodedata
from collections import Counter

import numpy as np

from .parsed import Parsed, Reading
from .table_cells import is_number, named_ends, plain_number, word
from .table_columns import Table, numbers, read_columns, refuse
from .table_layout import Layout

_TRUTH = {"true": "1", "false": "0"}
_WIDEST_EDGES = 4  # up to this many columns, a table of the right shape could still list edges
_EITHER = "use layout='matrix' or layout='edges' (--layout)"


def read_matrix(table: Table, reading: Reading) -> Parsed | None:
    """None if the table is no matrix, unless the caller said that it is one."""
    layout, forced = table.layout, reading.layout == "matrix"
    if not forced and (len(layout.rows) > layout.width + 1 or named_ends(layout.header or [])):
        return None
    if reading.header is not False:
        _refuse_lost_row(layout)
        if (found := _by_names(table, reading)) is not None:
            return found
    shape = _margins(table, reading)
    if shape is None:
        if forced:
            raise ValueError(
                f"its {table.row_count()} rows of {layout.width} cells are no square matrix"
            )
        return None
    headed, labelled = shape
    if headed and layout.header is None:
        table = table.without_first()
        table.layout.header = layout.rows[0]
    inner = [
        [_TRUTH.get(cell.lower(), cell) for cell in row[labelled:]] for row in table.layout.rows
    ]
    n = table.layout.width - labelled
    columns = (table.layout.header or [])[-n:]
    if not forced:
        # A large matrix with a spoilt cell is still a matrix, whose reader will name the cell.
        numeric = sum(is_number(cell) for row in inner for cell in row)
        if numeric < (0.9 if n > _WIDEST_EDGES else 1) * n * len(inner):
            return None
        named = labelled and _matching([row[0] for row in table.layout.rows], columns) > 0.5
        named &= not all(map(is_number, layout.header or layout.rows[0]))
        if (
            layout.width <= _WIDEST_EDGES
            and not (named and n > 1)
            and not _small_is_matrix(layout, inner, shape)
        ):
            return None
        if layout.width <= _WIDEST_EDGES and not named:
            reading.notes.append(
                "the table was read as an adjacency matrix; otherwise use layout='edges'"
            )
    return _read(table, labelled, columns, forced)


def _refuse_lost_row(layout: Layout) -> None:
    """pandas takes a bare matrix's first row as names, and writes repeats as 0, 0.1, 0.2, …"""
    rows = [layout.header, *layout.rows] if layout.header else layout.rows
    first, seen, renamed = [cell for cell in rows[0] if cell], Counter[str](), set()
    for cell in first:
        stem, _, count = cell.rpartition(".")
        if is_number(stem) and seen[stem] and count == str(seen[stem]):
            renamed.add(cell)
        seen[stem if cell in renamed else cell] += 1
    below = {cell for row in rows[1:] for cell in row}
    if len(renamed) > 1 and len(set(first)) == len(first) and below.isdisjoint(renamed):
        raise ValueError(
            "its first line looks like a row of the matrix that pandas took for a header and "
            "renumbered; load the original with header=None, and save it again. If the line is "
            "right, use header=False or --no-header"
        )


def _by_names(table: Table, reading: Reading) -> Parsed | None:
    """A matrix whose labels are in any column, beside one other column at most."""
    headed = table if table.layout.header else table.without_first()
    header, rows = table.layout.header or table.layout.rows[0], headed.layout.rows
    place = {_key(name): k for k, name in enumerate(header)}
    if len(rows) < 2 or len(place) < len(header) or len(header) != table.layout.width:
        return None
    n = headed.row_count()
    for label in range(len(header)) if len(header) - n in (1, 2) else []:
        if not is_number(header[label]) and all(
            place.get(_key("".join(row[label : label + 1])), label) != label for row in rows
        ):
            break
    else:
        return None
    if (label, len(header)) == (0, n + 1):
        return None  # the usual layout, which needs no matching names
    others = [k for k in range(len(header)) if k != label]
    frame = read_columns(headed.layout, headed.body(), [label], others)
    names = list(frame[label].astype(object).fillna("").str.strip().str.normalize("NFC"))
    columns = [place.get(_key(name), label) for name in names]
    if label in columns or len(set(columns)) != n:
        return None
    matrix = np.column_stack([numbers(frame[k], table.layout.delimiter) for k in columns])
    for k in set(others) - set(columns):
        like_weights = frame[k].dtype.kind in "if" and frame[k].between(0, matrix.max()).all()
        if k == others[-1] and like_weights and reading.layout != "matrix":
            raise ValueError(
                f"no row is named like the column {header[k]!r}, so it may be cut short; "
                "to ignore that column, use layout='matrix' (--layout)"
            )
        reading.notes.append(f"column {k + 1} ({header[k]}) is no row's name, so it was ignored")
    return matrix, list(map(int, names)) if all(map(str.isdecimal, names)) else names


def _margins(table: Table, reading: Reading) -> tuple[bool, bool] | None:
    """Whether there are a header row and a label column, such that the rest is square."""
    layout = table.layout
    first, total = layout.header or layout.rows[0], table.row_count() + (layout.header is not None)
    left = [row[0] for row in layout.rows]
    can_head = layout.header is not None or (reading.header is None and len(layout.rows) > 1)
    if total == layout.width + 1 and can_head and (layout.header or _are_ids(first)):
        return True, False
    if total == layout.width - 1 and layout.header is None and all(left) and _are_ids(left):
        return False, True
    if total != layout.width:
        return None
    numeric = len(first) == total and all(is_number(c) or c.lower() in _TRUTH for c in first[:1])
    if layout.header is not None or not numeric:
        return (True, True) if can_head and _are_ids(first[1 - total :]) else None
    if (
        reading.header is None
        and total > _WIDEST_EDGES
        and first[1:] == left[1:]
        and _are_ids(first[1:])
    ):
        rows = [np.array(row[1:]) for row in layout.rows[1:] if all(map(is_number, row))]
        zeros = sum(np.count_nonzero(np.char.strip(row, "0.e+") == "") for row in rows)
        if zeros > 2 * len(rows):  # in a matrix of distances only the diagonal is zero
            raise ValueError(
                "its first row and column could be the vertices' ids or one vertex's weights; "
                "use header=True or header=False (--header or --no-header)"
            )
    return False, False


def _are_ids(cells: list[str]) -> bool:
    """Distinct names, or distinct whole numbers."""
    numeric = all(map(is_number, cells))
    whole = numeric and all(float(plain_number(cell)).is_integer() for cell in cells)
    return len(set(cells)) == len(cells) and (whole or not numeric)


def _counts_up(cells: list[str]) -> bool:
    """As pandas and R number rows and columns that have no names."""
    numbers = [re.sub(r"^[VX]|^\[,?|,?\]$", "", cell) for cell in cells]
    return any(numbers == list(map(str, range(k, k + len(cells)))) for k in (0, 1))


def _small_is_matrix(layout: Layout, inner: list[list[str]], shape: tuple[bool, bool]) -> bool:
    """Up to four columns, the numbers must decide between a matrix and a list of edges."""
    values = np.array([[float(plain_number(cell)) for cell in row] for row in inner])
    n, hollow = len(values), not values.diagonal().any()
    fractional = bool((values[:, :2] % 1).any())
    # Names in a margin rule out an edge there, and so the weights that would go with it.
    if shape[1] and layout.header and layout.header[0] and len(layout.header) == layout.width:
        return False  # every column has a name, and none is a row's
    cells = [row[shape[1] and layout.header is not None :] for row in layout.rows]
    if not all(is_number(cell) for row in cells for cell in row[1:]):
        return n > 1
    if not all(is_number(row[0]) for row in cells):
        return n > 1 and (hollow or fractional or bool((values == values.T).all()))
    if len(cells[0]) < min(3, len(cells[-1])):  # a line of counts above weighted edges
        return False
    edges = np.array(
        [[float(plain_number(cell)) for cell in row[:3]] for row in cells if len(row) > 1]
    )
    if n < 2 or bool((edges[:, :2] % 1).any()):
        return n > 1 and fractional
    weightless = edges.shape[1] > 2 and not edges[:, 2].all()
    pairs = {(a, b) for a, b in edges[:, :2] if a != b}
    odd = weightless or len(pairs) < len(edges)
    margin = layout.rows[0] if shape[0] else [row[0] for row in layout.rows]
    if any(shape) and layout.header is None and not (_counts_up(margin) or weightless):
        return False
    if n == 2:
        both_ways = hollow and values[0, 1] == values[1, 0] > 1
        if hollow and (odd or both_ways):
            raise ValueError(f"it could be a 2 × 2 matrix or a list of edges; {_EITHER}")
        return False
    if (hollow or (values == values.T).all()) and (odd or not any(shape)):
        return True
    if weightless or (odd and edges[:, :2].max() <= 1):
        raise ValueError(f"it could be a {n} × {n} matrix or a list of edges; {_EITHER}")
    return False


def _key(name: str) -> str:
    """What is left of a label when R or a spreadsheet has changed its case or punctuation."""
    return re.sub(r"^x(?=\d)", "", word(re.sub(r"^(\d+)\.0*$", r"\1", name).replace("(", "")))


def _matching(rows: list[str], columns: list[str]) -> float:
    return len(set(map(_key, rows)) & set(map(_key, columns))) / len(rows)


def _read(table: Table, labelled: bool, names: list[str], forced: bool) -> Parsed:
    layout, body = table.layout, table.body()
    if layout.rows[0][-1].lower() in _TRUTH:
        body = re.sub(r"(?i)\b(true|false)\b", lambda match: _TRUTH[match[0].lower()], body)
    columns = list(range(labelled, layout.width))
    frame = read_columns(layout, body, [0] * labelled, [*columns, layout.width])
    refuse(frame[layout.width].notna(), frame[layout.width], "the row is longer than those above")
    matrix = np.column_stack([numbers(frame[k], layout.delimiter) for k in columns])
    names = [unicodedata.normalize("NFC", name) for name in names]
    if labelled:
        cells = frame[0].astype(object).fillna("").str.strip().str.normalize("NFC")
        rows = list(cells)
        for key in (str, str.casefold, _key):
            place = {key(name): k for k, name in enumerate(names)}
            if len(place) == len(rows) and place.keys() == set(map(key, rows)):
                matrix = matrix[:, [place[key(row)] for row in rows]]
                break
        else:
            if names and _counts_up(rows) and not _counts_up(names):
                rows = names
            elif names and not (_counts_up(names) or (forced and not _matching(rows, names))):
                refuse(
                    [_key(row) not in set(map(_key, names)) for row in rows],
                    cells,
                    "no column is named like the row {}, so this is no adjacency matrix; if no "
                    "name matches but the order does, use layout='matrix'",
                )
        names = rows
    return matrix, (list(map(int, names)) if all(map(str.isdecimal, names)) else names) or None
