"""A kernel's Chebyshev coefficients, found in PyTorch so that gradients pass through them."""

from math import isqrt
from typing import Any

import numpy as np
import torch
from torch.nn.functional import pad

from .._linalg.polynomials.series import chebyshev_nodes


class Expansion:
    """Up to an ``order``, on the interval from ``low`` to ``high``."""

    def __init__(self, low: float, high: float, order: int) -> None:
        nodes = chebyshev_nodes(count := max(256, 4 * (order + 1)))
        # The lower end comes last, since a narrow kernel may have died away before any node.
        points = np.r_[nodes, -1]
        # A table of all terms at all points would grow as the square of the order. So term
        # k = a + b, for a multiple a of the stride, is kept as cos aθ cos bθ − sin aθ sin bθ.
        stride, angles = isqrt(order) + 1, np.arccos(points)
        a, b = np.outer(np.arange(0, order + 1, stride), angles), np.outer(range(stride), angles)
        self._coarse = torch.from_numpy(np.c_[np.cos(a), -np.sin(a)])
        self._fine = torch.from_numpy(np.c_[np.cos(b), np.sin(b)])
        self._weights = torch.from_numpy(np.r_[1, np.full(order, 2)] / count)
        self._frequencies = torch.from_numpy(low + (high - low) * (points + 1) / 2)

    def gains(self, kernels: list[Any], like: Any) -> Any:
        """(filters, points), in the precision and on the device of a signal."""
        frequencies = self._frequencies.to(like.device, like.real.dtype)
        rows = [kernel(frequencies.clone()) for kernel in kernels]
        for row in rows:
            if not isinstance(row, torch.Tensor):
                raise TypeError(f"the kernel must return a tensor, not a {type(row).__name__}")
            if row.shape != frequencies.shape:
                raise ValueError(
                    "the kernel must return one gain for each eigenvalue, in the shape "
                    f"{tuple(frequencies.shape)}, not {tuple(row.shape)}; a bank is a list"
                )
        gains = torch.stack(rows)
        is_single = frequencies.dtype == torch.float32
        complex_type = torch.complex64 if is_single else torch.complex128
        return gains.to(complex_type if gains.is_complex() else frequencies.dtype)

    def coefficients(self, gains: Any) -> Any:
        coarse, fine, weights = self._tables(gains)
        at_nodes = pad(gains[:, :-1], (0, 1)).repeat(1, 2)
        with torch.autocast(gains.device.type, enabled=False):
            return ((at_nodes[:, None] * coarse) @ fine.T).flatten(1)[:, : len(weights)] * weights

    def error(self, gains: Any, coefficients: Any) -> float:
        """The largest of any filter at any point, relative to its largest gain."""
        coarse, fine, weights = self._tables(gains)
        with torch.no_grad(), torch.autocast(gains.device.type, enabled=False):
            padded = pad(coefficients, (0, len(coarse) * len(fine) - len(weights)))
            halves = padded.unflatten(1, (len(coarse), -1)) @ fine * coarse
            residuals = (halves.unflatten(2, (2, -1)).sum((1, 2)) - gains).abs()
            return float((residuals.amax(1) / gains.abs().amax(1).clamp_min(1e-30)).max())

    def _tables(self, like: Any) -> list[Any]:
        return [
            own.to(like.device, like.dtype) for own in (self._coarse, self._fine, self._weights)
        ]
