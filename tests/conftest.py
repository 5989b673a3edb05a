import numpy as np
import pytest

from fastgft import graphs
from fastgft._matrix.modes import lowest, solver
from fastgft._runtime.plain import compiled_only


@pytest.fixture(autouse=True, scope="session")
def compiled_kernels():
    """Or the state of the cache would decide what is tested. Plain forms have their own tests."""
    with compiled_only():
        yield


@pytest.fixture
def read(tmp_path):
    def read(content, name="graph.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return graphs.read(tmp_path / name, **options)

    return read


@pytest.fixture
def sparse_eigensolver(monkeypatch):
    """So that graphs of a few hundred vertices take the same way as large ones."""
    monkeypatch.setattr(lowest, "DENSE_IS_INSTANT", 300)


@pytest.fixture(params=[np.inf, 0], ids=["products", "inverse"])
def transformation(request, monkeypatch):
    """The eigensolver takes this one, whatever it costs."""
    monkeypatch.setattr(solver, "time_by_shift_invert", lambda *_: request.param)


@pytest.fixture
def no_dense(monkeypatch):
    """A small graph's filters are designed as a large one's are, so that eigh can check them."""
    monkeypatch.setattr("fastgft._filtering.planning.eigenbasis.DENSE_LIMIT", 0)
    monkeypatch.setattr("fastgft._filtering.planning.eigenbasis.MOST_SECONDS", 0)


@pytest.fixture
def only_polynomials(no_dense, monkeypatch):
    """As if every jump lay above thousands of modes."""
    monkeypatch.setattr("fastgft._filtering.planning.deflation.MOST_MODES", -1)
