"""Meshes, as the unweighted graph of their edges, with coordinates and faces: OFF and OBJ."""

import re
from itertools import pairwise

import numpy as np

from ..._runtime.types import Array
from .._mesh import NOTE, edge_matrix
from .._polygons import Polygons
from .parsed import Parsed, Reading, numbered_from_one


def read_off(text: str, reading: Reading) -> Parsed:
    text = re.sub(r"#.*|\b(?:ST)?C?N?OFF", "", text)
    rows = filter(None, map(str.split, text.split("\n")))

    def record(length: int | None) -> list[str]:
        """It may run over several lines. The rest of its last line is a colour or a normal."""
        cells = next(rows)
        length = 1 + int(cells[0]) if length is None else length
        while len(cells) < length:
            cells += next(rows)
        return cells[:length]

    declared = "it has no counts"
    try:
        n, count = map(int, record(2))
        declared = f"it declares {n} points and {count} faces"
        points = np.array([record(3) for _ in range(n)], float)
        faces = [list(map(int, record(None)[1:])) for _ in range(count)]
    except StopIteration:
        raise ValueError(f"this OFF mesh is cut short: {declared}") from None
    except ValueError:
        raise ValueError(
            "this OFF mesh is malformed: its counts, points or faces are not numbers"
        ) from None
    if next(rows, None):
        raise ValueError(f"this OFF mesh declares {n} points and {count} faces, but has more")
    return graph_of_mesh(points, Polygons.of(faces), np.zeros((0, 2)), reading)


def read_obj(text: str, reading: Reading) -> Parsed:
    points: list[list[float]] = []
    faces: list[list[int]] = []
    lines: list[tuple[int, int]] = []
    text = re.sub(r"#.*", "", text)  # first, since a backslash does not continue a comment
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        kind, *cells = line.split() or [""]
        try:
            if kind == "v":
                points.append([float(cells[k]) for k in range(3)])
            elif kind in ("f", "l"):
                ids = [int(cell.partition("/")[0]) for cell in cells]
                path = [k + len(points) if k < 0 else k - 1 for k in ids]
                if len(path) < (3 if kind == "f" else 2):
                    raise ValueError
                if kind == "f":
                    faces.append(path)
                else:
                    lines += pairwise(path)
        except (ValueError, IndexError):
            raise ValueError(
                f"line {number}: {line[:40]!r} is not a point or a face of an OBJ mesh"
            ) from None
    return graph_of_mesh(np.array(points), Polygons.of(faces), np.reshape(lines, (-1, 2)), reading)


def graph_of_mesh(points: Array, faces: Polygons, lines: Array, reading: Reading) -> Parsed:
    """``lines`` are pairs of vertices that are joined besides the sides of the faces."""
    if not len(faces.corners) + len(lines):
        raise ValueError("it holds points but no faces, so it has no edges")
    faces.check(len(points))
    pairs = np.vstack([faces.sides(), numbered_from_one(lines + 1.0, len(points))])
    reading.coords, reading.polygons = np.asarray(points, float), faces
    if len(triangles := faces.triangles(reading.coords)):
        reading.faces = triangles
        reading.notes.append(NOTE)
    return edge_matrix(len(points), pairs), None
