"""How this package's objects are pickled, and how pickles of older layouts are opened.

A pickle names only `restore`, the kind of object and a dict of arrays and plain values. **This
module's name and that function must never change.** All other modules are free to move, provided
that the tables here follow them.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_HOMES = {
    "FastGFT": "_api.transform",
    "Laplacian": "_api.laplacian",
    "Modes": "_api.modes_result",
    "PreparedFilter": "_api.prepared",
    "Wavelets": "_api.wavelets",
    "JointFilter": "_api.joint",
    "SpectralDensity": "_api.density",
    "Octave": "_filtering.kernels.octaves",
    "Expansion": "graphs._mesh",
    "FastCholesky": "_api.forms",
    "FastSchur": "_api.forms",
    "PaperOptions": "_fitting.algorithm_1",
    "FastGraph": "_pygsp.graph",
}

# Release 0.1.0 pickled objects under their private paths. Those in `_chains` still stand there.
_MOVED = {
    "_transform": "_api.transform",
    "_record": "_storage.contents",
    "_signals": "_inputs.vertices",
    "_polynomials": "_linalg.operator",
    "_errors": "_runtime.errors",
    "_fast_matrices": "_api.forms",
    "_fast_graph": "_pygsp.graph",
    "_metrics": "_api.metrics",
    "_plugin": "_pygsp.accelerate",
    "_filtering.prepared": "_api.prepared",
    "_fitting.api": "_api.fit",
    "_fitting.options": "_fitting.settings",
    "_fitting.other": "_fitting.forms",
    "_fitting.other.api": "_api.fit_forms",
}
_RENAMED = {"Record": "TransformData", "Report": "FitReport"}
# The parts of the designer that an accelerated bank pickled, up to release 0.3.0.
_DESIGNER_PARTS = """
    bank costs density error_model fixed_order interpolation offers plan_memory polynomials
    power_series real_planner responses samples scales series strict_complex subject
"""
_RETIRED = [f"_filtering.{name}" for name in _DESIGNER_PARTS.split()]


class Retired:
    """Stands in for a class that is gone.

    Up to release 0.3.0 an accelerated bank pickled its designer too, which it now throws away.
    """

    def __new__(cls, *_: Any) -> "Retired":
        return super().__new__(cls)


def _find(module: str, name: str) -> Any:
    return getattr(import_module(f"fastgft.{module}"), name)


def restore(kind: str, state: dict[str, Any]) -> Any:
    if kind not in _HOMES:
        raise ValueError(f"this release cannot unpickle a {kind}; upgrade fastgft")
    return _find(_HOMES[kind], kind)._from_state(state)


class _OldPath(ModuleType):
    """A module that no longer exists, and looks its names up in their new home when asked."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if (old := self.__name__.removeprefix("fastgft.")) in _RETIRED:
            return Retired
        return _find(_MOVED[old], _RENAMED.get(name, name))


sys.modules.update({f"fastgft.{old}": _OldPath(f"fastgft.{old}") for old in (*_MOVED, *_RETIRED)})
