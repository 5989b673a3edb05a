"""What a caller asked of a fit, checked before any work starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _memory
from .fitter import unit_budget
from .problem import Problem

METHODS = ("auto", "greedy", "refined", "thorough", "paper")
_BYTES_A_STEP = 450  # at a large fit's peak, with its working matrix


class _Default(int):
    """An ``alpha`` that the caller did not give, and which therefore does not limit ``tol``."""


DEFAULT_ALPHA = _Default(1)


@dataclass(frozen=True, eq=False)
class PaperOptions:
    """Settings of the paper's Algorithm 1, passed as ``method=PaperOptions(...)``.

    ``method="paper"`` is the same as ``method=PaperOptions()``.

    Attributes
    ----------
    eigenvalues : array of n real numbers, optional
        The starting eigenvalues, in any order. By default, the diagonal of the matrix.
    update_eigenvalues : bool
        Refit the eigenvalues after each sweep (Lemmas 1 and 2), or keep the starting ones.
    full_update : bool
        Choose each transform's indices anew in every sweep, at O(n²) a transform. By default
        sweeps only polish: they keep the indices and update the values.
    epsilon : float
        Stop once a sweep lowers the objective by less than this fraction of it.
    max_sweeps : int
        Stop after this many sweeps in any case. With 0, only initialise.

    Examples
    --------
    >>> G = fastgft.graphs.sensor(32)
    >>> F = fastgft.fit(G, method=fastgft.PaperOptions(max_sweeps=2, epsilon=0), exact_modes=0)
    >>> len(F.history)  # the initialisation, and two sweeps
    3
    """

    eigenvalues: ArrayLike | None = None
    update_eigenvalues: bool = True
    full_update: bool = False
    epsilon: float = 1e-2
    max_sweeps: int = 50

    def __post_init__(self) -> None:
        _checks.flag(self.update_eigenvalues, "update_eigenvalues")
        _checks.flag(self.full_update, "full_update")
        _checks.positive_number(self.epsilon, "epsilon", or_zero=True)
        _checks.whole_number(self.max_sweeps, "max_sweeps")
        if self.eigenvalues is not None:
            values = np.array(self.eigenvalues)
            if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
                raise ValueError(
                    "eigenvalues must be a list of finite real numbers; of complex ones, "
                    "pass the real parts"
                )
            object.__setattr__(self, "eigenvalues", values.astype(float))


@dataclass(frozen=True)
class Request:
    budget: int | None  # None where only ``tol`` limits the chain
    tol: float  # 0 for none
    method: str
    paper: PaperOptions
    rotations: bool  # G-transforms, or else T-transforms
    exact_modes: int | None  # None for "auto"
    complex_pairs: bool
    rng: np.random.Generator
    progress: bool | str


def checked_budget(n: int, alpha: Any, n_transforms: Any) -> int:
    """The number of transforms that ``alpha`` or ``n_transforms`` stands for."""
    if n_transforms is None:
        count = _checks.positive_number(alpha, "alpha") * unit_budget(n)
    elif alpha is DEFAULT_ALPHA:
        count = _checks.whole_number(n_transforms, "n_transforms")
    else:
        raise ValueError("give the budget as alpha or as n_transforms, not both")
    _memory.require(
        _BYTES_A_STEP * count,
        f"a chain of {count:,.0f} transforms",
        "use a smaller alpha or n_transforms, or ask for an accuracy with tol",
    )
    return round(count)


def longest_chain() -> int:
    return _memory.allowance() // _BYTES_A_STEP


def checked_progress(progress: Any) -> bool | str:
    if isinstance(progress, str):
        return _checks.one_of(progress, "progress, unless True or False,", ["auto"])
    return _checks.flag(progress, "progress")


def checked_request(
    problem: Problem,
    alpha: Any,
    n_transforms: Any,
    tol: Any,
    method: Any,
    transforms: Any,
    exact_modes: Any,
    complex_pairs: Any,
    seed: Any,
    progress: Any,
) -> Request:
    n, symmetric = problem.n, problem.symmetric
    budget: int | None = checked_budget(n, alpha, n_transforms)
    if tol is not None and alpha is DEFAULT_ALPHA and n_transforms is None:
        budget = None
    paper = method if isinstance(method, PaperOptions) else PaperOptions()
    method = "paper" if method is paper else _checks.one_of(method, "method", METHODS)
    transforms = _checks.one_of(transforms, "transforms", ("auto", "G", "T"))
    if transforms == "G" and not symmetric:
        raise ValueError("G-transforms need an undirected graph or a symmetric matrix")
    rotations = symmetric and transforms != "T"
    complex_pairs = _checks.flag(complex_pairs, "complex_pairs") and not symmetric

    modes = _checks.auto_or_whole_number(exact_modes, "exact_modes")
    if modes is not None and modes > n:
        raise ValueError(f"exact_modes must be at most the size, {n}, not {modes}")
    if modes is not None and modes > 1 and not rotations:
        raise ValueError(
            "with T-transforms, as for a directed graph, only the constant signal can be made "
            f"exact: exact_modes must be 'auto', 0 or 1, not {modes}"
        )
    if modes and not rotations and problem.null is None:
        raise ValueError("no null vector is known for this matrix: exact_modes must be 'auto' or 0")
    _memory.require(100 * n * (modes or 0), f"exact_modes={modes}", "ask for fewer")

    if method == "paper":
        if complex_pairs:
            raise ValueError("method='paper' has only real eigenvalues; drop complex_pairs")
        if paper.eigenvalues is not None and (given := np.size(paper.eigenvalues)) != n:
            raise ValueError(f"there must be {n} starting eigenvalues, not {given}")
        _memory.require(
            8 * n * n * (4 if rotations else 12),
            f"method='paper', with its dense {n:,} × {n:,} matrices,",
            "use method='greedy' or the default, which stay sparse",
        )
    return Request(
        budget=budget,
        tol=0.0 if tol is None else _checks.positive_number(tol, "tol"),
        method=method,
        paper=paper,
        rotations=rotations,
        exact_modes=modes,
        complex_pairs=complex_pairs,
        rng=_checks.random_generator(seed),
        progress=checked_progress(progress),
    )
