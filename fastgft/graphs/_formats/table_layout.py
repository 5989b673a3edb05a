"""Working out, from its first lines, how a text table is laid out."""

import csv
import re
import unicodedata
from dataclasses import dataclass

from .parsed import Reading

WHITESPACE = " "
MISSING = {"na", "n/a", "nan", "null", "none", "-", "?"}
_SAMPLE_ROWS = 300
_NUMBER = re.compile(r"[+\-−]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_SOURCES = {"source", "src", "from", "u", "tail", "origin", "start", "sender", "parent"}
_TARGETS = {"target", "tgt", "dst", "dest", "destination", "to", "v", "head", "end"}
_TARGETS |= {"receiver", "recipient", "child"}
_WEIGHTS = {"weight", "weights", "w", "wt", "value", "strength", "count"}
_NOT_WEIGHTS = re.compile(
    r"time|date|year|^ts?$|(^|[^a-z])id$|edgeid|type|label|key|index|layer", re.I
)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


@dataclass
class Layout:
    delimiter: str
    header: list[str] | None
    first_line: int  # of the data, counted from 0
    rows: list[list[str]]  # the first few of the data

    @property
    def width(self) -> int:
        return max(map(len, [*self.rows, self.header or []]))

    def has_row_names(self) -> bool:
        return self.header is not None and _names_rows(self.header, self.rows)

    def names_ends(self) -> bool:
        return _named_ends(self.header or []) is not None

    def end_columns(self) -> tuple[int, int]:
        """Those that the header names, or else the first two that hold vertices."""
        if named := _named_ends(self.header or []):
            return named
        row_numbers = self.header and not self.header[0] and len(self.header) > 2
        first = min(next(k for k, cell in enumerate(row) if cell) for row in self.rows)
        if row_numbers:  # as pandas and R write them
            first = next(k for k, name in enumerate(self.header or []) if name)
        return first, first + 1

    def weight_column(self, reading: Reading) -> int | None:
        ends, names = self.end_columns(), [_word(name) for name in self.header or []]
        if reading.weight is None:
            return None
        if reading.weight != "auto":
            if _word(reading.weight) not in names:
                raise ValueError(
                    f"no column is named {reading.weight!r}; the header is {self.header}"
                )
            return names.index(_word(reading.weight))
        named = [k for k, name in enumerate(names) if name in _WEIGHTS and k not in ends]
        named = [k for k, name in enumerate(names) if "weight" in name and k not in ends] + named
        column = named[0] if named else max(ends) + 1
        cells = [row[column] for row in self.rows if len(row) > column and row[column]]
        if named or not cells:
            return column if named else None
        name = self.header[column] if self.header and column < len(self.header) else ""
        numeric = sum(map(is_number, cells)) * 2 >= len(cells) or cells[0].lower() in ("nan", "inf")
        used = numeric and not _NOT_WEIGHTS.search(name)
        reading.notes.append(
            f"column {column + 1}{f' ({name})' * bool(name)} was "
            + (
                "read as weights; to ignore it, use weight=None or --unweighted"
                if used
                else "ignored"
            )
        )
        return column if used else None


def _word(name: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def _named_ends(row: list[str]) -> tuple[int, int] | None:
    words = [re.sub(r"(node|vertex|station)?(id|name|label)?$|^node", "", _word(c)) for c in row]
    found = [[k for k, word in enumerate(words) if word in names] for names in (_SOURCES, _TARGETS)]
    return (found[0][0], found[1][0]) if all(found) else None


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip()
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    later = lines[len(lines) // 2 :]  # below any title

    def mostly(pattern: str) -> bool:
        return 2 * sum(re.match(pattern, line) is not None for line in later) >= len(later)

    number = _NUMBER.pattern
    if mostly(r"[^ ]*\t[^ ]*$") and not any(re.match(r"\d+ +\d+(\s|$)", line) for line in lines):
        return "\t"
    if mostly(rf"\s*[\d.eE+]+\s+[\d.eE+]+(\s|$)|\s*[^\s,;]+ +[^\s,;]+ +{number}\s*$"):
        return WHITESPACE
    for delimiter in "\t;|,":
        if 2 * sum(len(split(line, delimiter)) > 1 for line in later) >= len(later):
            return delimiter
    return WHITESPACE


def _names_rows(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the rows begin with the names of the columns, as in a labelled matrix."""
    columns = set(map(_word, header[1 - max(map(len, rows)) :]))
    named = {_word(row[0]) for row in rows} & columns
    if any(map(is_number, header)) and header[0] and len(header) >= len(rows[0]):
        return False  # only an empty corner tells such a header from a row of numbers
    return len(named) > 1 and 2 * len(named) > len(rows) and len(rows[0]) > 2


def _is_header(row: list[str], later: list[list[str]]) -> bool:
    """Whether a row names the columns of the rows after it."""
    if len(row) < 2 or not later:
        return False
    if _names_rows(row, later) and all(map(is_number, later[-1][1:])):
        return True
    seen = {cell for other in later if other != row for cell in other if cell}
    if any(map(is_number, row)) or seen & set(row[:2]):
        return False
    for k, cell in enumerate(row):
        below = [other[k] for other in later if len(other) > k]
        spoilt = k > 1 and (cell.lower() in MISSING or re.match(r"#|-?inf$", cell, re.I))
        if below and 4 * sum(map(is_number, below)) >= 3 * len(below) and not spoilt:
            return True
    stems = [
        re.fullmatch(rf"([a-z]{{2,}}){ends}", _word(c))
        for c, ends in zip(row, ("[1a]", "[2b]"), strict=False)
    ]
    twins = stems[0] and stems[1] and stems[0][1] == stems[1][1]
    if twins and not any(cell.lower().startswith(stems[0][1]) for cell in seen if stems[0]):
        return True
    return _named_ends(row) is not None


def find_layout(lines: list[str], comments: list[str], reading: Reading) -> Layout:
    """``lines`` are the file's first, comments blanked; ``comments`` are those above the data."""
    numbered = [(k, line) for k, line in enumerate(lines) if line.strip(' \t,;|"')][:_SAMPLE_ROWS]
    if numbered and (declared := re.fullmatch(r'"?sep=(.)"?\s*', numbered[0][1])):
        delimiter, numbered = declared[1], numbered[1:]
    else:
        delimiter = _delimiter([line for _, line in numbered])
    if not numbered:
        raise ValueError("it is empty: there are no edges")
    rows = [split(line, delimiter) for _, line in numbered]

    start = 0
    while start < len(rows) - 1 and len(rows[start]) < 2 and not is_number("".join(rows[start])):
        start += 1
    headers = [
        k for k in range(start, min(len(rows), start + 8)) if _is_header(rows[k], rows[k + 1 :])
    ]
    # A title may pass for a header, but a row of data never stands above the real one.
    headers = [k for k in headers if not any(_is_data(row, rows[k + 1 :]) for row in rows[start:k])]
    headers = [k for k in headers if _named_ends(rows[k])][:1] or headers
    if reading.header is not None:
        headers = (headers or [start]) if reading.header else []
    header = None
    if headers:
        header, start = rows[headers[-1]], headers[-1] + 1
    elif comments and _named_ends(last := split(comments[-1].lstrip("#% \t"), delimiter)) == (0, 1):
        header = last if len(last) == len(rows[start]) else None
    if start == len(rows) or (
        len(rows) == 1 and reading.header is None and (_named_ends(rows[0]) or not rows[0][0])
    ):
        raise ValueError("it is empty: there is a header but no edges")
    if titles := start - bool(headers):
        reading.notes.append(f"the first {titles} line(s) of text were skipped as a title")
    if headers:
        reading.notes.append(f"line {numbered[start - 1][0] + 1} was read as a header")
    elif reading.header is None and not any(map(is_number, rows[start])):
        reading.notes.append(
            f"line {numbered[start][0] + 1} was read as an edge; "
            "if it is a header, use header=True or --header"
        )
    return Layout(delimiter, header, numbered[start][0], rows[start:])


def _is_data(row: list[str], later: list[list[str]]) -> bool:
    labels = {cell for other in later for cell in other[:2]}
    return len(row) > 1 and (all(map(is_number, row[:2])) or set(row[:2]) <= labels)
