"""Telling a table's comments from data that holds a comment mark."""

import re
from itertools import islice

from .parsed import Reading
from .table_cells import WHITESPACE, choose_delimiter, is_number, split
from .table_layout import Layout

# A spreadsheet's error, such as #REF!, is a spoilt cell, and it quotes a comment as a lone cell.
_LINE = re.compile(
    r'(?m)^[ \t]*+(?:(?:#(?![A-Z/0]+[!?]|N/A)|%|//).*|"[#%] (?:[^"\n]|"")*+"[,;\t ]*+$)'
)
_TRAILING = re.compile(r'"[^"\n]*+"|[ \t]#[ \t]')  # or a quoted cell, which is passed over
_SAMPLE, _MOST_CHECKED = 300, 10_000


def without_comments(text: str, delimiter: str | None, reading: Reading) -> tuple[str, str | None]:
    """With as many lines. The delimiter comes too, if it had to be chosen for this."""
    text = _LINE.sub("", text)
    if not re.search(r"[ \t]#[ \t]", text):
        return text, delimiter
    lines = text.split("\n")
    sample = list(islice(filter(str.strip, lines), _SAMPLE))
    if delimiter is None and not sample[0].lstrip('"').startswith("sep="):
        cut = [_before_comment(line, WHITESPACE, set()) for line in sample]
        delimiter = choose_delimiter(cut)
        if any(len(split(line, delimiter)) < 2 for line in cut):
            delimiter = choose_delimiter(sample)
    between = delimiter or sample[0].lstrip('"')[4:5] or ","
    cells = {cell for line in sample for cell in split(line, between)}
    text = "\n".join(
        _before_comment(line, between, cells) if "#" in line else line for line in lines
    )
    if any(not found[0].startswith('"') for found in _TRAILING.finditer(text)):
        reading.notes.append("a # inside a name was read as part of it, and not as a comment")
    return text, delimiter


def _before_comment(line: str, delimiter: str, cells: set[str]) -> str:
    """A comment follows only a whole cell: a number, or a name that is met elsewhere."""
    for mark in _TRAILING.finditer(line):
        if not mark[0].startswith('"'):
            before = line[: mark.start()]
            cell = (before + mark[0][0]).rpartition(delimiter)[2].strip()
            if not cell or cell.endswith('"') or is_number(cell) or cell in cells:
                return before
    return line


def check_skipped_lines(text: str, layout: Layout, first: int, reading: Reading) -> None:
    """Comments from line ``first`` on, counted from 1, that would have made a good row."""
    row, names = layout.rows[0], {cell for row in layout.rows for cell in row[:2]}
    good, number, place = [], 1, 0
    for found in islice(_LINE.finditer(text), _MOST_CHECKED):
        number, place = number + text.count("\n", place, found.start()), found.start()
        line = found[0].strip()[:_MOST_CHECKED]
        whole, bare = (split(t, layout.delimiter) for t in (line, line.lstrip("#%/ \t")))
        if (
            number < first
            or layout.header in (whole, bare)
            or whole[1:] == (layout.header or [])[1:]
        ):
            continue
        is_named = not all(map(is_number, row[:2])) and layout.delimiter != WHITESPACE
        if is_named and re.match(r"#\w", line) and len(whole) == len(row):
            raise ValueError(
                f"line {number} could be a comment or an edge from {whole[0]!r}; "
                "put a space after the # of a comment, or quotes around such a label"
            )
        is_attached = re.match(r"(#|%|//)\S", line)
        if (_is_like(whole, row) and (is_attached or layout.delimiter != WHITESPACE)) or (
            _is_like(bare, row) and not names.isdisjoint(bare[:2])
        ):
            good.append(number)
    if good:
        reading.notes.append(
            f"{len(good):,} line(s) that look like rows were skipped as comments, the first being "
            f"line {good[0]}; if a name starts with #, % or //, put quotes around it"
        )


def _is_like(cells: list[str], row: list[str]) -> bool:
    return [*map(is_number, cells)] == [*map(is_number, row)]
