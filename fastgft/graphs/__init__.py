"""Graphs to fit: the paper's families, named real graphs and users' files, all as PyGSP graphs."""

from ._generators import community, erdos_renyi, minnesota, orient, sensor
from ._named import load
from ._read import read

__all__ = ["community", "erdos_renyi", "load", "minnesota", "orient", "read", "sensor"]
