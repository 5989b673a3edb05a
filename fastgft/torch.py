"""The transform and prepared filters as PyTorch modules. They need the ``torch`` extra."""

from typing import Any

import numpy as np

from ._api.internals import as_bytes, from_bytes
from ._api.prepared import PreparedFilter
from ._api.transform import FastGFT

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "fastgft.torch needs PyTorch: install torch, or fastgft[torch]", name="torch"
    ) from error

from ._torch.products import product, registered

__all__ = ["GFT", "Filter"]

_FLOATS = torch.float32, torch.float64, torch.complex64, torch.complex128
_HALVES = torch.bfloat16, torch.float16


def _checked(tensor: Any, name: str) -> Any:
    if not isinstance(tensor, torch.Tensor):
        raise TypeError(f"{name} must be a torch.Tensor, not a {type(tensor).__name__}")
    if tensor.device.type != "cpu":
        raise ValueError(
            f"fastgft runs on the CPU and not on a GPU, but {name} is on {tensor.device}; "
            f"pass {name}.cpu(), which keeps the gradients"
        )
    if tensor.dtype in _HALVES and torch.is_autocast_enabled("cpu"):
        return tensor.float()  # as autocast does for any operation that needs the precision
    if tensor.dtype not in _FLOATS or tensor.layout != torch.strided:
        raise TypeError(
            f"{name} must be dense, and float32, float64 or complex; not {tensor.dtype}"
        )
    return tensor


def _axis(axis: int, count: int) -> int:
    if not -count <= axis < count:
        raise np.exceptions.AxisError(axis, count)
    return axis % count


class _Linear(torch.nn.Module):
    """A module around the transform or filter in its attribute ``_NAME``."""

    _NAME: str

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == self._NAME:
            self._key = registered(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        setattr(self, self._NAME, state[self._NAME])

    def extra_repr(self) -> str:
        return repr(getattr(self, self._NAME))

    def _run(self, x: Any, axis: int, back: bool) -> Any:
        return product(x, getattr(self, self._NAME), self._key, axis, back)


class GFT(_Linear):
    """A fitted transform on CPU tensors, with gradients. It has no parameters of its own.

    It works under ``torch.compile``, ``torch.func`` and autocast, where it computes in float32.
    Its ``state_dict`` carries the basis, since learned gains mean nothing with another fit, and
    loading one replaces ``transform``.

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

    _NAME = "transform"

    def __init__(self, F: FastGFT) -> None:
        if not isinstance(F, FastGFT):
            raise TypeError(f"GFT takes the result of fastgft.fit, not a {type(F).__name__}")
        super().__init__()
        self.transform = F

    def get_extra_state(self) -> Any:
        """The saved file's bytes as a tensor, so that ``weights_only=True`` can load them.

        They are floats, so that an average of several models with this basis still holds them.
        """
        return torch.frombuffer(bytearray(as_bytes(self.transform)), dtype=torch.uint8).float()

    def set_extra_state(self, state: Any) -> None:
        content = state.detach().cpu().float().round().to(torch.uint8).numpy().tobytes()
        try:
            F = from_bytes(content, "the transform in the state_dict")
        except ValueError as error:
            raise ValueError(
                f"{error}. If state_dicts were averaged, all must come from one fit; to keep this "
                "module's own basis, leave out the entry that ends in '_extra_state'"
            ) from None
        if F.n_vertices != self.transform.n_vertices:
            raise ValueError(
                f"the state_dict has a transform of {F.n_vertices} vertices, "
                f"but this module has {self.transform.n_vertices}"
            )
        self.transform = F

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *others: Any) -> None:
        """Release 0.2.0 stored nothing, and then this module keeps its own transform."""
        super()._load_from_state_dict(state_dict, prefix, *others)
        if (key := f"{prefix}_extra_state") in (missing_keys := others[2]):
            missing_keys.remove(key)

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
        return self._run(_checked(x, "x"), _axis(axis, x.ndim), False)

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
        return self._run(_checked(x_hat, "x_hat"), _axis(axis, x_hat.ndim), True)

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
        gains, x_hat = _checked(gains, "gains"), self.forward(x, axis)
        shape = tuple(gains.shape)
        if gains.ndim == 1:
            gains = gains.reshape([-1 if k == axis % x.ndim else 1 for k in range(x.ndim)])
        if gains.ndim != x.ndim or gains.shape[axis] != x.shape[axis]:
            raise ValueError(
                f"gains must have the shape ({x.shape[axis]},), or the axes of x with that length "
                f"along axis {axis}; not {shape}"
            )
        return self.inverse(gains * x_hat, axis)


class Filter(_Linear):
    """A prepared filter or bank on CPU tensors, with gradients for the signal.

    It has no parameters and nothing in its ``state_dict``. To learn a filter, learn weights for
    the bands of a bank. It works under ``torch.compile``, ``torch.func`` and autocast.

    Parameters
    ----------
    prepared : PreparedFilter
        From `fastgft.prepare`, `fastgft.wavelets` or `FastGFT.prepare`, for any graph.

    Examples
    --------
    >>> import torch
    >>> import fastgft.torch
    >>> bank = fastgft.torch.Filter(fastgft.wavelets(fastgft.graphs.sensor(64), 4))
    >>> x = torch.ones(64, requires_grad=True)
    >>> bank(x).square().sum().backward()  # a tight frame keeps the energy
    >>> round(x.grad[0].item())
    2
    """

    _NAME = "prepared"

    def __init__(self, prepared: PreparedFilter) -> None:
        if not isinstance(prepared, PreparedFilter):
            raise TypeError(
                f"Filter takes the result of fastgft.prepare, not a {type(prepared).__name__}"
            )
        super().__init__()
        self.prepared = prepared

    def forward(self, x: Any, axis: int = 0) -> Any:
        """The filtered signals, as calling the `PreparedFilter` gives them.

        Parameters
        ----------
        x, axis
            As for `GFT.forward`.

        Returns
        -------
        torch.Tensor
            In the precision of ``x``. A bank of several filters adds a last axis.

        Raises
        ------
        ValueError
            If ``x`` is on a GPU, has the wrong length or is not finite.
        """
        return self._run(_checked(x, "x"), _axis(axis, x.ndim), False)

    def synthesize(self, w: Any, axis: int = 0) -> Any:
        """The bank's synthesis, as `PreparedFilter.synthesize` gives it.

        Parameters
        ----------
        w : torch.Tensor
            With one slice of the last axis for each filter of a bank.
        axis : int
            The axis that runs over the vertices, counted as in the signal that was analysed.

        Returns
        -------
        torch.Tensor
            In the precision of ``w``.

        Raises
        ------
        ValueError
            As for `forward`, or if the last axis does not match the bank.
        """
        w, count = _checked(w, "w"), self.prepared.n_filters
        if count > 1 and (w.ndim < 2 or w.shape[-1] != count):
            raise ValueError(
                f"the bank has {count} filters, so the last axis must have that length, "
                f"but the shape is {tuple(w.shape)}"
            )
        return self._run(w, _axis(axis, w.ndim - (count > 1)), True)
