"""Sampling a bank of kernels, and noticing those that are no function of one eigenvalue."""

import numpy as np

from ..._runtime.types import Array
from .responses import Response

NEEDS_EIGENVALUES = (
    "gains, and kernels that depend on the whole array of eigenvalues, need those eigenvalues; "
    "use fastgft.exact(graph).filter, or fastgft.fit(graph).filter"
)
_SHARED = 128
_PYGSP_SLACK = 0.05  # PyGSP's complement takes a maximum over whatever points it is given


class Sampler:
    """Evaluates kernels at some ``nodes`` and at the ascending ``eigenvalues``.

    A kernel such as ``lam / lam[1]`` depends on its whole array. To expose that, some eigenvalues
    are evaluated again among the nodes, in another order and with another mean and median.
    """

    def __init__(self, nodes: Array, eigenvalues: Array) -> None:
        self.nodes, n = nodes, len(eigenvalues)
        some = np.r_[: min(n, 32), np.linspace(0, n - 1, _SHARED)].astype(int)
        self._shared = np.unique(some)[::-1]
        ballast = np.full(len(nodes) // 2, eigenvalues[n // 8])
        self._mixed = np.r_[eigenvalues[self._shared], nodes, ballast]
        self._where = slice(len(self._shared), len(self._shared) + len(nodes))
        self.eigenvalues = eigenvalues

    def __call__(self, responses: list[Response]) -> tuple[Array | None, Array]:
        """The values at the nodes, or None if the bank is only defined as gains; and the gains.

        Neither is checked for being finite.
        """
        gains = [response.unchecked(self.eigenvalues) for response in responses]
        rows = [self._at_nodes(*pair) for pair in zip(responses, gains, strict=True)]
        return None if any(row is None for row in rows) else np.array(rows), np.array(gains)

    def _at_nodes(self, response: Response, gains: Array) -> Array | None:
        if response.function is None:
            return None
        try:
            with np.errstate(all="ignore"):
                values = response.unchecked(self._mixed)
        except (ValueError, IndexError):  # it holds an array of the eigenvalues' length
            return None
        again, first = values[: len(self._shared)], gains[self._shared]
        if not np.array_equal(again, first, equal_nan=True):
            slack = _PYGSP_SLACK if response.from_pygsp else 1e-9
            if not np.linalg.norm(again - first) <= slack * np.linalg.norm(first):
                return None
        return values[self._where]
