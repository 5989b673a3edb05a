"""Set-up shared by the tests and the docstring examples."""

import os
import socket
from contextlib import suppress
from importlib.util import find_spec

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pygsp
import pytest
import scipy.linalg
from hypothesis import settings

import fastgft
from fastgft._api import latest
from fastgft._runtime import blas

collect_ignore = [] if find_spec("torch") else ["fastgft/torch.py", "fastgft/_torch"]
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Hypothesis mixes in constants from whichever of our modules are loaded, so its examples would vary
# with the order of the tests. It has no setting against that.
with suppress(ImportError, AttributeError):
    from hypothesis.internal.conjecture import providers

    _no_constants = providers._local_constants
    providers._get_local_constants = lambda: _no_constants


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """The workers have a core each, and idle BLAS threads would spin on the others'."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_configure(config):
    if "PYTEST_XDIST_WORKER" in os.environ:  # BLAS has read it, and tests' own processes must not
        os.environ.pop("OPENBLAS_NUM_THREADS", None)
    if blas.uses_accelerate():
        config.addinivalue_line("filterwarnings", f"ignore:{blas.FALSE_ALARM}:RuntimeWarning")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked ``many_cases``, all cases but the first count as slow."""
    seen = set()
    for item in items:
        if item.get_closest_marker("many_cases") and not item.get_closest_marker("slow"):
            if item.function in seen:
                item.add_marker(pytest.mark.slow)
            seen.add(item.function)


@pytest.fixture(autouse=True, scope="session")
def example_names(doctest_namespace):
    doctest_namespace.update(np=np, scipy=scipy, pygsp=pygsp, fastgft=fastgft)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test touches the user's cache or the network: the mirror is our own closed port."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("FASTGFT_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("FASTGFT_CACHE", str(tmp_path / "cache"))
        yield
    latest._latest.clear()  # or a design would outlive a test's patches
    plt.close("all")
