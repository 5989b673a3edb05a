"""Fast approximate graph Fourier transforms for undirected and directed graphs.

>>> import fastgft
>>> F = fastgft.fit(fastgft.graphs.sensor(64))
>>> F.filter(np.ones(64), lambda lam: np.exp(-5 * lam)).round(8)[:3]
array([1., 1., 1.])
"""

from . import graphs, plotting
from ._errors import FitWarning, TooLargeError
from ._fast_matrices import FastCholesky, FastSchur
from ._filtering.prepared import PreparedFilter
from ._fitting.api import fit, fit_matrix
from ._fitting.options import PaperOptions
from ._fitting.other.api import fit_cholesky, fit_schur
from ._metrics import eigenspace_error
from ._plugin import accelerate
from ._transform import FastGFT, load
from .graphs._laplacian import laplacian

__version__ = "0.1.0"

__all__ = [
    "FastCholesky",
    "FastGFT",
    "FastSchur",
    "FitWarning",
    "PaperOptions",
    "PreparedFilter",
    "TooLargeError",
    "accelerate",
    "eigenspace_error",
    "fit",
    "fit_cholesky",
    "fit_matrix",
    "fit_schur",
    "graphs",
    "laplacian",
    "load",
    "plotting",
]
