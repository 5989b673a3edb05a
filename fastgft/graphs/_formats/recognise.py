"""Telling a file's format from its content, and naming those that are not read."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

from ..._runtime import memory
from . import julia, markup, matrices, meshes, numbered, ply, spatial, tables, text, workbook
from .parsed import Parsed, Reading

_BINARY = {
    rb"\x80[\x02-\x05]": "a pickle, which is never opened here because it can run code",
    rb"\x89HDF": "an HDF5 file",
    rb"PAR1": "a Parquet file",
    rb"ARROW1": "an Arrow or Feather file",
    rb"\xd0\xcf\x11\xe0": "an old Excel (.xls) file",
    rb"RD[AX]\d\n|X\n\0\0\0": "an R data file",
    rb"SQLite format": "an SQLite database",
    rb"# vtk DataFile|(?s:.{,200})<VTKFile": "a VTK mesh",
    rb"\$MeshFormat": "a Gmsh mesh",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a binary image",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed with Zstandard, 7-Zip or RAR",
    rb"\xe2\x9b\xbe gt": "a graph-tool file",
    rb"(?s).{257}ustar": "a tar archive, which must be unpacked first",
}
_TEXT = {
    r"[\[{]\s*[\[{\"]": "JSON",
    r"(?is)(?>/\*.*?\*/|//[^\n]*|\s)*+(strict\s++)?(di)?graph\b[^\n,{]*+\s*+\{": "Graphviz DOT",
    r"(?i)dl\b[\s,]*n\s*=": "UCINET DL",
    r"(#.*\n)*LEDA\.GRAPH": "LEDA",
    r">>(di)?(graph|sparse)6<<": "graph6",
    r"nodedef>": "GUESS GDF",
    r"\(tlp\b": "Tulip",
    r"NAME\s*:.*\n(?s:.*)DIMENSION": "TSPLIB",
    r"solid\b.*\n\s*facet": "an STL mesh",
    r"\((?=.*\)).*;\s*+$": "a Newick tree",
    r"\(dp\d|ccopy_reg\n": "a pickle, which is never opened here because it can run code",
    r"(?:#.*\n)*+\S++ \d++\n(?:\S++ 0\n)*+\S++ \{.*\}\n": "NetworkX's multiline adjacency list",
}
_SUFFIXES = {
    ".lgl": "LGL", ".tgf": "Trivial Graph Format", ".g6": "graph6", ".s6": "sparse6",
    ".adjlist": "an adjacency list", ".sif": "Cytoscape SIF", ".rb": "Rutherford-Boeing",
    ".hb": "Harwell-Boeing", ".yaml": "YAML", ".yml": "YAML", ".stl": "an STL mesh",
    ".mesh": "a Medit or MFEM mesh", ".tntp": "a TNTP transport network",
}  # fmt: skip
_PACKED, _TABLES = (".gz", ".bz2", ".xz"), (".csv", ".tsv")
_OFTEN_CONVERTED = (
    ".graph",
    ".off",
    ".ply",
    ".obj",
    ".mat",
    ".mesh",
    ".tntp",
    ".gml",
    ".graphml",
    ".gexf",
)


def _refuse(name: str) -> NoReturn:
    advice = (
        "Load it with the library that wrote it and pass that graph, or export it as an edge list "
        "or as GraphML"
    )
    if name.endswith(" mesh"):
        advice = (
            "With the packages pyvista and meshio installed, its surface is "
            "`m = pyvista.read(path).extract_surface().triangulate()`, and its graph is "
            "`fastgft.graphs.mesh(m.points, m.regular_faces)`"
        )
    raise ValueError(f"it is {name}, and that is not read. {advice}")


def parse(data: bytes, suffixes: list[str], reading: Reading) -> Parsed:
    """A file is often packed, or saved as a.mtx.txt, so an inner suffix is a hint too."""
    known = {".mtx", ".ply", ".obj", ".gml", ".graphml", ".gexf", *_READERS, *_SUFFIXES}
    *_, inner, outer = "", "", *(s for s in map(str.lower, suffixes) if s not in _PACKED)
    if outer in known or inner not in known or (outer in _TABLES and inner != ".mtx"):
        return _parse(data, outer, reading)
    if inner not in _OFTEN_CONVERTED:
        return _parse(data, inner, reading)
    try:
        return _parse(data, inner, reading)
    except ValueError:  # a table that was made from such a file keeps its name
        reading.notes.clear()
        return _parse(data, outer, reading)


def _parse(data: bytes, suffix: str, reading: Reading) -> Parsed:
    """What the content declares counts first, and then the ``suffix``. Any other text is a table.

    A caller overrules the suffix by giving a layout, a delimiter or the columns of the ends.
    """
    is_told = reading.layout != "auto" or reading.source is not None or bool(reading.delimiter)
    if data.startswith(b"PK\x03\x04"):
        return _parse_zip(data, reading)
    if data.startswith(b"\x93NUMPY"):
        return matrices.read_npy(data, reading)
    if re.match(rb"MATLAB [^\n]{,20}MAT-file", data) or (suffix == ".mat" and b"\0" in data[:20]):
        return matrices.read_matlab(data, _without_columns(reading))
    suffix = "" if is_told and suffix != ".mtx" else suffix
    if re.match(rb"(\xef\xbb\xbf)?ply\s++(format|comment|obj_info)", data) or suffix == ".ply":
        text.require_memory(len(data), text.AS_RECORDS)
        return ply.read_ply(data, _without_columns(reading))
    for magic, name in _BINARY.items():
        if re.match(magic, data):
            _refuse(name)
    # It has a header of any 80 bytes, the count of its triangles, and 50 bytes for each.
    is_stl = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little") or suffix == ".stl"
    if is_stl and b"\0" in data[:84]:
        _refuse("an STL mesh")
    text.require_memory(len(data), text.AS_A_TABLE)
    content = text.decode(data, reading)
    del data
    start = content[:100_000].lstrip()
    if reader := _marked_reader(start, suffix):
        if reader is not matrices.read_matrix_market:
            text.require_memory(len(content), text.AS_RECORDS)
        return reader(content, _without_columns(reading))
    if not is_told:
        for pattern, name in _TEXT.items():
            if re.match(pattern, start[:5000]):
                _refuse(name)
        if suffix in _SUFFIXES or _is_lgl(start):
            _refuse(_SUFFIXES.get(suffix, "LGL"))
        if suffix in _READERS:
            try:
                return _READERS[suffix](content, reading)
            except ValueError as error:
                raise type(error)(
                    f"{error}. If it is a table in spite of its suffix {suffix}, use "
                    "layout='edges' or layout='matrix' (--layout)"
                ) from None
        if found := spatial.read_if_spatial(content, reading):
            return found
        if reading.header is None:
            with suppress(ValueError):
                return numbered.read_metis(content, reading, certain=False)
    return tables.read_table(content, reading, sized=suffix == ".mtx")


def _read_matlab_text(content: str, reading: Reading) -> Parsed:
    """Only a full matrix, as ``save -ascii`` writes it."""
    if re.search(r"(?m)^# type: sparse", content):
        raise ValueError("it is in Octave's text format; save it again with -v7")
    reading.is_matrix = True
    return tables.read_table(content, replace(reading, layout="matrix", header=False))


_READERS = {
    ".graph": numbered.read_metis, ".off": meshes.read_off, ".mat": _read_matlab_text,
    ".gal": spatial.read_gal, ".gwt": spatial.read_gwt,
}  # fmt: skip


def _marked_reader(start: str, suffix: str) -> Callable[[str, Reading], Parsed] | None:
    comments = re.match(r"(?:[ \t]*+(?:[%#].*)?\n)*+", start)
    assert comments is not None
    body = start[comments.end() :].lstrip()
    if matrices.MARKET_BANNER.search(comments[0] or start[:200]):
        return matrices.read_matrix_market
    if suffix in (".graphml", ".gexf") or re.match(
        r"<(\?xml|!|graphml|html|gexf|graph\b)", start, re.I
    ):
        return markup.read_xml
    if suffix == ".gml" or re.search(r"(?m)^[ \t]*graph\s*\[", start):
        return None if re.match(r"(?s).{,200}graph\b[^\[]*\{", start) else markup.read_gml
    if julia.is_julia(body, suffix):
        return julia.read_julia
    if re.match(r"(?i)\*network\b", body) or re.search(r"(?im)^[ \t]*+\*vertices\b", body):
        return numbered.read_pajek
    if re.match(r"(?:(?:c\b.*)?\n)*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+", body):
        return numbered.read_dimacs
    if re.match(r"(ST)?C?N?OFF\s*+(?:#.*+\s++)*+\d+[ \t]+\d", body):
        return meshes.read_off
    if suffix == ".obj" or re.match(
        r"(?:(?:mtllib|usemtl|[ogs])\b.*+\s++|#.*+\s++)*+v([ \t]+[-+.\deE]+){3}", body
    ):
        return meshes.read_obj
    return None


def _is_lgl(start: str) -> bool:
    """In LGL, a line that looks like a comment names the vertex whose neighbours follow."""
    heads = re.findall(r"(?m)^# (\S+)[ \t]*\n(?=[^#\s])", start)
    return len(heads) > 1 and not set(heads).isdisjoint(re.findall(r"(?m)^([^#\s]+)", start))


def _without_columns(reading: Reading) -> Reading:
    if reading.source is not None:
        raise ValueError("source= and target= name columns of a table, and this file is not one")
    return reading


def _parse_zip(data: bytes, reading: Reading) -> Parsed:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names, size = archive.namelist(), sum(m.file_size for m in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError("it is a ZIP archive that is damaged or cut short") from None
    is_workbook = "xl/workbook.xml" in names  # its cells take more room once they are parsed
    needed = 4 * size if is_workbook else size
    memory.require(needed, "unpacking the file", "check that it is the right one")
    if is_workbook:
        return workbook.read_workbook(data, reading)
    if all(name.endswith(".npy") for name in names):
        return matrices.read_npz(data, _without_columns(reading))
    if any(name.endswith("data.pkl") for name in names):
        _refuse("a PyTorch file, which holds a pickle")
    _refuse(
        "an OpenDocument file"
        if "mimetype" in names
        else "a ZIP archive, which must be unpacked first"
    )
