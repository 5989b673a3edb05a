"""Giving an orthonormal basis's exact modes their conventional signs.

A Householder reflector must take the sign that suits its stability. But a column can be negated
afterwards at no cost: in the chain's last step on its coordinate, and in the reflectors.
"""

from dataclasses import replace

import numpy as np

from ..._chains.chain import GChain, UChain
from ..._chains.complex_basis import basis_of
from ..._chains.reflectors import Reflectors
from ..._runtime.types import Array
from .lowest import ExactModes


def with_conventional_signs(
    chain: GChain, reflectors: Reflectors, exact: Array, modes: ExactModes
) -> tuple[GChain, Reflectors]:
    """``exact`` lists the coordinates of the null vectors, and then those of the dense modes."""
    n, basis = chain.n, basis_of(chain, reflectors, scheduled=False)
    nulls, dense = np.split(exact, [len(exact) - len(modes.values)])
    signs = np.ones(n, chain.angle.dtype)
    # The modes have their signs already, and are orthogonal, so one product shows many.
    signs[nulls] = np.sign(basis.analyze(modes.null[:, None])[nulls, 0])
    if len(dense):
        signs[dense] = np.sign(basis.analyze(modes.vectors.sum(axis=1)[:, None])[dense, 0])
    if isinstance(chain, UChain):
        # The null vectors' reflectors are real, and must stay so.
        signs = np.where(reflectors.group >= 0, np.where(signs.real < 0, -1, 1), signs)
        chain = replace(chain, phase=np.angle(signs) + (chain.phase if len(chain.phase) else 0))
    else:
        chain, signs = _negated(chain, signs < 0)
    return chain, replace(
        reflectors,
        weight=reflectors.weight * signs.real,
        dual=reflectors.dual * signs.real,
        vectors=reflectors.vectors * signs,
    )


def _negated(chain: GChain, wanted: Array) -> tuple[GChain, Array]:
    """The chain with these columns negated, and the signs; a column that no step has is left."""
    ends, last = np.column_stack([chain.i, chain.j]).ravel(), np.full(chain.n, -1)
    places = np.flatnonzero(wanted[ends])
    np.maximum.at(last, ends[places], places)
    step, is_second = np.divmod(last[last >= 0], 2)
    angle, reflect = chain.angle.copy(), chain.reflect.copy()
    # A reflection is a rotation with its second column negated, and a half turn negates both.
    np.logical_xor.at(reflect, step, True)
    angle[step[is_second == 0]] += np.pi
    return replace(chain, angle=angle, reflect=reflect), np.where(last >= 0, -1.0, 1.0)
