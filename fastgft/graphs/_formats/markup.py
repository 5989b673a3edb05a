"""GraphML and GML, through NetworkX."""

import re
from typing import Any

import networkx as nx

from .._convert import adjacency_of
from .parsed import Parsed, Reading

_WEIGHT_NAMES = ("weight", "value")


def read_graphml(text: str, reading: Reading) -> Parsed:
    # The text is decoded already, so a declared encoding no longer holds.
    graph = nx.parse_graphml(re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", text))
    for *_, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    return _adjacency(graph, reading)


def read_gml(text: str, reading: Reading) -> Parsed:
    if not re.search(r"\bmultigraph\s+1", text):  # NetworkX refuses repeated edges otherwise
        text = re.sub(r"\bmultigraph\s+0", "", text)
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    graph = nx.parse_gml(text, label=None)
    adjacency, ids = _adjacency(graph, reading)
    labels = [label for _, label in graph.nodes(data="label")]
    usable = all(isinstance(label, str | int) for label in labels) and len(set(labels)) == len(
        labels
    )
    return adjacency, labels if usable else ids


def _adjacency(graph: Any, reading: Reading) -> Parsed:
    weight = reading.weight
    edges = [attributes for *_, attributes in graph.edges(data=True)]
    if weight == "auto":
        names = sorted({name for attributes in edges for name in attributes})
        weight = next(
            (name for usual in _WEIGHT_NAMES for name in names if name.lower() == usual), None
        )
        if names and weight != "weight":
            used = f"weights are from {weight!r}" if weight else "none was taken as the weight"
            reading.notes.append(f"the edges have the attributes {', '.join(names)}; {used}")
    for attributes in edges:
        if isinstance(attributes.get(weight), str):
            attributes[weight] = float(attributes[weight])
    if graph.is_multigraph() and (repeats := len(edges) - len(set(graph.edges()))):
        reading.notes.append(f"{repeats:,} edges are parallel to others; their weights were added")
    return adjacency_of(graph, weight)
