"""The three-term recurrence in SciPy, for the plain forms of the kernels that are built on it."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.plain import CALL
from ..._runtime.types import Array


class Recurrence:
    """On a kernel's work space, which it sees as ``terms`` of shape (slots, n, lanes)."""

    def __init__(self, work: Array, matrix: tuple[Array, ...]) -> None:
        self._matrix, n = matrix, len(matrix[3])
        self.terms = work.reshape(len(work) // n, n, -1)
        self._sparse: Any = None

    def cost(self, steps: int, passes: float = 0) -> float:
        """In entries, for steps that each make so many more ``passes`` over a term."""
        _, n, lanes = self.terms.shape
        width = 1 + lanes * self.terms.itemsize / 16  # vector instructions make lanes cheap
        return 100 * CALL + steps * (
            width * len(self._matrix[1]) + (4 + passes) * (width * n + CALL)
        )

    def step(self, new: int, last: int, older: int, weights: tuple[Any, Any, Any]) -> None:
        """new = (w₀X + w₁) last + w₂ older, for the terms in those slots."""
        if self._sparse is None:
            start, column, value, diagonal = self._matrix
            arrays = np.resize(value, len(column)), column.astype(np.int32), start.astype(np.int32)
            self._sparse = sparse.csr_array(arrays, (len(diagonal),) * 2)
            self._sparse += sparse.diags_array(diagonal)
        image = self._sparse @ self.terms[last]
        image *= weights[0]
        if np.any(weights[1]):
            image += weights[1] * self.terms[last]
        np.add(image, weights[2] * self.terms[older], out=self.terms[new])

    def chebyshev_step(self, k: int, stretch: float = 1.0, shift: float = 0.0) -> None:
        """From Tₖ(stretch·X + shift) to the next term; term k is in slot k mod 2."""
        weights = (2 * stretch, 2 * shift, -1.0) if k else (stretch, shift, 0.0)
        self.step((k + 1) % 2, k % 2, (k + 1) % 2, weights)
