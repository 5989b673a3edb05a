"""Text tables, which hold a matrix or a list of edges: KONECT, SNAP, CSV and TSV.

A table is read only in a way that accounts for all of it. Where none does, or two do, it is
refused with what it looks like and the option that settles it.
"""

import re
from itertools import zip_longest

from .parsed import Parsed, Reading
from .table_cells import is_number
from .table_columns import Table
from .table_comments import check_skipped_lines, without_comments
from .table_edges import Declared, read_edges
from .table_layout import Layout, find_layout
from .table_matrix import read_matrix

_HEAD_LINES = 2000
# NetworkX's ``write_edgelist`` ends each line with a dict, and does not quote a tuple as a label.
_ATTRIBUTES = re.compile(r"(?m)^([^{\n]++)(?<=[ \t,;|:])\{(.*)\}[ \t]*+$")
_TUPLES = re.compile(r'(?m)^(\([^()"\n]*+\))([ \t,;|])(\([^()"\n]*+\))(?![^\s,;|])')


def read_table(
    text: str,
    reading: Reading,
    delimiter: str | None = None,
    sized: bool = False,
    may_be_matrix: bool = True,
) -> Parsed:
    """``sized`` says that the file's name leads one to expect a first line of counts."""
    given, original = text, text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    text, delimiter = without_comments(text, delimiter or reading.delimiter, reading)
    if _ATTRIBUTES.search(text[:10_000]):
        text = _ATTRIBUTES.sub(_weight_of_dict, text)
    if _TUPLES.search(text[:10_000]):
        text = _TUPLES.sub(r'"\1"\2"\3"', text)
    *lines, rest = (text + "\n").split("\n", _HEAD_LINES)
    opening = next((k for k, line in enumerate(lines) if line.strip()), 0)
    comments = [line.strip(' \t"') for line in original[:opening] if line.strip()]
    declared, layout = Declared.of(comments), find_layout(lines, comments, reading, delimiter)
    del text
    table = Table(layout, lines, rest)
    if (dotted := _thousands(layout)) is not None:
        reading.notes.append(
            f"the point in {dotted} was read as a decimal point, though it may mark thousands"
        )
    free = reading.layout == "auto" and declared.directed is None and reading.source is None
    try_matrix = reading.layout == "matrix" or (free and may_be_matrix)
    if try_matrix and (found := read_matrix(table, reading)) is not None:
        reading.is_matrix = True
        return found
    check_skipped_lines(given, layout, 1 if declared.directed is None else opening + 1, reading)
    del given
    return read_edges(table, declared, sized, reading)


def _thousands(layout: Layout) -> str | None:
    """A cell such as 1.200, from a column in which every point could separate thousands."""
    for column in zip_longest(*layout.rows, fillvalue=""):
        dotted = [cell for cell in column if is_number(cell) and "." in cell]
        is_long = any(re.fullmatch(r"\d{4,}", cell) for cell in column)
        if dotted and not is_long and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", c) for c in dotted):
            return str(dotted[0])
    return None


def _weight_of_dict(line: re.Match[str]) -> str:
    weight = re.search(r"""['"]weight['"]: (?:np\.\w++\()?([^,)]++)""", line[2])
    return line[1] + (weight[1] if weight else "1")
