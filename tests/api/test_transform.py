import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from tests.support import KINDS, N, fitted, noise, relative


def read_only(x):
    x.setflags(write=False)
    return x


SIGNALS = {
    "vector": noise(N),
    "batch": noise(N, 37),
    "cube": noise(N, 2, 3),
    "none": noise(N, 0),
    "complex": noise(N, 5) + 1j * noise(N, 5, seed=1),
    "integer": np.arange(N),
    "bool": noise(N) > 0,
    "list": noise(N, 2).tolist(),
    "strided": noise(2 * N, 12)[::-2, ::2],
    "fortran": np.asfortranarray(noise(N, 20)),
    "read-only": read_only(noise(N)),
    "big-endian": noise(N).astype(">f8"),
    "broadcast": np.broadcast_to(2.0, (N, 5)),
}


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("kind", ["undirected", "random_walk", "pairs"])
def test_any_signal_matches_the_dense_basis(kind, signal):
    F, x = fitted(kind)[0], SIGNALS[signal]
    before, basis = np.array(x), F.basis()
    assert_allclose(F.forward(x), np.tensordot(np.linalg.inv(basis), before, 1), atol=1e-10)
    assert_allclose(F.inverse(x), np.tensordot(basis, before, 1), atol=1e-10)
    through_basis = basis * F.eigenvalues @ np.linalg.inv(basis)
    for order, matrix in ((0, through_basis), (1, fitted(kind)[1])):
        assert_allclose(
            F.filter(x, lambda lam: lam, order), np.tensordot(matrix, before, 1), atol=1e-9
        )
    assert_array_equal(x, before)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_stays_single(kind, dtype):
    F, x = fitted(kind)[0], noise(N, 40).astype(dtype)
    expected = np.complex64 if kind == "pairs" else dtype
    assert F.forward(x).dtype == F.inverse(x).dtype == expected
    assert F.filter(x, [np.sin, lambda lam: np.abs(lam) < 2]).dtype == dtype
    assert relative(F.inverse(F.forward(x)), x) < 1e-4


def test_axis_moves_the_vertices():
    F, x = fitted("undirected")[0], noise(3, N, 2)
    first, bank = np.moveaxis(x, 1, 0), [np.sin, np.cos]
    for axis in (1, -2):
        assert_allclose(F.forward(x, axis=axis), np.moveaxis(F.forward(first), 0, 1))
        w = F.filter(x, bank, axis=axis)
        assert_allclose(w, np.moveaxis(F.filter(first, bank), 0, 1))
        assert_allclose(F.synthesize(w, bank, axis=axis), x, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_operator_and_its_adjoint(kind):
    F, x = fitted(kind)[0], noise(N, 3) + 1j
    operator, matrix = F.as_operator(), np.linalg.inv(F.basis())
    assert_allclose(operator @ x, matrix @ x, atol=1e-10)
    assert_allclose(operator.H @ x[:, 0], matrix.conj().T @ x[:, 0], atol=1e-10)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.ones(7), f"7.*{N}"),
        (np.ones((3, N)), "axis=1"),
        (1.0, "single value"),
        (["a"] * N, "numbers"),
        ([[1], [1, 2]], "rectangular"),
        (np.r_[np.nan, np.ones(N - 1)], "NaN"),
        (np.r_[np.ones((N - 1, 37)), [[1] * 36 + [np.inf]]], "infinite"),
        (np.r_[np.ones((N - 1, 16)), [[1] * 15 + [np.nan]]], "NaN"),
        ([None] + [1.0] * (N - 1), "NaN"),
        (np.ma.masked_less(noise(N), 0), "masked"),
    ],
)
def test_bad_signals_are_refused(x, cause):
    F = fitted("undirected")[0]
    for call in (F.forward, F.inverse, F.prepare(np.sin), F.prepare(np.sqrt)):
        with pytest.raises((ValueError, TypeError), match=cause):
            call(x)


def test_the_check_for_nan_can_be_skipped_and_other_signals_stay_clean():
    x = noise(N, 8)
    x[0, 0] = np.nan
    result = fitted("undirected")[0].forward(x, check_finite=False)
    assert np.isnan(result[:, 0]).any() and np.isfinite(result[:, 1:]).all()


def test_callers_cannot_change_a_transform():
    F = fitted("undirected")[0]
    with pytest.raises(ValueError, match="read-only"):
        F.eigenvalues[0] = 1
    with pytest.raises(AttributeError):
        F.error = 0
    F.nodes.reverse()
    assert F.nodes == list(range(N))


@pytest.fixture(scope="module")
def labelled():
    return fastgft.fit(nx.path_graph(["c", ("a", 1), 2, "b"]))


def test_labelled_signals_are_aligned_by_label(labelled):
    F, values = labelled, {"b": 4, 2: 3, "c": 1, ("a", 1): 2}
    series = pd.Series(values.values(), pd.Index(list(values), tupleize_cols=False), name="x")
    frame, expected = pd.DataFrame({"p": series, "q": series}), F.forward([1, 2, 3, 4])
    assert F.nodes == ["c", ("a", 1), 2, "b"]
    assert_allclose(F.forward(values), expected)
    assert_allclose(F.forward(series), expected)
    assert_allclose(F.forward(frame)[:, 1], expected, atol=1e-14)
    assert_allclose(F.forward(frame.T, axis=1)[1], expected, atol=1e-14)
    frame["same"] = F.filter(series, np.ones_like)
    assert_allclose(frame["same"], frame["p"])
    assert list(F.filter(frame, np.sin).columns) == ["p", "q", "same"]
    assert F.synthesize(F.filter(series, [np.sin, np.cos]), [np.sin, np.cos])["b"] == pytest.approx(
        4
    )


def test_a_series_is_aligned_even_when_the_labels_are_positions():
    F, x = fitted("undirected")[0], noise(N)
    assert_array_equal(F.forward(pd.Series(x)[::-1]), F.forward(x))


def test_wrong_labels_are_named(labelled):
    with pytest.raises(ValueError, match="no vertex labelled 0, 1, 3"):
        labelled.forward(pd.Series([1, 2, 3, 4]))
    with pytest.raises(ValueError, match=r"no value for the vertex .*'b'"):
        labelled.forward({"c": 1, 2: 1})
    with pytest.raises(ValueError, match="more than one value"):
        labelled.forward(pd.Series([1, 2], ["c", "c"]))
    with pytest.raises(ValueError, match="NaN"):
        fitted("undirected")[0].forward(pd.Series([pd.NA] + [1] * (N - 1), dtype="Int64"))
    with pytest.raises(TypeError, match="by eigenvalue"):
        labelled.inverse({"c": 1})


@pytest.mark.parametrize("shape", [(), (1,), (40,), (3, 2)])
@pytest.mark.parametrize("kind", ["undirected", "directed", "pairs"])
def test_out_receives_the_result(kind, shape):
    F, x = fitted(kind)[0], noise(N, *shape)
    for run in (F.forward, F.inverse):
        for order in "CF":
            out = np.empty_like(run(x), order=order)
            assert run(x, out=out) is out
            assert_allclose(out, run(x), atol=1e-12)


def test_a_bad_out_is_refused():
    F, x = fitted("undirected")[0], noise(N, 5)
    frozen = np.broadcast_to(np.zeros(5), x.shape)
    bad = {"shape": x[1:].copy(), "dtype": x.astype("f"), "overlap": x[::-1], "read-only": frozen}
    for cause, out in bad.items():
        with pytest.raises((TypeError, ValueError), match=cause):
            F.forward(x, out=out)


@pytest.mark.parametrize("steps", [0, 10**9], ids=["in regions", "in one piece"])
def test_threads_share_one_large_signal_without_changing_it(monkeypatch, steps):
    monkeypatch.setattr("fastgft._chains.program._STEPS_A_PHASE", steps)
    monkeypatch.setattr("fastgft._chains.program.LARGE_GRAPH", 500)
    F, x = fastgft.fit(fastgft.graphs.sensor(900), method="greedy"), noise(900)
    for run, dense in ((F.forward, F.basis().T), (F.inverse, F.basis())):
        results = []
        for threads in (1, 4):
            monkeypatch.setattr("fastgft._runtime.threads.thread_count", lambda n=threads: n)
            results.append(run(x))
        assert np.array_equal(*results)
        assert_allclose(results[0], dense @ x, atol=1e-12)


def test_a_condition_number_that_comes_from_masses_says_so():
    G = fastgft.graphs.sensor(64)
    weighed = fastgft.fit(G, mass=np.linspace(1, 36, 64))
    assert "condition 6 only because the masses differ" in repr(weighed)
    assert "the degrees differ" in repr(fastgft.exact(G, laplacian="random_walk"))
    assert "only because" not in repr(fastgft.exact(fastgft.graphs.sensor(64, directed=True)))
