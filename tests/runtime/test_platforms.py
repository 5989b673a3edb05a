"""What differs on Windows and on a Mac, with mocks."""

import errno
import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import fastgft
from fastgft._cli import main
from fastgft._runtime import blas, disk_cache
from tests.support import fitted, python


class ClosedPipe(io.StringIO):
    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_a_closed_pipe_does_not_lose_the_fit(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdout", ClosedPipe())
    monkeypatch.setattr(sys, "stderr", ClosedPipe())
    assert main(["fit", "sensor:40", "--alpha", "0.01", "--save", str(tmp_path / "F.npz")]) == 0
    assert fastgft.load(tmp_path / "F.npz").n_vertices == 40


@pytest.fixture
def open_elsewhere(monkeypatch, tmp_path):
    (path := tmp_path / "F.npz").write_text("old")
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == path.name:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    return path


def test_a_file_that_is_open_elsewhere_is_refused_before_the_fit(open_elsewhere, capsys):
    assert main(["fit", "sensor:40", "--save", str(open_elsewhere)]) == 1
    out, err = capsys.readouterr()
    assert not out and "open in another program" in err


def test_one_that_is_opened_later_loses_nothing(open_elsewhere):
    with pytest.raises(PermissionError, match=r"It was saved as F-\w+\.npz"):
        fitted("undirected")[0].save(open_elsewhere)
    (spare,) = open_elsewhere.parent.glob("F-*")
    assert open_elsewhere.read_text() == "old"
    assert np.array_equal(fastgft.load(spare).basis(), fitted("undirected")[0].basis())


@pytest.mark.parametrize("encoding", ["cp932", "ascii"])
def test_help_prints_in_any_code_page(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    stream.seek(0)
    assert "alpha * n * log2(n)" in " ".join(stream.read().split())


def test_the_cache_s_paths_suit_windows(monkeypatch):
    assert max(len(stem) for _, stem in disk_cache._KERNELS) <= 26
    monkeypatch.setattr(sys, "platform", "win32")
    assert disk_cache._unlimited("C:/Users/a/cache") == r"\\?\C:\Users\a\cache"
    assert disk_cache._unlimited(r"\\server\share") == r"\\server\share"


@pytest.mark.slow
def test_the_benchmarks_need_no_module_that_windows_lacks():
    code = "import sys, psutil; sys.modules['resource'] = None; import benchmarks.directed"
    assert python(f"{code}; print('fine')") == "fine\n"


def test_accelerate_is_not_said_to_run_on_one_thread(monkeypatch, capsys):
    built_with = {"Build Dependencies": {"blas": {"name": "accelerate"}}}
    monkeypatch.setattr(np, "show_config", lambda mode: built_with)
    assert blas.uses_accelerate() and main(["fit", "sensor:40"]) == 0
    assert "one thread" not in capsys.readouterr().out


def test_accelerate_s_false_alarms_do_not_reach_the_user():
    code = """
import warnings, numpy
numpy.show_config = lambda mode: {"Build Dependencies": {"blas": {"name": "Accelerate"}}}
warnings.simplefilter("error", RuntimeWarning)
import fastgft
for module, place in ("fastgft.a", "matmul"), ("fastgft.a", "divide"), ("theirs", "matmul"):
    try:
        warnings.warn_explicit(f"overflow encountered in {place}", RuntimeWarning, "", 1, module)
    except RuntimeWarning:
        print(module, place)
"""
    assert python(code).split() == ["fastgft.a", "divide", "theirs", "matmul"]
