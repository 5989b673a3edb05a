"""Caches, forks, locks and limits: nothing is stale, stuck or global."""

import os
import pickle
import re
import shutil
import warnings

import dask.array as da
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastgft
from fastgft._runtime import memory

from .support import ROOT, N, fitted, noise, python

ONE_KERNEL = "from fastgft._fitting.rotations.pivots import *; print(jacobi_gain(1.0))"


def in_copy(folder, code, **environment):
    return python(f"import sys; sys.path.insert(0, {str(folder)!r}); {code}", **environment).strip()


@pytest.fixture
def copy_of_package(tmp_path):
    shutil.copytree(
        ROOT / "fastgft", tmp_path / "fastgft", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def test_a_change_to_a_helper_in_another_file_reaches_a_cached_kernel(copy_of_package):
    package = copy_of_package / "fastgft"
    head = "from fastgft._runtime.jit import kernel\n"
    (package / "caller.py").write_text(
        f"{head}from .helper import number\n@kernel\ndef call(): return number()\n"
    )
    code = "from fastgft.caller import call; print(call(), sum(call.stats.cache_hits.values()))"
    for number, expected in ((1, "1 0"), (1, "1 1"), (22, "22 0")):
        (package / "helper.py").write_text(f"{head}@kernel\ndef number(): return {number}\n")
        assert in_copy(copy_of_package, code) == expected


def test_it_works_where_no_cache_can_be_written(copy_of_package):
    # Files stand where the folders would go, which stops even the superuser.
    for folder in [path for path in copy_of_package.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = str(copy_of_package / "fastgft" / "__pycache__" / "cache")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert in_copy(copy_of_package, ONE_KERNEL, **places) == "2.0"
    assert not list(copy_of_package.rglob("*.nbi"))


def test_without_the_compiler_the_error_says_so():
    code = "import fastgft\ntry: fastgft.fit([[0, 1], [1, 0]])\nexcept RuntimeError as e: print(e)"
    assert "NUMBA_DISABLE_JIT" in python(code, NUMBA_DISABLE_JIT="1")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_design_can_design_too():
    code = """
import os, signal, threading, warnings, numpy as np, fastgft
F = fastgft.fit(fastgft.graphs.sensor(20, directed=True), method="greedy")
inside, done, filters = threading.Event(), threading.Event(), list(warnings.filters)
def waiting(lam):
    if lam.dtype == complex:
        inside.set()
        done.wait()
    return np.exp(-lam)
threading.Thread(target=F.prepare, args=(waiting,)).start()
inside.wait()
print(warnings.filters == filters)
if (child := os.fork()) == 0:
    signal.alarm(120)
    F.filter(np.ones(20), lambda lam: np.exp(-2 * lam))
    os._exit(0)
print(os.waitpid(child, 0)[1])
done.set()
"""
    assert python(code).split() == ["True", "0"]


def test_a_kernel_that_casts_to_real_causes_no_stray_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fitted("pairs")[0].prepare(lambda lam: np.exp(-np.asarray(lam, float)), 5).order == 0


def test_no_module_uses_the_cached_property_that_locks():
    for path in (ROOT / "fastgft").rglob("*.py"):
        assert not re.search(r"functools.*cached_property", path.read_text("utf-8")), path


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/step/memory.limit_in_bytes"),
    ],
)
def test_the_limit_is_that_of_the_process_s_own_group(monkeypatch, tmp_path, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("2000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "list").write_text(f"3:cpu:/other\n{line}\n")
    monkeypatch.setattr(memory, "_CGROUP_LIST", tmp_path / "list")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.allowance.__wrapped__() == 1_000_000


@pytest.mark.parametrize("lazy", [False, True])
def test_a_data_array_is_aligned_and_stays_lazy(lazy):
    F, x, bank = fitted("undirected")[0], noise(3, N), [np.sin, np.cos]
    given = xarray.DataArray(
        x[:, ::-1], {"day": [7, 8, 9], "place": np.arange(N)[::-1]}, ["day", "place"]
    )
    given = given.chunk(day=1) if lazy else given
    coefficients, w = F.forward(given, axis=1), F.filter(given, bank, axis=-1)
    assert isinstance(coefficients, da.Array) == isinstance(w.data, da.Array) == lazy
    assert_allclose(coefficients, F.forward(x, axis=1))
    assert w.dims == ("day", "place", "filter")
    assert_allclose(F.synthesize(w, bank, axis=-1).sel(place=5, day=8), x[1, 5], atol=1e-7)
    with pytest.raises(ValueError, match="no value for the vertex"):
        F.forward(given[:, 1:], axis=1)
    with pytest.raises(TypeError, match="by eigenvalue"):
        F.inverse(given, axis=1)


def test_a_dok_array_is_a_matrix_and_operators_pickle():
    F, x = fitted("pairs")[0], noise(N, 2)
    for method in (F.forward, F.inverse):
        assert_array_equal(method(sparse.dok_array(x)), method(x))
    for operator in (F.as_operator(), fastgft.fit_schur(noise(N, N), alpha=0.1).as_operator()):
        assert_array_equal(pickle.loads(pickle.dumps(operator)).H @ x, operator.H @ x)
