"""A filter's frequency responses, in any of the forms that users give them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.caching import cached_property
from ..._runtime.types import Array, is_instance
from .octaves import Octave

_PLAIN_BANKS = {
    "Abspline", "Expwin", "HalfCosine", "Heat", "Held", "Itersine", "MexicanHat", "Meyer",
    "Papadakis", "Regular", "Simoncelli", "SimpleTight", "Wave",
}  # fmt: skip


_ORDERINGS = "less", "less_equal", "greater", "greater_equal", "minimum", "maximum", "clip"


class Sample(NamedTuple):
    """What a kernel gave at some points; None if it could not take complex ones."""

    points: Array
    values: Array | None
    on_complex: bool


class Response:
    """A function of the eigenvalues, or fixed gains. It notes its ``samples``."""

    def __init__(
        self, source: Any, from_pygsp: bool = False, plain: bool = False, is_smooth: bool = False
    ) -> None:
        self.function: Callable[[Array], Any] | None = source if callable(source) else None
        self.from_pygsp = from_pygsp
        self.plain = plain  # known to be smooth, and to take each eigenvalue by itself
        self.is_smooth = plain or is_smooth  # known to have no narrow band
        self._gains = source
        self.samples: list[Sample] = []

    def unchecked(self, points: Array) -> Array:
        """The response, which may not be finite. Fixed gains are right only at the eigenvalues."""
        self.samples.append(Sample(points, values := self._at(points), False))
        return values

    def __call__(self, points: Array) -> Array:
        return finite(self.unchecked(points), points)

    def on_complex(self, points: Array) -> Array | None:
        """The response, or None if the kernel takes only real numbers or overflows."""
        self.samples.append(Sample(points, values := self._at_complex(points), True))
        return values

    def orders(self, points: Array) -> bool:
        """Whether it puts any of these complex numbers, or results of them, in order."""
        assert self.function is not None
        try:
            with np.errstate(all="ignore"):
                self.function(points.copy().view(_Unordered))
        except Compared:
            return True
        except Exception:  # which the kernel's true call shows
            return False
        return False

    def gives(self, sample: Sample) -> bool:
        values = (self._at_complex if sample.on_complex else self._at)(sample.points)
        if values is None or sample.values is None:
            return values is sample.values
        return values.dtype == sample.values.dtype and values.tobytes() == sample.values.tobytes()

    def _at(self, points: Array) -> Array:
        if self.function is None:
            return _checked(self._gains, points, "the array of gains")
        return _checked(_evaluated(self.function, points), points, "the kernel's result")

    def _at_complex(self, points: Array) -> Array | None:
        assert self.function is not None
        if self._is_for_real_numbers:
            return None
        try:
            with np.errstate(all="ignore"):
                values = _evaluated(self.function, points.astype(complex))
        except (TypeError, ValueError, ArithmeticError, np.exceptions.ComplexWarning):
            return None
        values = _checked(values, points, "the kernel's result")
        return values if np.isfinite(values).all() else None

    @cached_property
    def _is_for_real_numbers(self) -> bool:
        """Whether it starts by casting its argument to floats or, if it is PyGSP's, by ordering it.

        NumPy would only warn of the cast, so the kernel is tried on numbers that report both.
        """
        assert self.function is not None
        try:
            self.function(np.array([Witness(1 + 1j), Witness(2 + 1j)], object))
        except Cast:
            return True
        except Compared:
            return self.from_pygsp
        except Exception:  # the kernel does not take objects, which tells nothing
            return False
        return False


class RealFormResponse(Response):
    """For a real form's ``n`` eigenvalues, which come in equal pairs. The user sees each once."""

    def __init__(self, response: Response, n: int) -> None:
        super().__init__(response._gains, response.from_pygsp, response.plain, response.is_smooth)
        self._n = n

    def _at(self, points: Array) -> Array:
        if (
            len(points) == self._n
            and np.ptp(points[::2] - points[1::2]) <= 1e-10 * np.abs(points).max()
        ):
            return np.repeat(super()._at(points[::2]), 2)
        return super()._at(points)


def finite(values: Array, points: Array) -> Array:
    if not np.isfinite(values).all():
        k = np.argmin(np.isfinite(values))
        raise ValueError(
            f"the filter has the non-finite value {values[k]} at eigenvalue {points[k]:.6g}; "
            "its kernel or gains must be finite"
        )
    return values


def _evaluated(function: Callable[..., Any], points: Array) -> Any:
    """The kernel of the whole array or, if it was written for one number, of each in turn."""
    try:
        values = function(points.copy())
    except (TypeError, ValueError) as error:
        try:
            return [function(point) for point in points.tolist()]
        except (TypeError, AttributeError):
            raise error from None
    if np.ndim(values) > 0:
        return values
    try:
        return [function(point) for point in points.tolist()]
    except (TypeError, AttributeError):  # one number for the whole array, such as its mean
        return np.full(len(points), values)


def _checked(values: Any, points: Array, subject: str) -> Array:
    if np.ma.is_masked(values):
        raise ValueError(f"{subject} has masked values; fill them in")
    values = np.asarray(values)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"{subject} must hold numbers, not {values.dtype}")
    if values.shape not in (points.shape, (1, *points.shape)):
        raise ValueError(
            f"{subject} has shape {values.shape}, but needs one value for each eigenvalue: "
            f"shape {points.shape}"
        )
    return values.astype(complex if values.dtype.kind == "c" else float).ravel()


def responses_of(h: Any) -> list[Response]:
    """One for each filter of a bank."""
    if is_instance(h, "pygsp.filters", "Modulation"):
        raise TypeError(
            "pygsp.filters.Modulation is not defined by kernels, and needs every true eigenvector; "
            "use it on G itself, or on fastgft.accelerate(G, exact=True)"
        )
    if is_instance(h, "pygsp.filters", "Filter"):
        # Filter.evaluate would drop the imaginary parts that a directed graph needs.
        kind = type(getattr(h, "_source", h))
        plain = kind.__module__.startswith("pygsp.") and kind.__name__ in _PLAIN_BANKS
        found = [Response(kernel, True, plain) for kernel in h._kernels]
    elif isinstance(h, list | tuple) and not any(np.isscalar(item) for item in h):
        found = [response for item in h for response in responses_of(item)]
    elif callable(h) or np.ndim(h) > 0:
        found = [Response(h, plain=isinstance(h, Octave))]
    else:
        raise TypeError(
            "a filter must be a function of the eigenvalues, an array of gains, a PyGSP Filter "
            f"or a list of functions, not {h!r}"
        )
    if not found:
        raise ValueError("the filter bank is empty")
    return found


class Cast(Exception):
    """A `Witness` was turned into a float."""


class Compared(Exception):
    """A `Witness` was put in order with another number."""


class _Unordered(np.ndarray[Any, Any]):
    """An array that raises when NumPy is to order its complex entries, or those of a result."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        inputs = tuple(np.asarray(x) if isinstance(x, _Unordered) else x for x in inputs)
        if ufunc.__name__ in _ORDERINGS and any(np.imag(x).any() for x in map(np.asarray, inputs)):
            raise Compared
        options.pop("out", None)
        result = getattr(ufunc, method)(*inputs, **options)
        return result.view(_Unordered) if isinstance(result, np.ndarray) else result


class Witness(complex):
    """A complex number that raises when it, or a result of it, is used as a real one."""

    def __float__(self) -> float:
        raise Cast

    def __lt__(self, _: Any) -> bool:
        raise Compared

    __le__ = __gt__ = __ge__ = __lt__


def _witnessed(name: str) -> Callable[..., Any]:
    def operation(*operands: Any) -> Any:
        result = getattr(complex, name)(*operands)
        return result if result is NotImplemented else Witness(result)

    return operation


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "rtruediv", "pow", "neg"):
    setattr(Witness, f"__{_name}__", _witnessed(f"__{_name}__"))
