"""Edge lists and matrices in text tables: KONECT, SNAP, CSV and TSV."""

import re
import unicodedata
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.types import Array
from .parsed import Parsed, Reading, adjacency_of_edges, check_declared_size
from .table_columns import factorized, numbers, read_columns, refuse
from .table_layout import MISSING, WHITESPACE, Layout, find_layout, is_number, split

_HEAD_LINES = 2000
# A spreadsheet's error, such as #REF!, is a spoilt cell and no comment.
_COMMENT = re.compile(r'\n[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|"[#%] )[^\n]*')
_TRAILING_COMMENT = re.compile(r"[ \t]#[ \t][^\n]*")


class _Declared(NamedTuple):
    """What KONECT's and SNAP's opening comments say."""

    directed: bool | None
    bipartite: bool
    unweighted: bool
    parallel: bool  # unweighted edges that count each time they are listed
    size: int | None


def _declared(comments: list[str]) -> _Declared:
    text = "\n".join(comments)
    if konect := re.match(r"%\s*(sym|asym|bip)\b[ \t]*(\w*)(?:\s*\n%\s*\d+\s+(\d+)\s+\d+)?", text):
        kind, weights, size = konect.groups()
        count = int(size) if size and kind != "bip" else None
        return _Declared(
            kind == "asym", kind == "bip", weights == "unweighted", weights == "positive", count
        )
    snap = re.search(r"(?im)^\W*(un)?directed\b", text)
    return _Declared(not snap[1] if snap else None, False, False, False, None)


def read_table(text: str, reading: Reading) -> Parsed:
    original = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    text = _COMMENT.sub("\n", "\n" + text)[1:]
    text = _TRAILING_COMMENT.sub("", text) if "#" in text else text
    if re.search(r"(?m) \{.*\}[ \t]*$", text[:10_000]):
        text = re.sub(r"(?m) \{(.*)\}[ \t]*$", _weight_of_dict, text)
    *lines, rest = (text + "\n").split("\n", _HEAD_LINES)
    opening = next((k for k, line in enumerate(lines) if line.strip()), 0)
    comments = [line.strip(' \t"') for line in original[:opening] if line.strip()]
    declared, layout = _declared(comments), find_layout(lines, comments, reading)
    body = "\n".join([*lines[layout.first_line :], rest])
    del text, rest
    if reading.layout == "matrix" or (
        reading.layout == "auto" and declared.directed is None and _is_matrix(layout, body, reading)
    ):
        return _read_matrix(layout, body)
    _refuse_commented_labels(original, layout)
    return _read_edges(layout, body, declared, reading)


def _weight_of_dict(attributes: re.Match[str]) -> str:
    """NetworkX's ``write_edgelist`` ends each line with a dict."""
    weight = re.search(r"'weight': (?:np\.\w+\()?([^,)]+)", attributes[1])
    return f" {weight[1] if weight else 1}"


def _refuse_commented_labels(lines: list[str], layout: Layout) -> None:
    if all(map(is_number, layout.rows[0][:2])) or layout.delimiter == WHITESPACE:
        return
    for number, line in enumerate(lines, 1):
        cells = split(line, layout.delimiter) if re.match(r"#(?![A-Z/0]+[!?])\w", line) else []
        if len(cells) == len(layout.rows[0]) and cells[1:] != (layout.header or [])[1:]:
            raise ValueError(
                f"line {number} could be a comment or an edge from {cells[0]!r}; "
                "put a space after the # of a comment, or quotes around such a label"
            )


def _vertices(columns: list[Any], reading: Reading) -> tuple[Array, list[Any]]:
    """Each cell's vertex, a row for each column, and the labels: integers sorted, names as met."""
    codes, found = factorized(columns)
    names = [unicodedata.normalize("NFC", name.strip()) for name in found]

    def refuse_names(bad: list[bool], problem: str) -> None:
        for k, column in enumerate(columns if any(bad) else []):
            refuse(np.array(bad)[codes[k :: len(columns)]], column, problem)

    labels: list[Any] = names
    if all(plain := [name.isascii() and name.isdigit() for name in names]) or all(
        map(is_number, names)
    ):
        values = [int(name) if p else _whole(name) for name, p in zip(names, plain, strict=True)]
        if reading.layout == "auto":
            refuse_names(
                [value is None for value in values],
                "{} is not a whole number, so this is neither an edge list nor a square matrix; "
                "if it is a label, use layout='edges'",
            )
        padded = {name for name, p in zip(names, plain, strict=True) if p}
        if None not in values and len({int(name) for name in padded}) == len(padded):  # 07 is not 7
            labels = values
    elif 2 * sum(plain) > len(names):
        refuse_names([name.lower() in MISSING for name in names], "{} stands for a missing vertex")
        if reading.layout == "auto" and 5 * (len(names) - sum(plain)) <= len(names):
            refuse_names(
                [not p for p in plain],
                "{} is not a number like the other vertices; if it is a label, use layout='edges'",
            )
    if labels is names:
        _note_lookalikes(names, reading)
    distinct = list(dict.fromkeys(labels)) if labels is names else sorted(set(labels))
    number = {label: k for k, label in enumerate(distinct)}
    renumbered = np.array([number[label] for label in labels], np.int32)[codes]
    return renumbered.reshape(-1, len(columns)).T, distinct


def _plain(number: str) -> str:
    return number.replace(",", ".").replace("−", "-")


def _note_lookalikes(names: list[str], reading: Reading) -> None:
    first: dict[str, str] = {}
    for name in names:
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            reading.notes.append(f"{other!r} and {name!r} look alike, but are different vertices")
            return


def _whole(number: str) -> int | None:
    value = Decimal(_plain(number))
    exact = abs(value.adjusted()) < 30 and value == value.to_integral_value() and "," not in number
    return int(value) if exact else None


def _read_edges(layout: Layout, body: str, declared: _Declared, reading: Reading) -> Parsed:
    ends = list(layout.end_columns())
    ignored = declared.unweighted and reading.weight == "auto"
    weight = None if ignored else layout.weight_column(reading)
    # A cell beyond the header betrays a stray delimiter, and one beyond two columns a late weight.
    named = layout.header is not None and layout.delimiter != WHITESPACE
    beyond = len(layout.header or []) if named else 2 if layout.width == 2 and not ignored else None
    others = {k for k in (weight, beyond) if k is not None} - set(ends)
    frame = read_columns(layout, body, ends, sorted(others))
    if layout.header and len(layout.header) > max(ends):  # repeated where files were joined
        first, second = (frame[end] == layout.header[end] for end in ends)
        frame = frame[~(first & second)]
    for end in ends:
        refuse(frame[end].isna(), frame[end], "an edge needs two vertices, and one is missing")
    if beyond in others and reading.weight is not None:
        refuse(
            frame[beyond].notna(),
            frame[beyond],
            "the cell {} is one more than the lines above have",
        )

    weights = np.ones(len(frame)) if declared.parallel else None
    if weight is not None:
        weights = numbers(frame[weight], layout.delimiter)
        refuse(
            weights < 0,
            frame[weight],
            "the weight {} is negative; for a signed graph use fit_matrix",
        )
    if declared.bipartite:
        ((i,), left), ((j,), right) = (_vertices([frame[end]], reading) for end in ends)
        j, nodes = j + len(left), [("left", k) for k in left] + [("right", k) for k in right]
        reading.notes.append(f"bipartite: {len(left):,} left and {len(right):,} right vertices")
    else:
        (i, j), nodes = _vertices([frame[end] for end in ends], reading)
    if declared.size is not None and declared.size > len(nodes) and isinstance(nodes[0], int):
        check_declared_size(declared.size, len(i))
        if nodes[0] >= 1 and nodes[-1] <= declared.size:
            place = np.array(nodes) - 1
            i, j, nodes = place[i], place[j], list(range(1, declared.size + 1))
    elif isinstance(nodes[0], int) and nodes[-1] - nodes[0] >= len(nodes):
        reading.notes.append("the ids have gaps; only those that appear are vertices")
    return adjacency_of_edges(len(nodes), i, j, weights, declared.directed, reading), nodes


def _is_matrix(layout: Layout, body: str, reading: Reading) -> bool:
    if layout.has_row_names():
        return True
    cells, size = layout.rows, layout.width
    if len(cells) > size or layout.names_ends():
        return False
    # A large matrix with a spoilt cell is still a matrix, whose reader will name the cell.
    numeric = sum(is_number(cell) for row in cells for cell in row)
    if numeric < (0.9 if size > 4 else 1) * size * len(cells):
        return False
    count = len(re.findall(r"(?m)^.*?\d", body))
    if count != size:
        if size > 4 and not layout.header and len({cell for row in cells for cell in row[:2]}) <= 2:
            raise ValueError(
                f"its {count} rows of {size} numbers are neither a square matrix nor a plausible "
                "edge list; if they are edges, use layout='edges'"
            )
        return False
    matrix = size > 4
    if not matrix:
        values = np.array([[float(_plain(cell)) for cell in row] for row in cells])
        shaped = size > 2 and (not values.diagonal().any() or (values == values.T).all())
        matrix = bool(shaped or (values[:, :2] % 1).any())
    reading.notes.append(
        f"the {size} × {size} table was read as "
        + (
            "an adjacency matrix; otherwise use layout='edges'"
            if matrix
            else "edges; otherwise use layout='matrix'"
        )
    )
    return matrix


def _read_matrix(layout: Layout, body: str) -> Parsed:
    named = layout.has_row_names()
    columns = list(range(named, layout.width))
    frame = read_columns(layout, body, [0] * named, [*columns, layout.width])
    refuse(frame[layout.width].notna(), frame[layout.width], "the row is longer than those above")
    matrix = np.column_stack([numbers(frame[k], layout.delimiter) for k in columns])
    if layout.header is None:
        return matrix, None
    names = [unicodedata.normalize("NFC", name) for name in layout.header[-len(columns) :]]
    if named:
        rows = frame[0].astype(object).fillna("").str.strip().str.normalize("NFC")
        refuse(~rows.isin(names), rows, "no column is named like the row {}")
        if len(rows) == len(names):
            matrix, names = matrix[:, [names.index(name) for name in rows]], list(rows)
    return matrix, list(map(int, names)) if all(map(str.isdecimal, names)) else names
