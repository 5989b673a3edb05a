import numpy as np
import pytest

from fastgft import graphs
from fastgft._matrix.modes import lowest, solver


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
def amplifier(request, monkeypatch):
    """The eigensolver takes this one, whatever it costs."""
    monkeypatch.setattr(solver, "time_by_inverse", lambda *_: request.param)
