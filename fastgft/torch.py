"""The transform as a PyTorch module, for learnable filters. It needs the ``torch`` extra."""

from typing import Any

from ._api.transform import FastGFT, adjoint_of
from ._runtime.types import Array

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "fastgft.torch needs PyTorch: install torch, or fastgft[torch]", name="torch"
    ) from error

__all__ = ["GFT"]

_FLOATS = torch.float32, torch.float64, torch.complex64, torch.complex128


class _Product(torch.autograd.Function):
    """The transform, its inverse, or the adjoint of either. Each one's gradient is its adjoint."""

    @staticmethod
    def forward(ctx: Any, x: Any, F: FastGFT, axis: int, backward: bool, adjoint: bool) -> Any:
        ctx.opposite, ctx.is_complex = (F, axis, backward, not adjoint), x.is_complex()
        array = x.numpy(force=True)
        result: Array = (
            adjoint_of(F, array, axis, backward)
            if adjoint
            else (F.inverse if backward else F.forward)(array, axis)
        )
        return torch.from_numpy(result)

    @staticmethod
    def backward(ctx: Any, gradient: Any) -> tuple[Any, ...]:
        result = _Product.apply(gradient, *ctx.opposite)
        return result if ctx.is_complex else result.real, None, None, None, None


def _checked(tensor: Any, name: str) -> Any:
    if not isinstance(tensor, torch.Tensor):
        raise TypeError(f"{name} must be a torch.Tensor, not a {type(tensor).__name__}")
    if tensor.device.type != "cpu":
        raise ValueError(
            f"fastgft runs on the CPU and not on a GPU, but {name} is on {tensor.device}; "
            f"pass {name}.cpu(), which keeps the gradients"
        )
    if tensor.dtype not in _FLOATS or tensor.layout != torch.strided:
        raise TypeError(
            f"{name} must be dense, and float32, float64 or complex; not {tensor.dtype}"
        )
    return tensor


class GFT(torch.nn.Module):
    """A fitted transform on CPU tensors, with gradients. It has no parameters of its own.

    Parameters
    ----------
    F : FastGFT
        The transform. No dense basis is formed.

    Examples
    --------
    >>> import torch
    >>> import fastgft.torch
    >>> gft = fastgft.torch.GFT(fastgft.fit(fastgft.graphs.sensor(64)))
    >>> gains = torch.ones(64, requires_grad=True)
    >>> gft.filter(torch.ones(64), gains).sum().backward()
    >>> round(gains.grad[0].item())
    64
    """

    def __init__(self, F: FastGFT) -> None:
        if not isinstance(F, FastGFT):
            raise TypeError(f"GFT takes the result of fastgft.fit, not a {type(F).__name__}")
        super().__init__()
        self.transform = F

    def extra_repr(self) -> str:
        return repr(self.transform)

    def forward(self, x: Any, axis: int = 0) -> Any:
        """The Fourier coefficients, as `FastGFT.forward` gives them.

        Parameters
        ----------
        x : torch.Tensor
            Signals on the CPU: float32, float64 or complex.
        axis : int
            The axis that runs over the vertices.

        Returns
        -------
        torch.Tensor
            In the shape and the precision of ``x``.

        Raises
        ------
        ValueError
            If ``x`` is on a GPU, has the wrong length or is not finite.
        """
        return _Product.apply(_checked(x, "x"), self.transform, axis, False, False)

    def inverse(self, x_hat: Any, axis: int = 0) -> Any:
        """The signals that have these coefficients, as `FastGFT.inverse` gives them.

        Parameters
        ----------
        x_hat : torch.Tensor
            Coefficients, in the order of the eigenvalues.
        axis : int
            The axis that runs over them.

        Returns
        -------
        torch.Tensor
            In the shape and the precision of ``x_hat``.
        """
        return _Product.apply(_checked(x_hat, "x_hat"), self.transform, axis, True, False)

    def filter(self, x: Any, gains: Any, axis: int = 0) -> Any:
        """``inverse(gains * forward(x))``, with gradients for both arguments.

        Parameters
        ----------
        x : torch.Tensor
            As for `forward`.
        gains : torch.Tensor
            One for each eigenvalue. With as many axes as ``x`` they are broadcast against it,
            which gives each channel a filter of its own.
        axis : int
            The axis that runs over the vertices.

        Returns
        -------
        torch.Tensor
            The filtered signals; complex if the basis is.
        """
        shape, x_hat = tuple(_checked(gains, "gains").shape), self.forward(x, axis)
        if gains.ndim == 1:
            gains = gains.reshape([-1 if k == axis % x.ndim else 1 for k in range(x.ndim)])
        if gains.ndim != x.ndim or gains.shape[axis] != x.shape[axis]:
            raise ValueError(
                f"gains must have the shape ({x.shape[axis]},), or the axes of x with that length "
                f"along axis {axis}; not {shape}"
            )
        return self.inverse(gains * x_hat, axis)
