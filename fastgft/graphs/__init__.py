"""Graphs to fit: the paper's families, named real graphs and users' files, all as PyGSP graphs."""

from ._edges import from_edges
from ._generators import community, erdos_renyi, minnesota, orient, sensor
from ._mesh import mesh
from ._named import load
from ._read import read

__all__ = [
    "community",
    "erdos_renyi",
    "from_edges",
    "load",
    "mesh",
    "minnesota",
    "orient",
    "read",
    "sensor",
]
