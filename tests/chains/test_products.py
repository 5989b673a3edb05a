import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from fastgft._chains.basis import Basis
from fastgft._chains.chain import INDEX, GChain, TChain
from fastgft._chains.reflectors import Reflectors
from fastgft._linalg.operator import Operator
from tests.support import dense, noise, random_chain, relative

SEEDS = st.integers(0, 2**31)
WIDTHS = st.sampled_from([1, 2, 4, 16, 33, 70])


@given(
    st.sampled_from("GT"),
    st.integers(2, 20),
    st.integers(0, 80),
    WIDTHS,
    st.sampled_from("fd"),
    SEEDS,
)
def test_every_product_matches_the_dense_basis(kind, n, count, width, dtype, seed):
    rng = np.random.default_rng(seed)
    chain, group = random_chain(kind, n, count, rng), rng.integers(-1, 2, n)
    weight = rng.uniform(1.5, 2, n)
    dual = rng.uniform(1, 1.5, n)
    vectors, grouped = rng.standard_normal((min(n, seed % 5), n)), np.eye(n)
    coupling = np.linalg.inv(np.triu(vectors @ vectors.T, 1) + np.diag((vectors**2).sum(1) / 2))
    for g in (0, 1):
        grouped -= np.outer(weight * (group == g), dual * (group == g))
    order, scale = rng.permutation(n), rng.uniform(0.5, 2, n)
    basis = Basis(chain, Reflectors(group, weight, dual, vectors, coupling), order, scale)
    truth = dense(chain) @ grouped @ (np.eye(n) - vectors.T @ coupling @ vectors)
    truth = truth[:, order] / scale[:, None]

    x, inverse = rng.standard_normal((n, width)).astype(dtype), np.linalg.inv(truth)
    for apply, matrix in (
        (basis.synthesize, truth),
        (basis.analyze, inverse),
        (basis.synthesize_adjoint, truth.T),
        (basis.analyze_adjoint, inverse.T),
    ):
        result = apply(x)
        assert result.dtype == x.dtype
        assert relative(result, matrix @ x) < 1000 * np.finfo(dtype).eps


@pytest.mark.many_cases
@pytest.mark.parametrize("width", [1, 40])
def test_a_long_chain_on_few_coordinates_does_not_overflow_float32(width):
    chain = random_chain("G", 3, 40_000, np.random.default_rng(0))
    x = noise(3, width).astype(np.float32)
    assert relative(Basis(chain).synthesize(x), dense(chain) @ x) < 1e-3
    assert relative(Basis(chain).analyze(x), dense(chain).T @ x) < 1e-3


def test_bad_steps_never_reach_a_kernel():
    def index(*values):
        return np.array(values, INDEX)

    with pytest.raises(ValueError, match="below 3"):
        TChain(3, index(0), index(3), np.ones(1))
    with pytest.raises(ValueError, match="equally long"):
        TChain(3, index(0, 1), index(2), np.ones(1))
    with pytest.raises(ValueError, match="zero"):
        TChain(3, index(1), index(1), np.zeros(1))
    with pytest.raises(ValueError, match="different"):
        GChain.of_rotations(3, index(1), index(1), np.ones(1))
    with pytest.raises(ValueError, match="3 rows"):
        Basis(GChain.empty(3)).analyze(np.ones((4, 1)))


@given(st.booleans(), st.sampled_from([1, 5, 700]), st.integers(1, 37), WIDTHS, SEEDS)
def test_polynomials_match_the_plain_recurrence(real, n, terms, width, seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, n, 2 * n)
    columns = (rows + rng.integers(0, 20, 2 * n)) % n  # a band, so that rows advance in a wave
    matrix = sparse.csr_array((rng.random(2 * n), (rows, columns)), (n, n))
    x, coefficients = rng.standard_normal((n, width)), rng.standard_normal((2, terms))
    shifted = (matrix - 0.5 * sparse.eye_array(n)) / 3
    powers = [x, shifted @ x]
    while len(powers) < terms:
        powers.append(2 * shifted @ powers[-1] - powers[-2] if real else shifted @ powers[-1])
    operator = Operator(matrix, 0.5, 3.0, real)
    truth = np.einsum("knw,fk->nwf", np.array(powers[:terms]), coefficients)
    close = {"atol": 1e-10 * np.abs(truth).max()}
    assert_allclose(operator.polynomials(coefficients, x), truth, **close)
    added = operator.polynomials(coefficients, x, add_to=np.ones_like(truth))
    assert_allclose(added, 1 + truth, **close)
