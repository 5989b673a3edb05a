"""Meshes, as the unweighted graph of their edges, with coordinates.

meshio reads PLY. Its OFF reader takes only triangles, and its OBJ reader misses lines and relative
indices, so those two are read here.
"""

import io
import re
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._runtime.types import Array
from .parsed import Parsed, Reading, extra, numbered_from_one


def read_off(text: str, reading: Reading) -> Parsed:
    rows = [
        cells
        for line in re.sub(r"#.*|\b(?:ST)?C?N?OFF", "", text).split("\n")
        if (cells := line.split())
    ]
    try:
        n, count = int(rows[0][0]), int(rows[0][1])
        points = np.array([row[:3] for row in rows[1 : 1 + n]], float)
        faces = [list(map(int, row[1 : 1 + int(row[0])])) for row in rows[1 + n :]]
    except (ValueError, IndexError):
        raise ValueError(
            "this OFF mesh is malformed: its counts, points or faces are not numbers"
        ) from None
    if (len(points), len(faces)) != (n, count):
        raise ValueError(
            f"this OFF mesh declares {n} points and {count} faces, "
            f"but has {len(points)} and {len(faces)}"
        )
    return _edges(points, [[*face, *face[:1]] for face in faces], reading)


def read_obj(text: str, reading: Reading) -> Parsed:
    points: list[list[float]] = []
    paths = []
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        kind, *cells = line.partition("#")[0].split() or [""]
        try:
            if kind == "v":
                points.append([float(cells[k]) for k in range(3)])
            elif kind in ("f", "l"):
                ids = [int(cell.partition("/")[0]) for cell in cells]
                path = [k + len(points) if k < 0 else k - 1 for k in ids]
                paths.append(path + path[:1] * (kind == "f"))
        except (ValueError, IndexError):
            raise ValueError(
                f"line {number}: {line[:40]!r} is not a point or a face of an OBJ mesh"
            ) from None
    return _edges(np.array(points), paths, reading)


def read_ply(data: bytes, reading: Reading) -> Parsed:
    meshio = extra("meshio", "a PLY mesh")
    if re.search(rb"element\s+edge\s+[1-9]", data[: data.find(b"end_header")]):
        raise ValueError("this PLY mesh lists edges of its own, which are not read; save it as OBJ")
    try:
        mesh = meshio.ply.read(io.BytesIO(data))
    except Exception as error:
        raise ValueError("this PLY mesh is malformed or cut short") from error
    return _edges(
        mesh.points,
        [[*face, face[0]] for block in mesh.cells for face in block.data.tolist()],
        reading,
    )


def _edges(points: Array, paths: list[list[int]], reading: Reading) -> Parsed:
    pairs = np.array([pair for path in paths for pair in pairwise(path)], np.int64).reshape(-1, 2)
    if not len(pairs):
        raise ValueError("it holds points but no faces, so it has no edges")
    i, j = numbered_from_one(pairs[pairs[:, 0] != pairs[:, 1]] + 1, len(points)).T
    reading.coords = np.asarray(points, float)
    return sparse.coo_array(
        (np.ones(2 * len(i), bool), (np.r_[i, j], np.r_[j, i])), (len(points),) * 2
    ), None
