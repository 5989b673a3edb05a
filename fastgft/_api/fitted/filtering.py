"""Filtering with the help of a transform."""

from typing import Any, Literal

from ..._filtering.design import Designer
from ..._filtering.kernels.responses import responses_of
from ..._filtering.methods import Context
from ..._filtering.reference import measured_error, probes_for
from ..._filtering.specification import Specification
from ..._runtime.caching import cached_property
from ..._runtime.types import Array
from ..prepared import PreparedFilter
from .figures import Figures

Order = int | Literal["auto"]


class Filtering(Figures):
    @cached_property
    def _designer(self) -> Designer:
        return Designer(self._data.matrix, self._data.fitted, self.error)

    def prepare(self, h: Any, order: Order = "auto", *, tol: float | None = None) -> PreparedFilter:
        """Design a filter or a bank once, so that a loop need not pay for it.

        Parameters
        ----------
        h, order, tol
            As for `filter`.

        Returns
        -------
        PreparedFilter
            Call it on signals.

        Raises
        ------
        ValueError, TypeError
            For a bad filter or option.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> smooth = F.prepare(lambda lam: np.exp(-lam))
        >>> np.allclose(smooth(np.ones(64)), 1)
        True
        """
        return self._prepared(h, Specification.checked(order, tol))

    def _prepared(self, h: Any, spec: Specification) -> PreparedFilter:
        plan = self._designer.checked_plan(responses_of(h), spec)
        return PreparedFilter(self._data.matrix, plan, self._data)

    def filter(
        self,
        x: Any,
        h: Any,
        order: Order = "auto",
        *,
        tol: float | None = None,
        axis: int = 0,
        check_finite: bool = True,
    ) -> Any:
        """Filter a signal: scale each of its frequencies λ by h(λ).

        Parameters
        ----------
        x, axis, check_finite
            As for `forward`.
        h : function, array of n gains, PyGSP Filter, or list of these
            A function of the eigenvalues, written for an array or for one number. One that depends
            on the whole array, such as ``lam / lam[1]``, counts as its gains at `eigenvalues`.
            Gains go through the transform alone. A bank adds a last axis, unless it has one filter.
        order : int or "auto"
            ``"auto"`` takes the cheapest way that reaches ``tol``. 0 is the transform alone,
            ``inverse(h(eigenvalues) * forward(x))``. K corrects that by a polynomial of this
            degree, and so differs from the plain polynomial that `fastgft.prepare` gives a graph.
        tol : float, optional
            The relative error on white noise that each filter must reach; not with an integer
            ``order``. By default 1e-3, or less where a polynomial of degree 30 would leave less or
            a smooth signal needs it.

        Returns
        -------
        array
            In the order of `nodes`. A pandas signal gives a pandas result, if that has at most
            two axes.

        Raises
        ------
        ValueError
            For a bad signal, or a kernel that returns the wrong shape or non-finite values.

        Warns
        -----
        AccuracyWarning
            If the tolerance is out of reach at a sensible cost, as for an ideal filter whose jump
            lies above thousands of modes, or beyond the precision of a float32 signal.

        Notes
        -----
        The result is h(L)x ≈ p(L)x + B (h − p)(λ̄) B⁻¹x, with p a polynomial of the true Laplacian
        and λ̄ the fitted eigenvalues. Either term may be absent, and on a small graph the exact
        basis may stand in for B. For most functions the default is p alone, which `prepare` gives
        without a fit.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(64)
        >>> G.estimate_lmax()
        >>> fastgft.fit(G).filter(np.ones(64), pygsp.filters.MexicanHat(G, Nf=6)).shape
        (64, 6)
        """
        return self.prepare(h, order, tol=tol)(x, axis=axis, check_finite=check_finite)

    def synthesize(
        self,
        w: Any,
        bank: Any,
        order: Order = "auto",
        *,
        tol: float | None = None,
        axis: int = 0,
        check_finite: bool = True,
    ) -> Any:
        """A bank's synthesis, which undoes `filter` for a tight frame.

        Parameters
        ----------
        w : signal
            With one slice of the last axis for each filter, as `filter` returns it.
        bank : function, array of n gains, PyGSP Filter, or list of these
            As for `filter`.
        order, tol, axis, check_finite
            As for `filter`.

        Returns
        -------
        array
            Σ_f h_f(L) w[..., f]. Complex kernels are conjugated.

        Raises
        ------
        ValueError
            For a bad signal, or a last axis that does not match the bank.

        Notes
        -----
        With ``order=0`` on both sides, a tight frame reconstructs to rounding.
        """
        return self.prepare(bank, order, tol=tol).synthesize(
            w, axis=axis, check_finite=check_finite
        )

    def atoms(
        self, h: Any, vertices: Any, order: Order = "auto", *, tol: float | None = None
    ) -> Array:
        """The filters localised at some vertices: `filter` of a unit impulse at each.

        Parameters
        ----------
        h, order, tol
            As for `filter`.
        vertices : label, or list of labels
            From `nodes`. A list adds an axis before the bank's.

        Returns
        -------
        array
            The atoms. PyGSP's ``localize`` gives √n times as much.

        Raises
        ------
        ValueError
            For an unknown label.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> F.atoms([np.sin, np.cos, np.tanh], [5, 9]).shape
        (64, 2, 3)
        """
        return self.prepare(h, order, tol=tol).atoms(vertices)

    def filter_error(self, h: Any, order: Order = "auto", *, tol: float | None = None) -> float:
        """Measure the relative error of `filter` on white noise, over all filters of a bank.

        Parameters
        ----------
        h, order, tol
            As for `filter`.

        Returns
        -------
        float
            ‖result − truth‖ / ‖truth‖.

        Raises
        ------
        ValueError
            Where no reference is meaningful: for an array of gains, or for a kernel that is not
            analytic on a directed graph whose eigenvectors are ill conditioned.

        Notes
        -----
        The truth does not use the fitted basis. For real eigenvalues it comes from a dense
        eigendecomposition, or above 3,200 rows from Lanczos iterations. For a directed Laplacian
        and an analytic kernel it comes from Arnoldi iterations, at any size. Where those fail, the
        kernel's whole Taylor series is summed. That is the filter's own series, so it checks where
        the series was cut but not its coefficients. Any other kernel needs the true eigenvectors:
        at most 2,000, with a condition number under 1e10. All this takes seconds.
        """
        matrix, responses = self._data.matrix.real_form, responses_of(h)
        probes = probes_for(matrix.n)
        plan = self._designer.plan(responses, Specification.checked(order, tol))
        result = plan.analyze(probes, Context(self._data.fitted.real_form, matrix.operator))
        return measured_error(result, probes, responses, matrix)
