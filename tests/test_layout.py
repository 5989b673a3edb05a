"""The package's parts import in one direction, as docs/code-map.md draws them."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

from tests.support import ROOT

PACKAGE = ROOT / "fastgft"
# A part may import only from rows above its own.
ROWS = [
    ["_runtime", "_pickling"],
    ["_linalg"],
    ["_inputs"],
    ["graphs", "_chains"],
    ["_dissection"],
    ["_matrix"],
    ["_filtering", "_fitting", "_storage"],
    ["_api"],
    ["_torch", "_drawing"],
    ["_pygsp", "plotting", "torch"],
    ["__init__"],
    ["_cli"],
    ["__main__"],
]
RANK = {part: rank for rank, row in enumerate(ROWS) for part in row}


def imports():
    """For each module, those of the package that it imports; both as tuples of names."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        module = path.relative_to(PACKAGE).with_suffix("").parts
        found[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
                for alias in node.names:
                    options = (
                        (*base, alias.name),
                        (*base, alias.name, "__init__"),
                        base,
                        (*base, "__init__"),
                    )
                    found[module].add(
                        next(
                            o
                            for o in options
                            if o and PACKAGE.joinpath(*o).with_suffix(".py").exists()
                        )
                    )
    return found


def test_imports_run_one_way():
    graph = imports()
    parts = {(module[0], other[0]) for module, others in graph.items() for other in others}
    assert ("_api", "_fitting") in parts
    assert {(a, b) for a, b in parts if a != b and RANK[a] <= RANK[b]} == set()
    TopologicalSorter(graph).prepare()  # raises if there is a cycle within a part


def test_nothing_that_needs_no_fit_imports_the_fitting():
    graph = imports()
    waiting = [
        ("_api", name)
        for name in ("unfitted", "wavelets", "band_energy", "joint", "laplacian", "density")
    ]
    reached = set(waiting)
    while waiting:
        waiting += (new := graph[waiting.pop()] - reached)
        reached |= new
    assert {module[0] for module in reached} & {"_matrix", "_fitting"} == {"_matrix"}


def test_the_top_level_is_small():
    assert len(list(PACKAGE.glob("*.py"))) <= 8


def test_only_the_api_layer_builds_or_opens_a_transform():
    for path in PACKAGE.rglob("*.py"):
        if "_api" not in path.parts:
            assert not re.search(r"FastGFT\(|\._data\b", path.read_text("utf-8")), path


def test_a_plain_import_gives_every_public_name_and_loads_nothing_heavy():
    code = (
        "import sys, fastgft; [getattr(fastgft, name) for name in fastgft.__all__]; "
        "print({'torch', 'matplotlib', 'pygsp', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
