"""Text tables, which hold a matrix or a list of edges: KONECT, SNAP, CSV and TSV.

A table is read only in a way that accounts for all of it. Where none does, or two do, it is
refused with what it looks like and the option that settles it.
"""

import re

from .parsed import Parsed, Reading
from .table_cells import WHITESPACE, is_number, split
from .table_columns import Table
from .table_edges import Declared, read_edges
from .table_layout import Layout, find_layout
from .table_matrix import read_matrix

_HEAD_LINES = 2000
# A spreadsheet's error, such as #REF!, is a spoilt cell and no comment.
_COMMENT = re.compile(r'\n[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)|%|//|"[#%] )[^\n]*')
_TRAILING_COMMENT = re.compile(r"[ \t]#[ \t][^\n]*")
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
    original = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    text = _COMMENT.sub("\n", "\n" + text)[1:]
    text = _TRAILING_COMMENT.sub("", text) if "#" in text else text
    if _ATTRIBUTES.search(text[:10_000]):
        text = _ATTRIBUTES.sub(_weight_of_dict, text)
    if _TUPLES.search(text[:10_000]):
        text = _TUPLES.sub(r'"\1"\2"\3"', text)
    delimiter = delimiter or reading.delimiter
    *lines, rest = (text + "\n").split("\n", _HEAD_LINES)
    opening = next((k for k, line in enumerate(lines) if line.strip()), 0)
    comments = [line.strip(' \t"') for line in original[:opening] if line.strip()]
    declared, layout = Declared.of(comments), find_layout(lines, comments, reading, delimiter)
    del text
    table = Table(layout, lines, rest)
    free = reading.layout == "auto" and declared.directed is None and reading.source is None
    try_matrix = reading.layout == "matrix" or (free and may_be_matrix)
    if try_matrix and (found := read_matrix(table, reading)) is not None:
        return found
    _refuse_commented_labels(original, layout)
    return read_edges(table, declared, sized, reading)


def _weight_of_dict(line: re.Match[str]) -> str:
    weight = re.search(r"""['"]weight['"]: (?:np\.\w++\()?([^,)]++)""", line[2])
    return line[1] + (weight[1] if weight else "1")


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
