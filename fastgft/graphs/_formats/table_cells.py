"""From a table's lines to its cells: which character separates them, and what a cell holds."""

import csv
import re
import unicodedata
from collections import Counter

WHITESPACE = " "
MISSING = {"na", "n/a", "nan", "null", "none", "-", "?"}
_DELIMITERS = "\t;|, "  # in order of preference, since labels hold the later ones more often
_NUMBER = re.compile(r"[+\-−]?(\d++[.,]?+\d*+|[.,]\d++)([eE][+-]?\d++)?")
_QUOTED = re.compile(r'(?<![^\s;|,])"[^"]*+(?:""[^"]*+)*+"(?![^\s;|,])')
_STRAY = re.compile(r"[\t;|]|,(?! )")
_SOURCES = {"source", "src", "from", "u", "tail", "origin", "start", "sender", "parent", "pre"}
_TARGETS = {"target", "tgt", "dst", "dest", "destination", "to", "v", "head", "end"}
_TARGETS |= {"receiver", "recipient", "child", "post"}
# What marks the name of an edge's start, and what may stand in its place in that of the end.
_PAIRS = [
    *((f"^{mark}|{mark}$", _TARGETS - {"v"}) for mark in sorted(_SOURCES - {"u"})),
    (r"^f(?=bus)", {"t"}),
    (r"0(?=(id|name)?$)", {"1"}),
    (r"1(?=(id|name)?$)", {"2"}),
]
_NOT_VERTICES = re.compile(
    r"time|date|year|weight|score|value|count$|rating|length|coord|itude|^(la|lo|ln)[tng]$|"
    r"^(day|age|type|port|pos|position|unnamed|col|column|feature|attr)$"
)
_MOST_PAIRED = 100  # columns; a wider table is a matrix


def plain_number(number: str) -> str:
    return number.replace(",", ".").replace("−", "-")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def word(name: str) -> str:
    return re.sub(r"\([^()]*+\)|[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def named_ends(row: list[str]) -> tuple[int, int] | None:
    words = [re.sub(r"(node|vertex|station)?(id|name|label)?$|^node", "", word(c)) for c in row]
    found = [[k for k, word in enumerate(words) if word in names] for names in (_SOURCES, _TARGETS)]
    return (found[0][0], found[1][0]) if all(found) else None


def paired_names(row: list[str]) -> list[tuple[int, int, str]]:
    """Columns such as From Bus and To Bus, or bus0 and bus1, each pair with its shared stem."""
    words, pairs = list(map(word, row[:_MOST_PAIRED])), []
    for k, name in enumerate(words):
        for pattern, marks in _PAIRS:
            for mark in re.finditer(pattern, name):
                before, after = name[: mark.start()], name[mark.end() :]
                partners = [before + other + after for other in marks]
                if mark[0].isdigit():  # of three numbered columns, no two are a pair
                    around = (f"{before}{int(mark[0]) + step}{after}" for step in (-1, 2))
                    partners = [] if set(around) & set(words) else partners
                stem = before + after
                if len(stem) > 1 and stem.isalpha() and not _NOT_VERTICES.search(stem):
                    pairs += [(k, words.index(own), stem) for own in partners if own in words]
    return pairs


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


def choose_delimiter(lines: list[str]) -> str:
    """The character under which the header and the rows agree best, outside quotes."""
    lines = [_QUOTED.sub(lambda text: word(text[0]) or "_", line) for line in lines]
    # Backwards, so that spaces win where no delimiter has any merit.
    return max(reversed(_DELIMITERS), key=lambda delimiter: _merit(lines, delimiter))


def _merit(lines: list[str], delimiter: str) -> tuple[int, ...]:
    """Reasons to believe in a delimiter, the strongest first."""
    rows = [line.split() if delimiter == WHITESPACE else line.split(delimiter) for line in lines]
    widths = Counter(map(len, rows))
    later = [row for row in rows[len(rows) // 2 :] if len(row) > 1]  # below any title
    if not later or 4 * len(later) < len(rows):
        return ()
    later = [[cell.strip() for cell in row[:3]] for row in later]

    def clean(cells: list[str]) -> bool:
        """Whether no other delimiter is left in them. Only in a table of tabs is that no hint."""
        return delimiter == "\t" or all(is_number(c) or not _STRAY.search(c) for c in cells)

    def like_an_edge(row: list[str]) -> bool:
        return all(map(is_number, row[:2])) or any(map(is_number, row[2:]))

    return (
        len(widths) == 1 and named_ends(rows[0]) is not None,
        2 * sum(clean(row[:2]) for row in later) > len(later),
        len(widths) == 1,
        sum(1 + clean(row) + 2 * like_an_edge(row) for row in later),
        -_DELIMITERS.index(delimiter),
    )
