"""From a chain to a whole factorisation: its exact modes, and the order of its columns."""

from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np

from .._chains.chain import GChain
from .._chains.complex_basis import basis_of
from .._chains.factorization import Factorization
from .._chains.reflectors import Reflectors
from .._chains.spectrum import Spectrum
from .._linalg.arrays import inverse_permutation
from .._linalg.null_space import null_projection
from .._runtime.caching import cached_property
from .._runtime.progress import Progress
from .._runtime.types import Array
from .fitter import FittedChain
from .modes.biorthogonal import Eigenspace, Eigenspaces, lowest_eigenspaces
from .modes.lowest import ExactModes
from .modes.null_vectors import Fixed, with_real_null
from .modes.oblique import ObliqueModes
from .modes.reflect import make_exact
from .modes.signs import with_conventional_signs
from .problem import Problem
from .settings import FitSettings

# Unasked, shears get exact modes only where a kernel narrower than the two widest is this far off,
# and only as many as each lower the worst-scale error to this share. They cost more than the chain.
_WORTH_TRYING, _WORTH_KEEPING = 0.2, 0.9
_CONDITION_UNASKED, _CONDITION_ASKED = 100, 1000  # the most that exact modes may bring


class Assembly:
    """``modes`` are those that any chain gets, and ``measure`` gives the error at each scale."""

    def __init__(
        self,
        problem: Problem,
        settings: FitSettings,
        modes: ExactModes,
        measure: Callable[[Factorization], Array],
        progress: Progress,
    ) -> None:
        self._problem, self._settings, self._modes = problem, settings, modes
        self._measure, self._progress = measure, progress

    def __call__(self, fit: FittedChain) -> Factorization:
        problem, modes, asked = self._problem, self._modes, self._settings.exact_modes
        if asked is None and problem.objective.is_exact(fit.history[-1]):
            # The chain is exact, so dense reflectors would add only cost.
            modes = modes._replace(values=np.zeros(0), vectors=np.zeros((problem.n, 0)))
        fit = with_real_null(fit, modes.null)
        reflectors, spectrum, exact = make_exact(fit, problem.target, modes)
        if isinstance(fit.chain, GChain):
            chain, reflectors = with_conventional_signs(fit.chain, reflectors, exact, modes)
            return self._ordered(fit._replace(chain=chain), (reflectors, spectrum, exact))
        plain = self._ordered(fit, (reflectors, spectrum, exact))
        if asked is None:
            return self._where_they_help(fit, plain) if fit.method == "multiscale" else plain
        if asked > len(plain.exact):
            oblique = ObliqueModes(fit, self._usable_spaces)
            for count in oblique.counts[::-1]:
                if count > len(plain.exact) and oblique.condition(count) < _CONDITION_ASKED:
                    return self._ordered(fit, oblique.fixed(count))
        return plain

    def complaints(self, fitted: Factorization) -> Iterator[str]:
        """Why a chain of shears has fewer exact modes than were asked for."""
        asked, count = self._settings.exact_modes or 0, len(fitted.exact)
        if fitted.basis.kind.orthonormal or count >= asked:
            return
        real = sum(space.right.shape[1] for space in self._usable_spaces)
        if len(self._usable_spaces) < len(self._found.spaces) and count >= real:
            reason = "the next eigenvalue is complex, which needs complex_pairs=True"
        elif not self._found.converged and count >= real:
            reason = "the eigensolver did not converge for the next, which may be defective"
        else:
            reason = "the next is defective, or would leave the basis ill conditioned"
        yield f"only {count} of the exact_modes={asked} were made exact: {reason}"

    @cached_property
    def _found(self) -> Eigenspaces:
        problem, n = self._problem, self._problem.n
        count = self._settings.exact_modes or min(int(3 * np.log2(n)), n // 3)
        null = null_projection(problem.target, self._modes.null).toarray()
        self._progress.phase("exact modes", 1)
        return lowest_eigenspaces(problem, count, null, self._progress)

    @property
    def _usable_spaces(self) -> list[Eigenspace]:
        allowed = self._settings.complex_pairs
        return list(takewhile(lambda space: allowed or not space.value.imag, self._found.spaces))

    def _where_they_help(self, fit: FittedChain, best: Factorization) -> Factorization:
        errors, constants = self._measure(best), len(best.exact)
        bare = self._ordered(fit, (Reflectors.none(fit.chain.n), fit.spectrum, np.zeros(0, int)))
        # An exact constant is nearly free, and so is worth keeping unless it does real harm.
        if (bare_errors := self._measure(bare)).max() < _WORTH_KEEPING * errors.max():
            best, errors = bare, bare_errors
        # The lowest modes of I − A/ρ can stand so far apart that even the widest kernels need them.
        narrow = errors if self._problem.matrix.facts.kind == "adjacency" else errors[2:]
        if narrow.max(initial=0) < _WORTH_TRYING or constants >= 3 * np.log2(fit.chain.n):
            return best
        oblique = ObliqueModes(fit, self._usable_spaces)
        least = errors.max()
        for count in oblique.counts:
            if count >= constants and oblique.condition(count) < _CONDITION_UNASKED:
                candidate = self._ordered(fit, oblique.fixed(count))
                if (error := self._measure(candidate).max()) < _WORTH_KEEPING * least:
                    best, least = candidate, error
        return best

    def _ordered(self, fit: FittedChain, fixed: Fixed) -> Factorization:
        problem, (reflectors, spectrum, exact) = self._problem, fixed
        real = np.maximum(spectrum.real, problem.lowest)
        values = Spectrum(real, spectrum.pairs, spectrum.imag).eigenvalues()
        frequencies = np.abs(values) if len(spectrum.pairs) else values
        order = np.lexsort((-values.imag, ~np.isin(np.arange(problem.n), exact), frequencies))
        rank = inverse_permutation(order).astype(np.int64)
        return Factorization(
            basis_of(fit.chain, reflectors, order, problem.matrix.scale),
            Spectrum(real[order], rank[spectrum.pairs], spectrum.imag) * problem.unit,
            np.sort(rank[exact]),
        )
