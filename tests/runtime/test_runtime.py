"""Caches, forks, locks and limits: nothing is stale, stuck or global."""

import os
import pickle
import re
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask.array as da
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info

import fastgft
from fastgft._chains import kernels
from fastgft._fitting.multiscale import sparse_products
from fastgft._runtime import cgroups, memory, threads
from fastgft._runtime.blas import serial_blas
from fastgft._runtime.disk_cache import sources_of
from tests.support import ROOT, N, fitted, noise, python

ONE_KERNEL = "from fastgft._fitting.rotations.pivots import *; print(jacobi_gain(1.0))"


def in_copy(folder, code, **environment):
    return python(f"import sys; sys.path.insert(0, {str(folder)!r}); {code}", **environment).strip()


@pytest.fixture
def copy_of_package(tmp_path):
    shutil.copytree(
        ROOT / "fastgft", tmp_path / "fastgft", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


CALL = "from fastgft.caller import call; print(call(), sum(call.stats.cache_hits.values()))"


@pytest.fixture
def package(copy_of_package):
    """With a kernel that takes a function from one more file, and a constant from another."""
    package = copy_of_package / "fastgft"
    head = "from fastgft._runtime.jit import kernel\n"
    (package / "caller.py").write_text(
        f"{head}from .helper import number\n@kernel\ndef call(): return number()\n"
    )
    (package / "helper.py").write_text(
        f"{head}from .constant import K\n@kernel\ndef number(): return K + 0\n"
    )
    (package / "constant.py").write_text("K = 1\n")
    assert in_copy(copy_of_package, CALL) == "1 0"
    return package


def edit(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


@pytest.mark.slow
def test_a_kernel_compiles_again_just_when_what_it_is_built_from_changes(package):
    edit(package / "_api/fit.py", "import", "import ")
    edit(package / "constant.py", "\n", "\nunused = 5\n")
    assert in_copy(package.parent, CALL) == "1 1"
    edit(package / "helper.py", "+ 0", "+ 20")
    assert in_copy(package.parent, CALL) == "21 0"
    edit(package / "constant.py", "K = 1", "K = 300")
    assert in_copy(package.parent, CALL) == "320 0"


def test_a_kernel_depends_on_its_parts_and_tuples_and_on_no_plain_module():
    def names(compiled):
        return {path.stem for path in sources_of(compiled.py_func)[0]}

    assert names(kernels.run_one) == {"kernels", "atomics", "tiles", "simd", "jit", "compiler"}
    assert {"sparse_products", "tiling", "cones"} <= names(sparse_products._synthesize)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(package, suffix):
    for damage in (lambda data: b"", lambda data: data[: len(data) // 2]):
        for path in package.rglob(f"*.{suffix}"):
            path.write_bytes(damage(path.read_bytes()))
        assert in_copy(package.parent, CALL) == "1 0"
    assert in_copy(package.parent, CALL) == "1 1"


@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(package):
    edit(package / "constant.py", "K = 1", "K = 22")
    full = "import os; os.replace = lambda *_: os.write(-1, b'')"
    assert in_copy(package.parent, f"{full}; {CALL}") == "22 0"


@pytest.mark.slow
def test_outdated_compiled_files_are_removed(package):
    first = sorted(package.rglob("*.nb[ic]"))
    python_tag = first[0].name.split(".")[1]
    (package / "__pycache__" / f"gone.kernel-7.{python_tag}.1.nbc").touch()
    edit(package / "caller.py", "@kernel", "\n@kernel")
    edit(package / "helper.py", "+ 0", "+ 20")
    assert in_copy(package.parent, CALL) == "21 0"
    second = sorted(package.rglob("*.nb[ic]"))
    assert len(second) == len(first) == 4 and not set(first) & set(second)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as c; del c.Cache.flush, c._Cache.flush",
        "import sys; sys.modules['fastgft._runtime.disk_cache'] = None",
    ],
    ids=["a method", "an import"],
)
def test_numba_s_own_cache_takes_over_if_its_insides_change(package, change):
    for hits in "01":
        assert in_copy(package.parent, f"{change}; {CALL}") == f"1 {hits}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.codegen as c; del c.JITCodeLibrary",
        "import fastgft._runtime.compiler as c; "
        "c._KernelCode._optimize_functions = lambda self, module: self._renamed",
    ],
    ids=["at import", "while compiling"],
)
def test_numba_s_own_compiler_takes_over_if_its_insides_change(package, change):
    edit(package / "constant.py", "K = 1", "K = 22")
    assert in_copy(package.parent, f"{change}; {CALL}") == "22 0"


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def overlap_two_limits():
    before, seen = blas_threads(), []
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))

    def first():
        with serial_blas():
            first_is_in.set()
            second_is_in.wait(60)
        first_is_out.set()

    def second():
        first_is_in.wait(60)
        with serial_blas():
            second_is_in.set()
            first_is_out.wait(60)
            seen.extend(blas_threads())

    with ThreadPoolExecutor(2) as pool:
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
        assert (seen, blas_threads()) == ([1] * len(before), before)


@pytest.mark.slow
def test_limits_that_overlap_in_threads_hold_for_each_and_are_undone():
    """In a process of its own, where BLAS has more than one thread to lose."""
    python(f"from {__name__} import overlap_two_limits; overlap_two_limits()")


def test_each_thread_sets_and_undoes_a_limit_of_its_own(monkeypatch):
    """MKL's limit holds only for the thread that set it."""
    limited = set()

    @contextmanager
    def like_mkl(*_):
        limited.add(threading.get_ident())
        yield
        limited.remove(threading.get_ident())

    def is_limited():
        with serial_blas():
            return threading.get_ident() in limited

    monkeypatch.setattr("fastgft._runtime.blas._limit", like_mkl)
    with serial_blas(), ThreadPoolExecutor(1) as pool:
        assert is_limited() and pool.submit(is_limited).result()
        both = threading.Barrier(min(2, threads.thread_count()), timeout=60)
        assert all(
            threads.run_jobs(lambda _: (both.wait(), threading.get_ident() in limited)[1], 2)
        )
    assert not limited


@pytest.mark.slow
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


@pytest.mark.slow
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
        warnings.simplefilter("error", UserWarning)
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
    monkeypatch.setattr(cgroups, "_LIST", tmp_path / "list")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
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


def test_a_data_array_keeps_its_attributes_through_two_banks():
    F, bank = fitted("undirected")[0], [np.sin, np.cos]
    given = xarray.DataArray(noise(N), dims=["place"], attrs={"units": "K"})
    twice = F.filter(F.filter(given, bank), bank)
    assert (twice.dims, twice.attrs) == (("place", "filter", "filter_2"), given.attrs)
    assert F.interpolate(given).attrs == F.synthesize(twice, bank).attrs == given.attrs


@pytest.mark.parametrize(
    ("line", "files", "quota"),
    [
        ("0::/job", {"job/cpu.max": "max 100000", "cpu.max": "50000 100000"}, 1),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "100", "cpu/cpu.cfs_period_us": "100"}, 1),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_threads_keep_to_a_container_s_quota(monkeypatch, tmp_path, line, files, quota):
    for name, content in (files | {"list": line}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(cgroups, "_LIST", tmp_path / "list")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "processor_quota", cgroups.processor_quota.__wrapped__)
    monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", 8)
    monkeypatch.setattr(threads.numba, "get_num_threads", lambda: 8)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert threads.thread_count() == quota


def test_a_dok_array_is_a_matrix_and_operators_pickle():
    F, x = fitted("pairs")[0], noise(N, 2)
    for method in (F.forward, F.inverse):
        assert_array_equal(method(sparse.dok_array(x)), method(x))
    for operator in (F.as_operator(), fastgft.fit_schur(noise(N, N), alpha=0.1).as_operator()):
        assert_array_equal(pickle.loads(pickle.dumps(operator)).H @ x, operator.H @ x)


@pytest.mark.slow
def test_one_signature_never_runs_the_code_of_another(package):
    """As after a race, or a write that fails between the index and the code."""
    (package / "twice.py").write_text(
        "from fastgft._runtime.jit import kernel\n@kernel\ndef twice(x): return x + x\n"
    )
    call = "from fastgft.twice import twice; print(twice(1), twice(0.25))"
    assert in_copy(package.parent, call) == "2 0.5"
    first, second = package.rglob("twice-*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert in_copy(package.parent, call) == "2 0.5"
    hits = f"{call}; print(sum(twice.stats.cache_hits.values()))"
    assert in_copy(package.parent, hits).split()[-1] == "2"


@pytest.mark.slow
def test_code_is_not_kept_under_a_source_that_came_after_the_import(package):
    helper = package / "helper.py"
    edit(package / "constant.py", "K = 1", "K = 22")
    newer = helper.read_text().replace("+ 0", "+ 100")
    upgrade = f"import fastgft.caller, pathlib; pathlib.Path({str(helper)!r}).write_text({newer!r})"
    assert in_copy(package.parent, f"{upgrade}; {CALL}") == "22 0"
    assert in_copy(package.parent, CALL) == "122 0"


@pytest.mark.slow
def test_sparse_factors_are_freed():
    code = """
import gc, psutil
from scipy import sparse
from fastgft._linalg.direct.factors import Factors
from fastgft._runtime import memory, progress
line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(200, 200))
sizes = []
for _ in range(8):
    entries = Factors(sparse.kronsum(line, line), progress.SILENT).entries
    gc.collect(), memory.give_back()
    sizes.append(psutil.Process().memory_info().rss)
print((sizes[-1] - sizes[1]) / (8 * entries))
"""
    assert float(python(code)) < 2  # six sets of factors would be left
