"""PLY meshes, in text or in binary of either byte order."""

import re
import struct
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .._polygons import Polygons
from .meshes import graph_of_mesh
from .parsed import Parsed, Reading

_TYPES = {
    name: code
    for code, names in zip(
        "bBhHiIqQfd",
        ("char int8", "uchar uint8", "short int16", "ushort uint16", "int int32", "uint uint32",
         "int64", "uint64", "float float32", "double float64"),
        strict=True,
    )
    for name in names.split()
}  # fmt: skip
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    kind: str  # as `struct` and NumPy spell it
    length_kind: str | None  # only a list has one


class _Element(NamedTuple):
    name: str
    size: int
    properties: list[_Property]


def read_ply(data: bytes, reading: Reading) -> Parsed:
    if not (end := re.search(rb"[\r\n][ \t]*+end_header[ \t]*+(\r\n|\n|\r|$)", data)):
        raise ValueError("this PLY mesh is cut short: its header never ends")
    is_text, elements = _header(data[: end.start()].decode("latin-1"))
    body, at, found = data[end.end() :], 0, {}
    if is_text:  # as doubles, so that one reader serves all encodings
        try:
            body = np.array(body.rstrip(b"\0\x1a").split(), float).tobytes()
        except ValueError:
            raise ValueError("this PLY mesh is malformed: it has text among its numbers") from None
    for element in elements:
        try:
            found[element.name], at = _records(element, body, at)
        except (struct.error, OverflowError):
            raise ValueError(
                f"this PLY mesh is cut short among its {element.size:,} {element.name} records"
            ) from None
    if body[at:] if is_text else body[at:].strip(b"\0\r\n "):
        raise ValueError("this PLY mesh is malformed: it holds more than its header declares")

    vertex, edge = found.get("vertex", {}), found.get("edge", {})
    if not {"x", "y"} <= vertex.keys():
        raise ValueError("this PLY mesh has no vertices with an x and a y")
    points = np.column_stack([vertex[axis].corners for axis in "xyz" if axis in vertex])
    faces, strips = (_corners(found.get(name, {})) for name in ("face", "tristrips"))
    faces = Polygons(*map(np.concatenate, zip(faces, _triangles_of(strips), strict=True)))
    ends = [edge[name].corners for name in ("vertex1", "vertex2") if name in edge]
    lines = np.column_stack(ends) if len(ends) == 2 else _corners(edge).corners.reshape(-1, 2)
    return graph_of_mesh(points, faces, lines, reading)


def _header(text: str) -> tuple[bool, list[_Element]]:
    """Whether the body is text, and what it lists."""
    encoding = ""
    elements: list[_Element] = []

    def kind(name: str) -> str:
        return _ORDERS[encoding] + ("d" if _TYPES[name] and encoding == "ascii" else _TYPES[name])

    for number, line in enumerate(re.split(r"\r\n|\n|\r", text), 1):
        try:
            match line.split():
                case ["format", name, *_]:
                    encoding = name
                case ["element", name, size] if size.isdecimal():
                    elements.append(_Element(name, int(size), []))
                case ["property", "list", length, item, name]:
                    elements[-1].properties.append(_Property(name, kind(item), kind(length)))
                case ["property", item, name]:
                    elements[-1].properties.append(_Property(name, kind(item), None))
                case ["element" | "property", *_]:
                    raise KeyError
        except LookupError:
            raise ValueError(
                f"line {number}: {line[:60]!r} is malformed, in a PLY header of format {encoding!r}"
            ) from None
    return encoding == "ascii", elements


def _records(element: _Element, body: bytes, start: int) -> tuple[dict[str, Polygons], int]:
    """Each property's values and how many each record has; and where the element ends."""
    _, size, properties = element
    if not size or not properties:
        return {}, start
    first, end = _record(properties, body, start)
    # Most files repeat the first record's lengths, and can then be read as one array.
    if size * (end - start) <= len(body) - start:
        fields = []
        for k, (p, values) in enumerate(zip(properties, first, strict=True)):
            fields += [(f"length{k}", p.length_kind, 1)] if p.length_kind else []
            fields += [(f"values{k}", p.kind, len(values))]
        table = np.frombuffer(body, [(a, b, (c,)) for a, b, c in fields], size, start)
        lists = [k for k, p in enumerate(properties) if p.length_kind]
        if all((table[f"length{k}"] == len(first[k])).all() for k in lists):
            return {
                p.name: Polygons(table[f"values{k}"].ravel(), np.full(size, len(first[k])))
                for k, p in enumerate(properties)
            }, start + table.nbytes
    records = [first]
    for _ in range(size - 1):
        record, end = _record(properties, body, end)
        records.append(record)
    return {p.name: Polygons.of([r[k] for r in records]) for k, p in enumerate(properties)}, end


def _record(properties: list[_Property], body: bytes, at: int) -> tuple[list[tuple], int]:
    values = []
    for _, kind, length_kind in properties:
        length = 1
        if length_kind:
            (length,) = struct.unpack_from(length_kind, body, at)
            at += struct.calcsize(length_kind)
            if length < 0 or length % 1:
                raise ValueError(f"this PLY mesh is malformed: a list has the length {length}")
        layout = f"{kind[0]}{int(length)}{kind[1]}"
        values.append(struct.unpack_from(layout, body, at))
        at += struct.calcsize(layout)
    return values, at


def _corners(element: dict[str, Polygons]) -> Polygons:
    names = [name for name in element if re.match(r"vert\w*?_?ind|corners$", name)]
    return element[names[0]] if names else Polygons.of([])


def _triangles_of(strips: Polygons) -> Polygons:
    """Any three vertices in a row are a triangle, and −1 starts a new strip."""
    path: Array = np.insert(strips.corners.astype(float), np.cumsum(strips.sizes), -1)
    rows = np.column_stack([path[:-2], path[1:-1], path[2:]])
    rows = rows[(rows != -1).all(axis=1) & (rows != np.roll(rows, 1, axis=1)).all(axis=1)]
    return Polygons(rows.ravel(), np.full(len(rows), 3))
