"""What a caller asked of a fit, checked before any work starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import checks
from .._runtime import memory
from .._runtime.sizes import unit_budget
from .algorithm_1 import PaperOptions
from .family import Family
from .problem import Problem
from .rotations.family import RotationFamily, UnitaryFamily
from .shears.family import ShearFamily

METHODS = ("auto", "multiscale", "greedy", "refined", "thorough", "paper", "exact")
_BYTES_A_STEP = 450  # at a large fit's peak, with its working matrix


class _Default(int):
    """An ``alpha`` that the caller did not give, and which therefore does not limit ``tol``."""


DEFAULT_ALPHA = _Default(1)


@dataclass(frozen=True)
class FitSettings:
    budget: int | None  # None where only a tolerance limits the chain
    tol: float  # 0 for none
    scale_tol: float  # likewise
    method: str
    paper: PaperOptions
    family: Family
    exact_modes: int | None  # None for "auto"
    complex_pairs: bool
    rng: np.random.Generator
    progress: bool | str


def checked_budget(n: int, alpha: Any, n_transforms: Any) -> int:
    """The number of steps that ``alpha`` or ``n_transforms`` stands for."""
    if n_transforms is None:
        count = checks.positive_number(alpha, "alpha") * unit_budget(n)
    elif alpha is DEFAULT_ALPHA:
        count = checks.whole_number(n_transforms, "n_transforms")
    else:
        raise ValueError("give the budget as alpha or as n_transforms, not both")
    memory.require(
        _BYTES_A_STEP * count,
        f"a chain of {count:,.0f} steps",
        "use a smaller alpha or n_transforms, or ask for an accuracy with tol",
    )
    return round(count)


def longest_chain() -> int:
    return memory.allowance() // _BYTES_A_STEP


def checked_progress(progress: Any) -> bool | str:
    if isinstance(progress, str):
        return checks.one_of(progress, "progress, unless True or False,", ["auto"])
    return checks.flag(progress, "progress")


def checked_settings(
    problem: Problem,
    *,
    alpha: Any,
    n_transforms: Any,
    tol: Any,
    method: Any,
    transforms: Any,
    exact_modes: Any,
    complex_pairs: Any,
    seed: Any,
    progress: Any,
    scale_tol: Any = None,
) -> FitSettings:
    n, symmetric = problem.n, problem.matrix.has_real_spectrum
    count = checked_budget(n, alpha, n_transforms)
    has_tolerance = tol is not None or scale_tol is not None
    has_budget = alpha is not DEFAULT_ALPHA or n_transforms is not None
    paper = method if isinstance(method, PaperOptions) else PaperOptions()
    method = "paper" if method is paper else checks.one_of(method, "method", METHODS)
    if scale_tol is not None:
        if tol is not None:
            raise ValueError("give either tol, for the error of L, or scale_tol, not both")
        if method not in ("auto", "multiscale"):
            raise ValueError(f"scale_tol needs method='multiscale' or 'auto', not {method!r}")
        method = "multiscale"
    transforms = checks.one_of(transforms, "transforms", ("auto", "G", "T"))
    if transforms == "G" and not symmetric:
        raise ValueError(
            "G-transforms need an undirected graph or a symmetric matrix; "
            "for a directed graph try laplacian='magnetic'"
        )
    family: Family = RotationFamily() if symmetric and transforms != "T" else ShearFamily()
    if problem.matrix.is_complex:
        if transforms == "T" or method == "paper":
            raise ValueError(
                "transforms='T' and method='paper' are for real matrices, and this one is complex"
            )
        family = UnitaryFamily()
    complex_pairs = checks.flag(complex_pairs, "complex_pairs") and not symmetric

    modes = checks.auto_or_whole_number(exact_modes, "exact_modes")
    if modes is not None and modes > n:
        raise ValueError(f"exact_modes must be at most the size, {n}, not {modes}")
    needs_decay = modes and not family.modes_come_first and method != "exact"
    if needs_decay and not problem.matrix.operator.decays:
        raise ValueError(
            "with T-transforms, exact modes need a matrix like a Laplacian, whose diagonal "
            f"dominates: exact_modes must be 'auto' or 0, not {modes}. Or use method='exact'"
        )
    memory.require(100 * n * (modes or 0), f"exact_modes={modes}", "ask for fewer")

    if method == "multiscale" and not problem.matrix.operator.decays:
        reason = "has a negative eigenvalue" if symmetric else "has no dominant diagonal"
        raise ValueError(
            "method='multiscale' needs a positive semidefinite matrix, or one like a directed "
            f"graph's Laplacian, and this one {reason}; use 'refined'"
            + ". For I − A/ρ, pass the graph with laplacian='adjacency'"
            * (not symmetric)
        )
    if method == "multiscale":
        memory.require(
            family.multiscale_bytes(problem, count),
            f"method='multiscale' with {count:,} steps on {n:,} vertices",
            "use a smaller alpha, or method='greedy'",
        )
    if method == "exact" and has_budget:
        raise ValueError("method='exact' has no chain, so it takes neither alpha nor n_transforms")
    if method == "paper":
        if complex_pairs:
            raise ValueError("method='paper' has only real eigenvalues; drop complex_pairs")
        if paper.eigenvalues is not None and (given := np.size(paper.eigenvalues)) != n:
            raise ValueError(f"there must be {n} starting eigenvalues, not {given}")
        memory.require(
            8 * n * n * family.paper_matrices,
            f"method='paper', with its dense {n:,} × {n:,} matrices,",
            "use method='greedy' or the default, which stay sparse",
        )
    return FitSettings(
        budget=count if has_budget or not has_tolerance else None,
        tol=0.0 if tol is None else checks.positive_number(tol, "tol"),
        scale_tol=0.0 if scale_tol is None else checks.positive_number(scale_tol, "scale_tol"),
        method=method,
        paper=paper,
        family=family,
        exact_modes=modes,
        complex_pairs=complex_pairs,
        rng=checks.random_generator(seed),
        progress=checked_progress(progress),
    )
