import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft._chains import program
from fastgft._linalg import operator
from fastgft._storage.contents import TransformData
from tests.support import KINDS, N, fitted, noise, python

WIDE = noise(N, 3000)  # wide enough to be shared between threads


def step(lam):
    return np.abs(lam) < 2


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", KINDS)
def test_many_threads_on_a_fresh_copy(kind):
    F = fitted(kind)[0]
    copy = pickle.loads(pickle.dumps(F))
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda k: copy.filter(k * WIDE, step, 3), range(16)))
    for k, result in enumerate(results):
        assert_array_equal(result, F.filter(k * WIDE, step, 3))


@pytest.mark.many_cases
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_worker_processes(start):
    smooth = fitted("undirected")[0].prepare(np.cos, 2)
    expected = smooth(WIDE)  # so that the parent's threads are running
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert_array_equal(pool.apply_async(smooth, [WIDE]).get(120), expected)


@pytest.mark.slow
def test_results_do_not_depend_on_the_threads():
    code = """
import hashlib, fastgft, numpy as np
for n, directed in ((4100, False), (300, True)):
    F = fastgft.fit(fastgft.graphs.sensor(n, directed=directed), alpha=0.4)
    print(hashlib.sha256(F.filter(np.eye(n, 300), lambda lam: lam < 2, 10).tobytes()).hexdigest())
"""
    one, three = (python(code, NUMBA_NUM_THREADS=k, OPENBLAS_NUM_THREADS=k) for k in "13")
    assert one == three and len(one.split()) == 2


@pytest.mark.parametrize("kind", ["undirected", "pairs"])
def test_dask_arrays_stay_lazy(kind):
    F, x, bank = fitted(kind)[0], noise(9, N).astype(np.float32), [np.sin, step]
    for call in (
        lambda x: F.forward(x, axis=1),
        lambda x: F.inverse(x, axis=-1),
        lambda x: F.filter(x, step, axis=1),
        lambda x: F.filter(x, bank, axis=-1),
        lambda x: F.synthesize(F.filter(x, bank, axis=1), bank, axis=-1),
        lambda x: F.filter(x[0], bank),
    ):
        lazy, expected = call(da.from_array(x, chunks=(4, 10))), call(x)
        assert isinstance(lazy, da.Array)
        assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
        assert_allclose(lazy.compute(), expected, atol=1e-4)
    with pytest.raises(ValueError, match=f"9.*{N}"):
        F.forward(da.from_array(x))


def count_arrivals():
    """In a worker: count each transform that is unpickled there."""

    def arrive(self, state):
        TransformData.arrivals += 1
        vars(self).update(state)

    TransformData.arrivals, TransformData.__setstate__ = 0, arrive


@pytest.mark.slow
def test_a_cluster_gets_the_transform_once_a_worker():
    F, x = fitted("undirected")[0], noise(N, 64)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster,
        Client(cluster) as client,
    ):
        client.run(count_arrivals)
        result = F.inverse(F.forward(F.filter(da.from_array(x, chunks=(N, 2)), step))).compute()
        arrivals = client.run(lambda: TransformData.arrivals)
    assert_allclose(result, F.filter(x, step), atol=1e-12)
    assert max(arrivals.values()) == 1


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("large", [False, True])
def test_a_batch_of_any_width_is_its_signals_one_by_one(monkeypatch, large, dtype):
    if large:
        monkeypatch.setattr(program, "LARGE_GRAPH", 0)
        monkeypatch.setattr(program, "_STEPS_A_PHASE", 0)
        monkeypatch.setattr(operator, "_SHARED_ENTRIES", 0)
    F = fastgft.fit(fastgft.graphs.sensor(900), method="greedy")
    bank = F.prepare([lambda lam: np.exp(-lam), np.cos])
    x = np.random.default_rng(0).standard_normal((900, 37)).astype(dtype)
    for run in (F.forward, F.inverse, bank):
        truth = np.stack([run(signal) for signal in x.T], axis=1)
        for count in (2, 3, 4, 5, 8, 9, 13, 16, 17, 20, 21, 33, 37):
            assert np.abs(run(x[:, :count]) - truth[:, :count]).max() < 200 * np.finfo(dtype).eps
            spoilt = x[:, :count].copy()
            spoilt[5, -1] = np.inf
            with pytest.raises(ValueError, match="infinite"):
                run(spoilt)
