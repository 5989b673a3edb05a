"""Working out, from its first lines, how a text table is laid out."""

import re
from dataclasses import dataclass, replace

from .parsed import Reading
from .table_cells import MISSING, choose_delimiter, is_number, named_ends, paired_names, split, word

_SAMPLE_ROWS = 300


@dataclass
class Layout:
    delimiter: str
    header: list[str] | None
    rows: list[list[str]]  # the first few of the data
    lines: list[int]  # where those rows stand, counted from 0
    header_note: str | None  # how the first line was understood, if the table proves to list edges

    @property
    def first_line(self) -> int:
        return self.lines[0]

    def without_first(self, count: int = 1) -> "Layout":
        return replace(self, rows=self.rows[count:], lines=self.lines[count:], header_note=None)

    @property
    def width(self) -> int:
        return max(map(len, [*self.rows, self.header or []]))


def _is_pandas_numbering(row: list[str], later: list[list[str]]) -> bool:
    """pandas numbers unnamed columns from 0. An empty corner, or floats below, gives that away."""
    if not row[0]:
        return (
            len(row) > 2
            and row[1:] == list(map(str, range(len(row) - 1)))
            and all(r[0] for r in later)
        )
    floats = all(
        len(r) > 2 and re.fullmatch(r"\d+\.\d+(e[+-]\d+)?|\d+e[+-]\d+", r[2]) for r in later
    )
    whole = floats and any(r[2].endswith(".0") or r[0].endswith(".0") for r in later)
    names = not any(is_number(cell) for r in later for cell in r[:2])
    return row == ["0", "1", "2"][: len(row)] and (whole or names)


def _is_header(row: list[str], later: list[list[str]]) -> bool:
    """Whether a row names the columns of the rows after it."""
    if len(row) < 2 or not later:
        return False
    if _is_pandas_numbering(row, later):
        return True
    seen = {cell for other in later if other != row for cell in other if cell}
    if any(map(is_number, row)) or seen & set(row[:2]):
        return False
    for k, cell in enumerate(row):
        below = [other[k] for other in later if len(other) > k]
        spoilt = k > 1 and (cell.lower() in MISSING or re.match(r"#|-?inf$", cell, re.I))
        if below and 4 * sum(map(is_number, below)) >= 3 * len(below) and not spoilt:
            return True
    stems = [twins(row), *(stem for *_, stem in paired_names(row))]
    if any(stem and not any(cell.lower().startswith(stem) for cell in seen) for stem in stems):
        return True
    return named_ends(row) is not None


def twins(row: list[str]) -> str:
    """The stem of two first names such as person1 and person2, or else nothing."""
    match = re.fullmatch(r"([a-z]{2,})[1a] \1[2b]", " ".join(map(word, row[:2])))
    return match[1] if match else ""


def find_layout(
    lines: list[str], comments: list[str], reading: Reading, delimiter: str | None
) -> Layout:
    """``lines`` are the file's first, comments blanked; ``comments`` are those above the data."""
    numbered = [(k, line) for k, line in enumerate(lines) if line.strip(' \t,;|"')][:_SAMPLE_ROWS]
    if numbered and (declared := re.fullmatch(r'"?sep=(.)"?\s*', numbered[0][1])):
        delimiter, numbered = delimiter or declared[1], numbered[1:]
    elif delimiter is None:
        delimiter = choose_delimiter([line for _, line in numbered])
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
    headers = [k for k in headers if named_ends(rows[k])][:1] or headers
    # The last comment is the header if it names the ends, or if one is asked for and none seen.
    last = split(comments[-1].lstrip("#% \t"), delimiter) if comments else []
    is_asked = reading.header or not {reading.weight, reading.source}.isdisjoint(last)
    is_plain = bool(comments) and (
        comments[-1][1:2].strip() or _is_data(rows[start], rows[start + 1 :])
    )
    is_commented = len(last) == len(rows[start]) and (
        named_ends(last) == (0, 1) or (is_asked and is_plain)
    )
    if reading.header is not None:
        headers = (headers or [start] * (not is_commented)) if reading.header else []
    elif isinstance(reading.source, str):
        naming = [k for k, row in enumerate(rows[:8]) if word(reading.source) in map(word, row)]
        headers = naming[:1] or headers
    header = last if is_commented else None
    if headers:
        header, start = rows[headers[-1]], headers[-1] + 1
    if start == len(rows) or (
        len(rows) == 1 and reading.header is None and (named_ends(rows[0]) or not rows[0][0])
    ):
        raise ValueError("it is empty: there is a header but no edges")
    if titles := start - bool(headers):
        reading.notes.append(f"the first {titles} line(s) of text were skipped as a title")
    note = None
    if headers:
        note = f"line {numbered[start - 1][0] + 1} was read as a header"
    elif reading.header is None and not any(map(is_number, rows[start])):
        note = (
            f"line {numbered[start][0] + 1} was read as an edge; "
            "if it is a header, use header=True or --header"
        )
    return Layout(delimiter, header, rows[start:], [k for k, _ in numbered[start:]], note)


def _is_data(row: list[str], later: list[list[str]]) -> bool:
    labels = {cell for other in later for cell in other[:2]}
    return len(row) > 1 and (all(map(is_number, row[:2])) or set(row[:2]) <= labels)
