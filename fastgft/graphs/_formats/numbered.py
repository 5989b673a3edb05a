"""Pajek, DIMACS and METIS: text formats whose vertices are numbered from 1 to a declared count."""

import re
import shlex
from contextlib import suppress

import numpy as np
from scipy import sparse

from ..._inputs.matrices import is_symmetric
from .parsed import (
    Parsed,
    Reading,
    adjacency_of_edges,
    check_declared_size,
    mirrored,
    numbered_from_one,
)


def _numbers(cells: list[str], line: int, fewest: int = 0) -> list[float]:
    with suppress(ValueError):
        if len(cells) >= fewest:
            return list(map(float, cells))
    raise ValueError(f"line {line}: {' '.join(cells)[:40]!r} should be {fewest or 'all'} numbers")


def read_pajek(text: str, reading: Reading) -> Parsed:
    n, section, row = 0, "", 0
    labels: dict[int, str] = {}
    edges: list[tuple[float, ...]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (cells := line.split()) or cells[0][0] in "%#":
            continue
        if cells[0].startswith("*"):
            section, row = cells[0][1:].lower(), 0
            if section == "vertices" and not n:
                n = int(_numbers(cells[1:2], number, 1)[0])
                check_declared_size(n, len(text))
            elif section not in ("network", "edges", "arcs", "edgeslist", "arcslist", "matrix"):
                raise ValueError(
                    f"line {number}: only one Pajek network is read, with no {cells[0]} after it"
                )
        elif section == "vertices":
            with suppress(ValueError, IndexError):
                labels[int(cells[0])] = (
                    shlex.split(line.replace("\\", "\\\\"))[1] if '"' in line else cells[1]
                )
        elif section == "matrix":
            row += 1
            if len(weights := _numbers(cells, number)) != n:
                raise ValueError(f"line {number}: a row of the matrix needs {n} numbers")
            edges += [(row, k, weight, 0) for k, weight in enumerate(weights, 1) if weight]
        elif section.endswith("list"):
            first, *others = _numbers(cells, number, 1)
            edges += [(first, other, 1, section == "edgeslist") for other in others]
        else:
            weighted = len(cells) > 2 and not cells[2].isalpha()  # a letter starts a drawing option
            edges.append(
                (*[*_numbers(cells[: 2 + weighted], number, 2), 1][:3], section == "edges")
            )
    table = np.array(edges, float).reshape(-1, 4)
    i, j = numbered_from_one(table[:, :2], n).T
    rows, columns, values = mirrored(i, j, table[:, 2], table[:, 3] > 0)
    names = [labels.get(k) for k in range(1, n + 1)]
    usable = None not in names and len(set(names)) == n
    return sparse.coo_array((values, (rows, columns)), (n, n)), names if usable else list(
        range(1, n + 1)
    )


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


def read_metis(text: str, reading: Reading) -> Parsed | None:
    """None unless the text is a whole METIS graph: its counts agree, and each edge is listed back.

    Nothing else marks the format, but hardly any table meets all that by chance.
    """
    head = re.match(
        r"(?:\s*%.*\n)*\s*(\d+)[ \t]+(\d+)(?:[ \t]+([01]{1,3})(?:[ \t]+(\d+))?)?[ \t]*\n", text
    )
    if head is None or not int(head[1]) <= text.count("\n") <= 2 * int(head[1]) + 1000:
        return None
    n, (sized, heavy, weighted) = int(head[1]), map(int, (head[3] or "").zfill(3))
    lines = [line for line in text[head.end() :].split("\n") if not line.lstrip().startswith("%")]
    if len(lines) < n or any(map(str.strip, lines[n:])):
        return None
    rows = [line.split()[sized + heavy * int(head[4] or 1) :] for line in lines[:n]]
    counts = np.array([len(row) for row in rows], int)
    if (
        counts.sum() != 2 * int(head[2]) * (1 + weighted)
        or (counts % (1 + weighted)).any()
        or not counts.any()
    ):
        return None
    try:
        cells = np.array([cell for row in rows for cell in row], float).reshape(-1, 1 + weighted)
        j = numbered_from_one(cells[:, 0], n)
    except ValueError:
        return None
    i = np.repeat(np.arange(n), counts // (1 + weighted))
    matrix = sparse.csr_array((cells[:, 1] if weighted else np.ones(len(i)), (i, j)), (n, n))
    if (i == j).any() or not is_symmetric(matrix):
        return None
    reading.notes.append("read as a METIS file, in which line k lists the neighbours of vertex k")
    return matrix, list(range(1, n + 1))
