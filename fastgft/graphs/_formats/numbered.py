"""Pajek, DIMACS and METIS: text formats whose vertices are numbered from 1 to a declared count."""

import math
import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from ..._linalg.arrays import is_symmetric
from .parsed import (
    Parsed,
    Reading,
    adjacency_of_edges,
    check_declared_size,
    mirrored,
    numbered_from_one,
)


def numbers_on_line(cells: list[str], line: int, fewest: int = 0) -> list[float]:
    with suppress(ValueError):
        if len(cells) >= fewest and all(map(math.isfinite, values := list(map(float, cells)))):
            return values
    raise ValueError(
        f"line {line}: {' '.join(cells)[:40]!r} should be {fewest or 'all'} numbers, and finite"
    )


def read_pajek(text: str, reading: Reading) -> Parsed:
    n, first_mode, section, row = 0, 0, "network", 0
    labels: dict[int, str] = {}
    relations: set[str] = set()
    edges: list[tuple[float, ...]] = []
    # One more heading closes the last section.
    for number, line in enumerate([*text.split("\n"), "*network"], 1):
        if not (cells := line.split()) or cells[0][0] in "%#":
            continue
        if cells[0].startswith("*"):
            if section == "matrix" and row != (first_mode or n):
                raise ValueError(f"its matrix needs {first_mode or n} rows, and has {row}")
            section, row = cells[0][1:].lower(), 0
            if section == "vertices" and not n:
                n = int(numbers_on_line(cells[1:2], number, 1)[0])
                first_mode = int(cells[2]) if cells[2:] and cells[2].isdecimal() else 0
                check_declared_size(n, len(text))
            elif section not in ("network", "edges", "arcs", "edgeslist", "arcslist", "matrix"):
                raise ValueError(
                    f"line {number}: only one Pajek network is read, with no {cells[0]} after it"
                )
            relations.update(re.findall(r"^\S++\s++:\s*+(\d++)", line.strip()))
        elif section == "network" and not n:
            continue  # a title
        elif section == "vertices":
            if vertex := re.match(r'\s*+(\d++)\s++(?:"([^"]*+)"|(\S++))', line):
                labels[int(vertex[1])] = vertex[3] or vertex[2]
        elif section == "matrix":
            # With two modes, the rows are the first and the columns the second.
            row += 1
            if len(weights := numbers_on_line(cells, number)) != n - first_mode:
                raise ValueError(
                    f"line {number}: a row of the matrix needs {n - first_mode} numbers"
                )
            edges += [(row, k, w, first_mode) for k, w in enumerate(weights, first_mode + 1) if w]
        else:
            if prefix := re.match(r"\s*+(\d++):", line):
                relations.add(prefix[1])
                cells = line[prefix.end() :].split()
            edges += _pajek_edges(cells, section, number)
    if len(relations) > 1:
        reading.notes.append(f"its {len(relations)} relations were added up into one graph")
    table = np.array(edges, float).reshape(-1, 4)
    i, j = numbered_from_one(table[:, :2], n).T
    rows, columns, values = mirrored(i, j, table[:, 2], table[:, 3] > 0)
    names = [labels.get(k) for k in range(1, n + 1)]
    usable = None not in names and len(set(names)) == n
    matrix = sparse.coo_array((values, (rows, columns)), (n, n))
    return matrix, names if usable else list(range(1, n + 1))


def _pajek_edges(cells: list[str], section: str, line: int) -> list[tuple[float, ...]]:
    """Each with its ends, its weight, and whether it goes both ways."""
    both_ways = section.startswith("edges")
    if section.endswith("list"):
        first, *others = numbers_on_line(cells, line, 1)
        return [(first, other, 1, both_ways) for other in others]
    # A word after the ends starts a drawing option, unless it stands for a number.
    weighted = cells[2:] and (not cells[2].isalpha() or re.match(r"(?i)inf|nan?$", cells[2]))
    return [(*[*numbers_on_line(cells[: 3 if weighted else 2], line, 2), 1][:3], both_ways)]


def read_dimacs(text: str, reading: Reading) -> Parsed:
    problem = re.search(r"(?m)^p[ \t]+(\w+)[ \t]+(\d+)[ \t]+(\d+)", text)
    assert problem is not None
    n, declared = int(problem[2]), int(problem[3])
    lines = {kind: re.findall(rf"(?m)^{kind}[ \t]+(.*)", text) for kind in "ea"}
    listed = lines["e"] or lines["a"]
    if problem[1] in ("cnf", "min") or all(lines.values()):
        raise ValueError(f"it is a DIMACS {problem[1]!r} problem, which has no one weight an edge")
    if declared not in (len(listed), 2 * len(listed), len(listed) / 2):
        raise ValueError(f"this DIMACS file declares {declared:,} edges, but lists {len(listed):,}")
    check_declared_size(n, len(listed))
    try:
        table = np.loadtxt(listed, ndmin=2) if listed else np.zeros((0, 2))
        i, j = table[:, :2].T
    except ValueError:
        raise ValueError(
            "each DIMACS edge needs two numbers, and all or none of them a weight"
        ) from None
    weights = table[:, 2] if table.shape[1] > 2 and reading.weight is not None else None
    ends = numbered_from_one(i, n), numbered_from_one(j, n)
    return adjacency_of_edges(n, *ends, weights, not lines["e"], reading), list(range(1, n + 1))


def read_metis(text: str, reading: Reading, certain: bool = True) -> Parsed:
    """The counts must agree, and each edge must be listed back.

    Nothing else marks the format, but hardly any table meets all that by chance. If the file is
    ``certain`` to be METIS, its count may also take each edge twice, as some writers do.
    """
    head = re.match(
        r"(?:\s*+%.*\n)*+\s*+(\d++)[ \t]++(\d++)(?:[ \t]++([01]{1,3})(?:[ \t]++(\d++))?)?[ \t]*+\n",
        text,
    )
    if head is None:
        raise ValueError("a METIS file starts with its numbers of vertices and edges")
    n, (sized, heavy, weighted) = int(head[1]), map(int, (head[3] or "").zfill(3))
    unlike = ValueError(f"this METIS file declares {n:,} vertices, and has not one line for each")
    if not certain and not n <= text.count("\n") <= 2 * n + 1000:
        raise unlike
    lines = [line for line in text[head.end() :].split("\n") if not line.lstrip().startswith("%")]
    if len(lines) < n or any(map(str.strip, lines[n:])):
        raise unlike
    rows = [line.split()[sized + heavy * int(head[4] or 1) :] for line in lines[:n]]
    counts, odd = np.divmod(np.array([len(row) for row in rows], int), 1 + weighted)
    arcs, declared = counts.sum(), int(head[2])
    if odd.any() or not arcs or not (arcs == 2 * declared or (certain and arcs == declared)):
        raise ValueError(f"this METIS file declares {declared:,} edges, but lists {arcs / 2:,g}")
    cells = np.array([cell for row in rows for cell in row], float).reshape(-1, 1 + weighted)
    i, j = np.repeat(np.arange(n), counts), numbered_from_one(cells[:, 0], n)
    matrix = sparse.csr_array((cells[:, 1] if weighted else np.ones(len(i)), (i, j)), (n, n))
    if (i == j).any() or not is_symmetric(matrix):
        raise ValueError("in this METIS file a vertex lists itself, or one that does not list it")
    reading.notes.append("read as a METIS file, in which line k lists the neighbours of vertex k")
    return matrix, list(range(1, n + 1))
