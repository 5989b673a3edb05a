"""Fast approximate graph Fourier transforms for undirected and directed graphs.

>>> import fastgft
>>> F = fastgft.fit(fastgft.graphs.sensor(64))
>>> F.filter(np.ones(64), lambda lam: np.exp(-5 * lam)).round(8)[:3]
array([1., 1., 1.])
"""

from . import graphs, plotting
from ._api.band_energy import band_energy
from ._api.density import SpectralDensity, spectral_density
from ._api.exact import exact
from ._api.fit import fit, fit_matrix
from ._api.fit_forms import fit_cholesky, fit_schur
from ._api.forms import FastCholesky, FastSchur
from ._api.joint import JointFilter, prepare_joint
from ._api.laplacian import Laplacian
from ._api.metrics import eigenspace_error
from ._api.modes_result import Modes
from ._api.prepared import PreparedFilter
from ._api.transform import FastGFT, load
from ._api.unfitted import interpolate, modes, prepare
from ._api.wavelets import Wavelets, wavelets
from ._fitting.algorithm_1 import PaperOptions
from ._pygsp.accelerate import accelerate
from ._runtime.errors import AccuracyWarning, FitWarning, TooLargeError
from .graphs._laplacian import laplacian

__version__ = "0.6.0"

__all__ = [
    "AccuracyWarning",
    "FastCholesky",
    "FastGFT",
    "FastSchur",
    "FitWarning",
    "JointFilter",
    "Laplacian",
    "Modes",
    "PaperOptions",
    "PreparedFilter",
    "SpectralDensity",
    "TooLargeError",
    "Wavelets",
    "accelerate",
    "band_energy",
    "eigenspace_error",
    "exact",
    "fit",
    "fit_cholesky",
    "fit_matrix",
    "fit_schur",
    "graphs",
    "interpolate",
    "laplacian",
    "load",
    "modes",
    "plotting",
    "prepare",
    "prepare_joint",
    "spectral_density",
    "wavelets",
]


def __getattr__(name: str) -> object:
    """``fastgft.torch`` is imported on first use, since PyTorch is optional and slow to load."""
    if name != "torch":
        raise AttributeError(f"module 'fastgft' has no attribute {name!r}")
    from importlib import import_module

    return import_module("fastgft.torch")
