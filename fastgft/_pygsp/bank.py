"""The subclass of PyGSP's filter bank that `accelerate` returns."""

from typing import Any

import numpy as np
import pygsp
from scipy import sparse

from .._api.internals import fitted_matrix, prepared
from .._api.laplacian import has_whole_basis
from .._api.latest import designer_for
from .._api.prepared import PreparedFilter
from .._filtering.design import Designer
from .._filtering.kernels.responses import responses_of
from .._filtering.specification import USUAL_ORDER, Specification
from .._inputs import checks
from .._linalg.arrays import have_same_arrays
from .._runtime.types import Array
from .graph import FastGraph
from .own_laplacian import matrix_in

_EXACT = 1e-10  # the tolerance that stands for method="exact"


class FastFilter(pygsp.filters.Filter):
    """A bank with PyGSP's shapes and conventions, whose filters are designed to a tolerance."""

    def __init__(self, bank: Any, tol: float | None) -> None:
        responses_of(bank)  # refuses a bank that has no kernels
        super().__init__(bank.G, bank._kernels)
        for name, value in vars(bank).items():
            self.__dict__.setdefault(name, value)
        self._tol, self._source = tol, bank
        self._unfitted: tuple[Any, Any, Designer] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_unfitted": None}  # what designs have measured is found again

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _unfitted=None)  # earlier releases pickled theirs

    def _get_extra_repr(self) -> Any:
        return self._source._get_extra_repr()

    def _prepared(self, spec: Specification) -> PreparedFilter:
        graph, matrix = self.G, sparse.csr_array(self.G.L)
        if isinstance(graph, FastGraph) and have_same_arrays(
            matrix, fitted_matrix(graph.transform).entries
        ):
            return prepared(graph.transform, self, spec)
        known = self._unfitted
        # The user may change the Laplacian, or compute its basis.
        if known is None or not have_same_arrays(known[0], matrix) or known[1] is not graph._U:
            known = self._unfitted = matrix.copy(), graph._U, designer_for(matrix_in(graph), graph)
        return PreparedFilter(known[2].matrix, known[2].checked_plan(responses_of(self), spec))

    def filter(self, s: Any, method: str = "chebyshev", order: int = USUAL_ORDER) -> Array:
        """As PyGSP's, and at least as accurate as its polynomial of this ``order``.

        ``method="exact"`` takes the graph's true basis if it has one, and else asks for 1e-10.
        """
        if method not in ("chebyshev", "exact"):
            raise ValueError(f"Unknown method {method}.")
        if method == "exact" and not isinstance(self.G, FastGraph) and has_whole_basis(self.G):
            return super().filter(s, method)
        s = self.G._check_signal(s)
        if s.ndim == 1 or s.shape[-1] not in (1, self.Nf):
            if s.ndim == 3:
                raise ValueError(
                    f"the third dimension must be 1 or the number of filters, {self.Nf}, "
                    f"but the shape is {s.shape}"
                )
            s = s[..., None]
        if s.ndim > 3:
            raise ValueError(f"a signal has at most 3 dimensions, but the shape is {s.shape}")
        exact = method == "exact" or isinstance(self._source, pygsp.filters.Gabor)
        at_least = 0 if exact else checks.whole_number(order, "order")
        bank = self._prepared(Specification(None, _EXACT if exact else self._tol, at_least))
        s = s.astype(np.result_type(s, float), copy=False)
        # PyGSP lets NaN spread, and takes a last axis as long as the bank to mean synthesis.
        if s.shape[-1] == 1:
            return np.squeeze(bank(s[..., 0], check_finite=False))
        return np.squeeze(bank.synthesize(s, check_finite=False))

    def __getitem__(self, key: Any) -> "FastFilter":
        return FastFilter(super().__getitem__(key), self._tol)

    def __add__(self, other: Any) -> Any:
        joined = super().__add__(other)
        return joined if joined is NotImplemented else FastFilter(joined, self._tol)

    def complement(self, frame_bound: float | None = None) -> "FastFilter":
        return FastFilter(super().complement(frame_bound), self._tol)

    def inverse(self) -> "FastFilter":
        return FastFilter(super().inverse(), self._tol)
