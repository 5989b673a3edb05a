"""Transforms, and fixed or learned filters, as PyTorch modules. They need the ``torch`` extra."""

from functools import partial
from typing import Any

import numpy as np

from ._api.internals import as_bytes, as_polynomial, from_bytes
from ._api.latest import designer_of
from ._api.matrices import require_real_spectrum
from ._api.prepared import PreparedFilter
from ._api.transform import FastGFT
from ._inputs import checks
from ._inputs.vertices import Vertices
from ._linalg.operator import Operator
from ._runtime.errors import AccuracyWarning, warn
from ._storage.state import graph_from, graph_state

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "fastgft.torch needs PyTorch: install torch, or fastgft[torch]", name="torch"
    ) from error

from ._torch import series
from ._torch.expansion import Expansion
from ._torch.products import product, registered

__all__ = ["GFT", "Filter", "Spectral"]

_TOO_ROUGH = 0.01  # the error of a kernel's series, relative to its largest gain

_FLOATS = torch.float32, torch.float64, torch.complex64, torch.complex128
_HALVES = torch.bfloat16, torch.float16


def _checked(tensor: Any, name: str, on_any_device: bool = False) -> Any:
    if not isinstance(tensor, torch.Tensor):
        raise TypeError(f"{name} must be a torch.Tensor, not a {type(tensor).__name__}")
    if tensor.device.type != "cpu" and not on_any_device:
        raise ValueError(
            f"this is no polynomial, so it runs only on the CPU, but {name} is on {tensor.device}; "
            f"pass {name}.cpu(), which keeps the gradients"
        )
    if tensor.dtype in _HALVES and torch.is_autocast_enabled(tensor.device.type):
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


def _vertices_first(x: Any, axis: int, n: int) -> Any:
    if x.shape[axis] != n:
        raise ValueError(
            f"the graph has {n} vertices, but axis {axis} has the length {x.shape[axis]}"
        )
    return x.movedim(axis, 0)


def _on_columns(analyze: Any, x: Any, axis: int, n: int, is_bank: bool) -> Any:
    x = _vertices_first(x, axis, n)
    result = analyze(x.reshape(n, x.numel() // n))
    result = result.reshape(*x.shape, result.shape[-1]).movedim(0, axis)
    return result if is_bank else result[..., 0]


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
    loading one replaces ``transform``. You can average the ``state_dict`` of models that share one
    fit.

    If you compile around a ``torch.func`` transform, this module and `Filter` run outside the
    compiled graph, so ``fullgraph=True`` raises an error. A program saved by ``torch.export`` holds
    only a fingerprint of the transform or filter. To run it in another process, first make a module
    of the same saved transform or pickled filter there; without one it raises an error.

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
    """A prepared filter or bank on tensors, with gradients for the signal.

    A polynomial runs on any device, and any other filter on the CPU. It has no parameters and
    nothing in its ``state_dict``; `Spectral` learns a kernel. It works under
    ``torch.compile``, ``torch.func`` and autocast.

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

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == self._NAME:
            self._portable: tuple[series.Series, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_portable": None}

    def _checked(self, x: Any, name: str) -> Any:
        if (
            self._portable is None
            and isinstance(x, torch.Tensor)
            and not series.suits_our_kernels(x)
        ):
            found = as_polynomial(self.prepared)
            self._portable = found and (
                series.Series(found[0], found[1].above),
                torch.tensor(found[1].coefficients),
            )
        return _checked(x, name, self._portable is not None)

    def _run(self, x: Any, axis: int, back: bool) -> Any:
        if self._portable is None or series.suits_our_kernels(x):
            return super()._run(x, axis, back)
        polynomials, coefficients = self._portable
        dtype, is_bank = (
            x.dtype.to_complex() if coefficients.is_complex() else x.dtype,
            len(coefficients) > 1,
        )
        coefficients, n = coefficients.to(x.device, dtype), polynomials.operator.matrix.shape[0]
        if not back:
            return _on_columns(
                partial(polynomials.analyze, coefficients=coefficients), x, axis, n, is_bank
            )
        w = _vertices_first(x if is_bank else x[..., None], axis, n)
        result = polynomials.synthesize(w.reshape(n, -1, len(coefficients)), coefficients)
        return result.reshape(w.shape[:-1]).movedim(0, axis)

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
            If ``x`` has the wrong length, or is on the CPU and not finite; or if it is on a GPU and
            the filter is no polynomial.
        """
        return self._run(self._checked(x, "x"), _axis(axis, x.ndim), False)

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
        w, count = self._checked(w, "w"), self.prepared.n_filters
        if count > 1 and (w.ndim < 2 or w.shape[-1] != count):
            raise ValueError(
                f"the bank has {count} filters, so the last axis must have that length, "
                f"but the shape is {tuple(w.shape)}"
            )
        return self._run(w, _axis(axis, w.ndim - (count > 1)), True)


class Spectral(torch.nn.Module):
    """A filter whose kernel is learned: gradients reach the signal, and whatever the kernel uses.

    Each call expands the kernel in Chebyshev polynomials of the Laplacian. On the CPU that runs on
    our compiled code, and its memory does not grow with the order. On any other device, and under
    ``torch.compile`` or ``torch.func``, it runs in PyTorch's own operations. It has no parameters
    of its own, and follows its input's device and precision.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fastgft.prepare`. The Laplacian must have real eigenvalues.
    order : int
        The degree of the polynomial. A narrower kernel needs a higher one.

    Examples
    --------
    >>> import torch
    >>> import fastgft.torch
    >>> layer, t = fastgft.torch.Spectral([[0, 1], [1, 0]]), torch.tensor(0.0, requires_grad=True)
    >>> layer(torch.tensor([1.0, 0.0]), lambda lam: torch.exp(-t * lam))[1].backward()
    >>> round(t.grad.item(), 4)  # heat starts to arrive at the rate of the edge's weight
    1.0
    """

    def __init__(
        self,
        graph: Any,
        order: int = 30,
        *,
        laplacian: str | None = None,
        q: float | None = None,
        weight: Any = "weight",
        mass: Any = None,
    ) -> None:
        super().__init__()
        order = checks.whole_number(order, "order", 1)
        matrix = designer_of(graph, laplacian, weight, q, mass).matrix
        require_real_spectrum(matrix.has_real_spectrum, "a learned kernel needs")
        self._set_up(matrix.operator, order)

    def _set_up(self, operator: Operator, order: int) -> None:
        self._order, self._n, self._has_warned = order, operator.matrix.shape[0], False
        self._series, self._expansion = (
            series.Series(operator),
            Expansion(operator.low, operator.high, order),
        )

    def __getstate__(self) -> dict[str, Any]:
        """Of our own objects it keeps only arrays, so that any later release opens it."""
        state = {
            k: v for k, v in super().__getstate__().items() if k not in ("_series", "_expansion")
        }
        return state | {"_graph": graph_state(self._series.operator, Vertices(self._n, None))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({k: v for k, v in state.items() if k != "_graph"})
        self._set_up(graph_from(state["_graph"], self._n)[0], self._order)

    def extra_repr(self) -> str:
        return f"{self._n} vertices, order {self._order}"

    def forward(self, x: Any, h: Any, axis: int = 0) -> Any:
        """Filter signals by a kernel.

        Parameters
        ----------
        x : torch.Tensor
            Signals on any device: float32, float64 or complex.
        h : function, or list of functions
            It takes a tensor of eigenvalues, and gives a gain for each. A list is a bank.
        axis : int
            The axis that runs over the vertices.

        Returns
        -------
        torch.Tensor
            In the precision of ``x``. A bank adds a last axis, unless it has only one filter.

        Raises
        ------
        ValueError, TypeError
            If ``x`` has the wrong length, or a kernel gives no finite gain for each eigenvalue.

        Warns
        -----
        AccuracyWarning
            Once, if the order is so low that the series is off by 1% of the largest gain. A
            compiled or transformed call does not check that.
        """
        x, kernels = (
            _checked(x, "x", True),
            [h] if callable(h) and not isinstance(h, torch.nn.ModuleList) else list(h),
        )
        gains = self._expansion.gains(kernels, x)
        coefficients = self._expansion.coefficients(gains)
        if not (self._has_warned or series.is_watched(x, gains)):
            self._check(self._expansion.error(gains, coefficients))
        analyze = partial(self._series.analyze, coefficients=coefficients)
        return _on_columns(analyze, x, _axis(axis, x.ndim), self._n, len(kernels) > 1)

    def _check(self, error: float) -> None:
        if not np.isfinite(error):
            raise ValueError("the kernel must be finite at every frequency, 0 included")
        if error > _TOO_ROUGH:
            self._has_warned = True
            warn(
                f"order={self._order} is too low for this kernel: its series is off by up to "
                f"{error:.1%} of the largest gain. Raise the order, or keep the kernel smoother",
                AccuracyWarning,
            )
