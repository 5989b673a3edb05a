"""GraphML, GEXF and GML: files that describe each vertex and edge with attributes.

NetworkX's readers drop nested graphs, some defaults and GML's exponents, and refuse or misread
mixed directions. So only the syntax is left to a library here.
"""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from scipy import sparse

from ..._runtime.types import Array
from .parsed import Parsed, Reading, mirrored

_WEIGHT_NAMES = ("weight", "value")
_GML_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"]+|"')


class _Edge(NamedTuple):
    source: Any
    target: Any
    directed: bool
    attributes: dict[Any, Any]


def read_xml(text: str, reading: Reading) -> Parsed:
    try:
        # The text is decoded already, so a declared encoding no longer holds.
        root = ElementTree.fromstring(re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", text))
    except ElementTree.ParseError as error:
        raise ValueError(f"line {error.position[0]}: the XML is malformed or cut short") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("graphml", "gexf"):
        raise ValueError(
            f"it is XML with the root <{root.tag}>; of XML, only GraphML and GEXF are read"
        )
    _check_is_one(root.findall("graph"))
    if root.find(".//hyperedge") is not None:
        raise ValueError("it has hyperedges, which a graph cannot hold")
    nodes = {node.get("id"): node.get("label") for node in root.iter("node")}
    edges = _graphml_edges(root) if root.tag == "graphml" else _gexf_edges(root)
    return _graph(nodes, list(edges), reading)


def _check_is_one(graphs: list[Any]) -> None:
    if (count := len(graphs)) != 1:
        raise ValueError(f"it holds {count} graphs; put the one to be read in a file of its own")


def _graphml_edges(root: Any) -> Iterator[_Edge]:
    keys = [key for key in root.iter("key") if key.get("for", "all") in ("edge", "all")]
    names = {key.get("id"): key.get("attr.name") or key.get("id") for key in keys if _is_data(key)}
    defaults: dict[Any, Any] = {names.get(key.get("id")): key.findtext("default") for key in keys}
    for graph in root.iter("graph"):
        usual = "true" if graph.get("edgedefault", "").lower() == "directed" else "false"
        for edge in graph.findall("edge"):
            given = {names.get(data.get("key")): data.text for data in edge.findall("data")}
            directed = edge.get("directed", usual).lower() in ("true", "1")
            yield _Edge(edge.get("source"), edge.get("target"), directed, defaults | given)


def _is_data(key: Any) -> bool:
    return "yfiles.type" not in key.attrib  # which holds a drawing


def _gexf_edges(root: Any) -> Iterator[_Edge]:
    declared = root.findall("graph/attributes[@class='edge']/attribute")
    names = {attribute.get("id"): attribute.get("title") for attribute in declared}
    defaults = {attribute.get("title"): attribute.findtext("default") for attribute in declared}
    usual = root.find("graph").get("defaultedgetype", "undirected")
    for edge in root.iter("edge"):
        values = [
            (names.get(v.get("for"), v.get("for")), v.get("value")) for v in edge.iter("attvalue")
        ]
        if sum(name in ("weight", "Weight") for name, _ in values) > 1:
            raise ValueError("its weights change with time; export one moment of the graph")
        attributes = defaults | dict(values) | {k: v for k, v in edge.items() if k == "weight"}
        directed = edge.get("type", usual).lower() == "directed"
        yield _Edge(edge.get("source"), edge.get("target"), directed, attributes)


def _gml_value(token: str) -> Any:
    if token.startswith('"'):
        return html.unescape(token[1:-1])
    for kind in (int, float):
        with suppress(ValueError):
            return kind(token)
    return token


def _gml_tree(text: str) -> list[tuple[str, Any]]:
    """GML is a list of keys and values, and a value may be such a list in brackets."""
    lists: list[list[tuple[str, Any]]] = [[]]
    key = None
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(lists) > 1:
            lists.pop()
        elif key is None and token[0].isidentifier():
            key = token
        elif key is None or token in ("]", '"'):
            line = 1 + text.count("\n", 0, match.start())
            raise ValueError(f"line {line}: {token[:20]!r} is out of place in GML")
        else:
            lists[-1].append((key, value := [] if token == "[" else _gml_value(token)))
            if token == "[":
                lists.append(value)
            key = None
    if len(lists) > 1 or key:
        raise ValueError("the GML is cut short: a bracket is never closed")
    return lists[0]


def read_gml(text: str, reading: Reading) -> Parsed:
    graphs = [value for key, value in _gml_tree(text) if key == "graph"]
    _check_is_one(graphs)
    usual = dict(graphs[0]).get("directed", 0)
    records = {
        kind: [dict(value) for key, value in graphs[0] if key == kind] for kind in ("node", "edge")
    }
    nodes = {node.get("id"): node.get("label") for node in records["node"]}
    edges = [
        _Edge(e.pop("source", None), e.pop("target", None), e.pop("directed", usual) in (1, "1"), e)
        for e in records["edge"]
    ]
    if len(nodes) < len(records["node"]):
        raise ValueError("two of its vertices have the same id")
    if unknown := {end for edge in edges for end in edge[:2]} - nodes.keys():
        raise ValueError(f"an edge ends at {unknown.pop()!r}, which is no vertex's id")
    return _graph(nodes, edges, reading)


def _graph(nodes: dict[Any, Any], edges: list[_Edge], reading: Reading) -> Parsed:
    """``nodes`` maps each id to its label or None. Labels are used if they tell all apart."""
    nodes = nodes | {end: None for edge in edges for end in edge[:2] if end not in nodes}
    if None in nodes:
        raise ValueError("a vertex has no id, or an edge lacks an end")
    number = {node: k for k, node in enumerate(nodes)}
    i, j = np.array([(number[e.source], number[e.target]) for e in edges], int).reshape(-1, 2).T
    both_ways = np.array([not edge.directed for edge in edges], bool)
    i, j, weights = mirrored(i, j, _weights(edges, reading), both_ways)
    pairs = {(e.source, e.target) if e.directed else frozenset(e[:2]) for e in edges}
    if repeats := len(edges) - len(pairs):
        reading.notes.append(f"{repeats:,} edges are parallel to others; their weights were added")
    labels = list(nodes.values())
    if not all(isinstance(label, str | int) for label in labels) or len(set(labels)) < len(labels):
        labels = list(nodes)
    return sparse.coo_array((weights, (i, j)), (len(nodes),) * 2), labels


def _weights(edges: list[_Edge], reading: Reading) -> Array:
    names = sorted(
        {k for edge in edges for k, value in edge.attributes.items() if k and value is not None}
    )
    weight = reading.weight
    if weight == "auto":
        found = (name for usual in _WEIGHT_NAMES for name in names if name.lower() == usual)
        weight = next(found, None)
        if names and weight != "weight":
            used = f"weights are from {weight!r}" if weight else "none was taken as the weight"
            reading.notes.append(f"the edges have the attributes {', '.join(names)}; {used}")
    elif weight is not None and edges and weight not in names:
        raise ValueError(
            f"no edge has the attribute {weight!r} that weight= names; they have {names}"
        )
    weights = np.ones(len(edges))
    for k, edge in enumerate(edges if weight else []):
        value = edge.attributes.get(weight or "")
        try:
            weights[k] = {None: 1, "true": 1, "false": 0}.get(value, value)
        except (TypeError, ValueError):
            raise ValueError(
                f"the {weight} of the edge {edge[:2]} is {value!r}, not a number"
            ) from None
        if not np.isfinite(weights[k]):
            raise ValueError(f"the {weight} of the edge {edge[:2]} is {value}, which is not finite")
    return weights
