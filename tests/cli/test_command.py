import ctypes
import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pytest

import fastgft
from fastgft._cli import command as _cli
from fastgft._cli.timing import worst_scale_error
from fastgft._runtime.progress import reporting
from tests.support import ROOT, python, quiet_fit

HARBOUR = str(ROOT / "datasets" / "harbour.csv")


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = _cli.main(["fit", *arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_it_reports_saves_and_plots(run, tmp_path):
    status, out, err = run(
        "sensor:64", "--directed", "--alpha", "2", "--save", "f.npz", "--plot", "f.png"
    )
    F = fastgft.load("f.npz")
    assert (status, err) == (0, "")
    assert F.directed and F.n_transforms == 768
    for expected in ("64 vertices", "768 T-transforms", f"{F.error:.4g}", "fit time", "speed-up"):
        assert expected in out
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_is_read_and_its_rules_reported(run):
    status, out, _ = run(HARBOUR, "--method", "greedy", "--save", "f", "--plot", "f.svg")
    assert status == 0 and "read as undirected" in out
    assert "Café Sud" in fastgft.load("f").nodes
    assert "12 edges, directed" in run(HARBOUR, "--directed", "--unweighted")[1]


def test_the_worst_scale_is_printed_if_there_is_time(run):
    F = fastgft.fit(fastgft.graphs.sensor(200))
    assert f"worst-scale error {F.scale_errors()[1].max():.3g}" in run("sensor:200")[1]
    assert worst_scale_error(F, 0.0) == F.worst_scale_error
    assert worst_scale_error(fastgft.fit(fastgft.graphs.sensor(200), method="greedy"), 0.0) is None


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "greedy", "exact"])
def test_a_directed_graph_s_worst_scale_is_printed(run, method):
    F = quiet_fit(fastgft.graphs.sensor(40, directed=True), method=method)
    out = run("sensor:40", "--directed", "--method", method)[1]
    assert f"worst-scale error {F.worst_scale_error:.3g}" in out


def test_a_warning_is_one_line(run):
    status, _, err = run("sensor:40", "--tol", "1e-12")
    assert status == 0 and err.startswith("fastgft: warning: ") and err.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.csv"], "no such file"),
        (["sensor:x"], "sensor:N"),
        (["sensor:3"], "at least 7"),
        (["sensor:99999999999"], "memory"),
        (["sensor:20", "--alpha", "-1"], "alpha"),
        (["sensor:20", "--method", "best"], "invalid choice"),
        (["."], "directory"),
        ([__file__], "cannot read"),
        ([], "required"),
    ],
)
def test_errors_are_one_line(run, arguments, cause):
    status, _, err = run(*arguments)
    assert status != 0 and cause in err and err.count("\n") == 1


@pytest.mark.parametrize(
    "output", [["--save", "no/f.npz"], ["--save", "."], ["--plot", "f.xyz"], ["--save", HARBOUR]]
)
def test_a_bad_output_path_is_reported_before_the_fit(run, monkeypatch, output):
    monkeypatch.setattr(_cli, "fit", lambda *_, **__: pytest.fail("the fit began"))
    status, out, err = run(HARBOUR, *output)
    assert (status, out, err.count("\n")) == (1, "", 1)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGINT")
@pytest.mark.parametrize("method", ["thorough", "multiscale"])
def test_ctrl_c_stops_a_long_fit(method):
    code = (
        "import logging, runpy, sys; logging.basicConfig(stream=sys.stdout); "
        "logging.getLogger('fastgft').setLevel(10); runpy.run_module('fastgft', None, '__main__')"
    )
    command = [sys.executable, "-c", code, "fit", "sensor:20000", "--method", method]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any("exact modes" in line for line in process.stdout)  # the chain comes next
            process.send_signal(signal.SIGINT)
            process.wait(120)
        finally:
            process.kill()
        assert process.returncode == 130
        assert process.stderr.read().endswith("fastgft: interrupted\n")


@pytest.mark.skipif(os.name != "posix", reason="needs SIGINT")
def test_ctrl_c_inside_a_kernel_stays_a_keyboard_interrupt():
    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))

    @numba.njit
    def interrupted(number):
        send(number)
        return np.zeros(1), np.zeros(1)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for _ in range(2):  # the first call and later ones fail in different ways
            with pytest.raises(KeyboardInterrupt), reporting(False):
                interrupted(int(signal.SIGINT))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.slow
def test_importing_is_light():
    loaded = python("import sys, fastgft; print(*sys.modules)").split()
    assert not {"matplotlib", "pandas", "dask", "networkx", "pygsp"} & set(loaded)


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    code = """
import fastgft
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    F = fastgft.fit(fastgft.graphs.sensor(40))
    F.filter([1.0] * 40, lambda lam: lam < 1)
print(len(compiled.buffer))
"""
    python(code)
    assert python(code).strip() == "0"
