"""Graphs to fit: the paper's families, named real graphs and users' files, all as PyGSP graphs."""

from ._generators import community, erdos_renyi, minnesota, orient, sensor

__all__ = ["community", "erdos_renyi", "minnesota", "orient", "sensor"]
