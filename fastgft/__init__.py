"""Fast approximate graph Fourier transforms for undirected and directed graphs.

>>> import fastgft
>>> F = fastgft.fit(fastgft.graphs.sensor(64))
>>> F.filter(np.ones(64), lambda lam: np.exp(-5 * lam)).round(8)[:3]
array([1., 1., 1.])
"""

from . import graphs
from ._errors import FitWarning, TooLargeError
from ._filtering.prepared import PreparedFilter
from ._fitting.api import fit, fit_matrix
from ._fitting.options import PaperOptions
from ._transform import FastGFT, load
from .graphs._laplacian import laplacian

__version__ = "0.1.0"

__all__ = [
    "FastGFT",
    "FitWarning",
    "PaperOptions",
    "PreparedFilter",
    "TooLargeError",
    "fit",
    "fit_matrix",
    "graphs",
    "laplacian",
    "load",
]
