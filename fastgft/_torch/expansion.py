"""A kernel's Chebyshev coefficients, found in PyTorch so that gradients pass through them."""

from typing import Any

import numpy as np
import torch

from .._linalg.polynomials.series import chebyshev_nodes


class Expansion:
    """Up to an ``order``, on the interval from ``low`` to ``high``."""

    def __init__(self, low: float, high: float, order: int) -> None:
        nodes = chebyshev_nodes(count := max(256, 4 * (order + 1)))
        # The lower end comes last, since a narrow kernel may have died away before any node.
        points = np.r_[nodes, -1]
        terms = np.cos(np.outer(np.arange(order + 1), np.arccos(points)))
        weights = 2 / count * terms.T * np.r_[np.ones(count), 0][:, None]
        weights[:, 0] /= 2
        self._frequencies = torch.from_numpy(low + (high - low) * (points + 1) / 2)
        self._weights, self._terms = torch.from_numpy(weights), torch.from_numpy(terms)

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
        with torch.autocast(gains.device.type, enabled=False):
            return gains @ self._weights.to(gains.device, gains.dtype)

    def error(self, gains: Any, coefficients: Any) -> float:
        """The largest of any filter at any point, relative to its largest gain."""
        with torch.no_grad(), torch.autocast(gains.device.type, enabled=False):
            residuals = (coefficients @ self._terms.to(gains.device, gains.dtype) - gains).abs()
            return float((residuals.amax(1) / gains.abs().amax(1).clamp_min(1e-30)).max())
