"""The plain forms of kernels, when they are taken, and what a user is told of compiling."""

import sys
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fastgft
from fastgft import graphs
from fastgft._runtime import notice, threads
from fastgft._runtime.plain import _Choice
from tests.support import ROOT, noise, python

N = 1200
EXAMPLES = [
    block.partition("```")[0]
    for block in (ROOT / "README.md").read_text("utf-8").split("```python\n")[1:]
]


def heat(lam):
    return np.exp(-lam)


def path(n):
    return sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1]).tocsr()


def with_gaps(*shape):
    return np.where(noise(*shape) > 0, np.nan, noise(*shape)[::-1])


def there_and_back(count, dtype):
    W = fastgft.wavelets(graphs.sensor(N), 3)
    w = W(noise(N, count).astype(dtype))
    return np.r_[w.ravel(), W.synthesize(w).ravel()]


def projection(*args, **options):
    values, vectors = fastgft.modes(*args, **options)
    return np.r_[values, vectors @ (vectors.conj().T @ noise(len(vectors)))]


def similarities():
    points = noise(1500, 2)
    return np.exp(-np.sum((points[:, None] - points) ** 2, axis=2))


def tree():
    parents = (np.random.default_rng(0).random(2999) * np.arange(1, 3000)).astype(int)
    return sparse.csr_array((np.ones(2999), (np.arange(1, 3000), parents)), (3000, 3000))


JOBS = {
    **{
        f"wavelets of {count} in {dtype}": lambda c=count, d=dtype: there_and_back(c, d)
        for count, dtype in [(1, "d"), (3, "d"), (19, "d"), (41, "d"), (1, "f"), (41, "f")]
    },
    "directed": lambda: fastgft.prepare(graphs.sensor(N, directed=True), heat).T(noise(N, 2)),
    "tree": lambda: fastgft.prepare(tree(), lambda lam: 1 / (0.01 + lam))(noise(3000)),
    "ideal": lambda: fastgft.prepare(graphs.sensor(50), lambda lam: lam < 1)(noise(50, 2)),
    "bands": lambda: fastgft.band_energy(graphs.sensor(N), noise(N, 2), [0, 0.5, 2, 99])[1],
    "denoising": lambda: fastgft.wavelets(G := graphs.sensor(N)).denoise(G.coords[:, 0] + noise(N)),
    "gaps": lambda: fastgft.interpolate(graphs.sensor(N), with_gaps(N, 3)),
    "gaps in time": lambda: fastgft.interpolate(
        graphs.sensor(N), with_gaps(N, 5), 0.1, time_weight=1
    ),
    "modes": lambda: projection(graphs.sensor(N), 20),
    "modes of a path": lambda: projection(path(5000), 20),
    "complex modes": lambda: projection(graphs.sensor(N, directed=True), 9, laplacian="magnetic"),
    "dense modes": lambda: projection(similarities(), 5),
}


@contextmanager
def plain_forms(used):
    """Numba never asks for one once it has the compiled code, so they replace the kernels."""

    def alone(choice):
        def run(*args):
            used.add(choice)
            with np.errstate(all="ignore"):
                return choice.plain(lambda _: None, *args)

        return run

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "thread_count", lambda: 1)
        for module, name, choice in choices():
            patch.setattr(module, name, alone(choice))
        yield


def choices():
    return [
        (module, name, value._compile_for_args)
        for path, module in list(sys.modules.items())
        if path.startswith("fastgft._")
        for name, value in vars(module).items()
        if hasattr(value, "py_func") and isinstance(getattr(value, "_compile_for_args", 0), _Choice)
    ]


@pytest.mark.parametrize("name", JOBS)
def test_kernels_agree_with_their_plain_forms(name):
    with plain_forms(used := set()):
        plain = JOBS[name]()
    compiled = JOBS[name]()
    assert used
    # The noise in each band is measured in single precision.
    tol = 2e-5 if name.endswith("in f") or name == "denoising" else 1e-9
    assert_allclose(compiled, plain, rtol=0, atol=tol * np.abs(plain).max())


def test_plain_forms_refuse_a_signal_that_is_not_finite():
    with plain_forms(set()):
        P = fastgft.prepare(graphs.sensor(N), [heat, np.cos])
        for count in (1, 20):
            with pytest.raises(ValueError, match="NaN"):
                P(with_gaps(N, count))
            with pytest.raises(ValueError, match="NaN"):
                P.synthesize(with_gaps(N, count, 2))


def compiles(code, cache):
    watch = "from fastgft._runtime.notice import compiling; print(compiling.seconds > 0)"
    return python(f"{code}\n{watch}", NUMBA_CACHE_DIR=str(cache)).split()[-1] == "True"


def test_small_jobs_compile_nothing(tmp_path):
    more = """
fastgft.modes(G, 20), fastgft.band_energy(G, noisy)
fastgft.interpolate(G, np.where(noisy > 0, noisy, np.nan))
"""
    assert not compiles(EXAMPLES[0] + more, tmp_path)


@pytest.mark.slow
def test_work_that_adds_up_is_compiled_and_then_comes_from_the_cache(tmp_path):
    code = """
import numpy as np, fastgft
from concurrent.futures import ThreadPoolExecutor
from fastgft._linalg.polynomials.recurrence import share_terms
G = fastgft.graphs.sensor(12000)
P = fastgft.prepare(G, lambda lam: np.exp(-50 * lam))
first = P(G.coords[:, 0])
assert bool(share_terms.signatures) == {}
with ThreadPoolExecutor(3) as pool:  # the change of form must not upset a call that is under way
    assert abs(np.array(list(pool.map(P, [G.coords[:, 0]] * 300))) - first).max() < 1e-12
assert share_terms.signatures
"""
    assert compiles(code.format(False), tmp_path)
    compiles(code.format(True), tmp_path)


@pytest.mark.slow
def test_a_fit_does_not_depend_on_the_cache_and_compile_leaves_nothing_to_compile(tmp_path):
    code = """
import fastgft
G = fastgft.graphs.sensor(1200)
fastgft.modes(G, 30)
print(fastgft.fit(G).forward(G.coords[:, 0]).tolist())
"""
    cold = python(code, NUMBA_CACHE_DIR=str(tmp_path))
    command = "from fastgft._cli import main; raise SystemExit(main(['compile']))"
    assert str(tmp_path) in python(command, NUMBA_CACHE_DIR=str(tmp_path))
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == cold
    insist = "from fastgft._runtime.plain import *; (held := compiled_only()).__enter__()\n"
    assert not compiles(insist + "".join(EXAMPLES), tmp_path)


@pytest.mark.parametrize(
    ("is_terminal", "progress", "times"),
    [(1, "auto", 1), (0, "auto", 0), (1, False, 0), (0, True, 1)],
)
def test_long_compiling_is_announced_once(monkeypatch, capsys, is_terminal, progress, times):
    import numba

    from fastgft._runtime.progress import reporting

    def compile_in(module):
        space = {"__name__": module}
        exec("def function(): return 1", space)
        with reporting(progress):
            numba.njit(space["function"])()

    monkeypatch.setattr(notice, "is_watched", lambda: is_terminal)
    monkeypatch.setattr(notice.compiling, "_has_announced", False)
    monkeypatch.setattr(notice.compiling, "seconds", -1e3)
    compile_in("fastgft.quick")
    notice.compiling.seconds = 2
    compile_in("of_the_user")
    assert "compiling" not in capsys.readouterr().err
    compile_in("fastgft.slow"), compile_in("fastgft.slower")
    assert capsys.readouterr().err.count("only once") == times
