"""Parsing the command line, running the fit and reporting it."""

import argparse
import errno
import os
import re
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TextIO

import numpy as np

from .. import __version__, graphs, plotting
from .._api.exact import exact
from .._api.fit import fit
from .._api.internals import condition_in_words, description_of
from .._api.transform import FastGFT
from .._fitting.settings import METHODS
from .._runtime.files import check_writable, replacing
from .._runtime.notice import COMPILING, announced_by, compiling
from ..graphs._laplacian import KINDS
from ..graphs._named import NAMES
from .compiling import cache_folder, fill_cache
from .timing import one_signal_times, threads_of, worst_scale_error

_FAMILIES = {
    "sensor": graphs.sensor,
    "community": graphs.community,
    "erdos_renyi": graphs.erdos_renyi,
    "erdos-renyi": graphs.erdos_renyi,
    "er": graphs.erdos_renyi,
}
_GRAPHS = f"a file, {', '.join(NAMES)}, sensor:N, community:N or erdos_renyi:N"
_FIT_OPTIONS = (
    "alpha", "n_transforms", "tol", "scale_tol", "method", "laplacian", "q",
    "exact_modes", "complex_pairs", "transforms", "seed",
)  # fmt: skip
_READ_OPTIONS = "weight", "header", "layout", "encoding", "source", "target", "delimiter", "repair"
_DRAWN_UP_TO = 1000  # vertices, for a graph that must first be laid out


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastgft: error: {message}\n")


def _count_or_auto(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be 'auto' or a count, not {text!r}")
    return text if text == "auto" else int(text)


def _column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fastgft", description="Fast graph Fourier transforms.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"fastgft {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fitting = _command(
        commands, "fit", "fit a transform to a graph, and report its error and speed"
    )
    _command(commands, "exact", "find a graph's true transform, and report its error and speed")
    summary = "compile all the code now and keep it, so that no later call waits for that"
    commands.add_parser("compile", help=summary, description=summary)
    add = fitting.add_argument_group("the fit").add_argument
    add("--alpha", type=float, help="use alpha * n * log2(n) steps (default: 1)")
    add("--n-transforms", type=int, metavar="COUNT", help="the budget as a count")
    add("--tol", type=float, help="grow the chain until the error of L is at most this")
    add("--scale-tol", type=float, help="or until the worst-scale error is at most this")
    add("--method", choices=METHODS, help="default: auto")
    add("--exact-modes", type=_count_or_auto, metavar="K", help="a count, or auto (default)")
    add("--complex-pairs", action="store_true", help="allow complex eigenvalues")
    add("--transforms", choices=("auto", "G", "T"), help="the kind of chain (default: auto)")
    return parser


def _command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    command: argparse.ArgumentParser
    command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    add = command.add_argument
    add("graph", help=_GRAPHS)
    add("--save", metavar="FILE", help="keep the transform, for fastgft.load")
    add("--plot", metavar="FILE", help="draw it, as .png, .pdf or .svg")
    add("--laplacian", choices=KINDS, help="default: combinatorial")
    add("--q", type=float, help="a magnetic Laplacian's phase, in turns (default: 0.25)")
    add("--seed", type=int, default=0, help="for random graphs and for the fit (default: 0)")

    group = command.add_argument_group("the graph")
    add = group.add_mutually_exclusive_group().add_argument
    add("--directed", action="store_true", default=None,
        help="read a file's edges as arrows, or orient another graph at random")  # fmt: skip
    add("--undirected", action="store_false", dest="directed", help="ignore a file's directions")
    add = group.add_mutually_exclusive_group().add_argument
    add("--weight", default="auto", metavar="NAME", help="a file's column or attribute of weights")
    add("--unweighted", action="store_const", const=None, dest="weight", help="make them all 1")
    add = group.add_argument
    add("--header", action=argparse.BooleanOptionalAction, help="whether a table has a header")
    add("--layout", choices=("auto", "edges", "matrix"), default="auto", help="of a table")
    add("--source", type=_column, metavar="COLUMN", help="of an edge's start: a name, or 0, 1, ...")
    add("--target", type=_column, metavar="COLUMN", help="of an edge's end")
    add("--delimiter", metavar="CHARACTER", help="between a table's columns; \\t for a tab")
    add("--encoding", help="of a text file that is not Unicode")
    add("--repair", action="store_true", help="mend a mesh's separate corners and flat triangles")
    return command


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings(), announced_by(lambda: _say("compiling", COMPILING)):
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            if arguments.command == "compile":
                _compile()
            else:
                _fit(arguments)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        _complain("error", str(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        _print("fastgft: interrupted", sys.stderr)
        return 130
    return 0


def _print(line: str, stream: TextIO) -> None:
    try:
        print(line, file=stream, flush=True)
    except OSError as error:
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:  # on Windows
            raise
        # A reader such as head has all that it wants, but --save and --plot are still owed.
        with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _complain(level: str, message: object) -> None:
    _print(f"fastgft: {level}: {' '.join(str(message).split())}", sys.stderr)


def _say(topic: str, text: str) -> None:
    _print(f"{topic:<10}{text}", sys.stdout)


def _compile() -> None:
    folder, start = cache_folder(), time.perf_counter()
    for job in fill_cache():
        _say("ready", job)
    _say("cache", f"{folder}, after {time.perf_counter() - start:.0f} s")


def _fit(arguments: argparse.Namespace) -> None:
    before = compiling.seconds
    _check_outputs(arguments)
    graph = _graph(arguments)
    kind = "directed" if graph.is_directed() else "undirected"
    _say("graph", f"{arguments.graph}: {graph.n_vertices} vertices, {graph.n_edges} edges, {kind}")
    for note in getattr(graph, "notes", ()):
        _say("note", note)

    make, names = (fit, _FIT_OPTIONS) if arguments.command == "fit" else (exact, ("laplacian", "q"))
    options = {name: getattr(arguments, name) for name in names}
    start = time.perf_counter() - compiling.seconds
    F = make(graph, **{name: value for name, value in options.items() if value is not None})
    seconds = time.perf_counter() - compiling.seconds - start
    if arguments.save:  # first, so that nothing later can lose the fit
        F.save(arguments.save)
    _report(F, seconds, by_scale=make is fit)
    if compiling.seconds > before:
        _say("compiled", f"in {compiling.seconds - before:.0f} s, which the fit time leaves out")
    if arguments.save:
        _say("saved", arguments.save)
    if arguments.plot:
        _plot(graph, F, arguments.plot)
        _say("plot", arguments.plot)


def _check_outputs(arguments: argparse.Namespace) -> None:
    outputs = [name for name in (arguments.save, arguments.plot) if name is not None]
    for name in outputs:
        check_writable(name)
    inputs = [arguments.graph] if Path(arguments.graph).exists() else []
    paths = [Path(name).resolve() for name in outputs + inputs]
    if len(set(paths)) < len(paths):
        raise ValueError("the graph, --save and --plot must be different files")
    if arguments.plot:
        from matplotlib.backend_bases import FigureCanvasBase

        if _plot_format(arguments.plot) not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"cannot draw {arguments.plot}: use .png, .pdf or .svg")


def _graph(arguments: argparse.Namespace) -> Any:
    name = arguments.graph
    if name in NAMES and not Path(name).is_file():
        graph = graphs.load(name)
    elif Path(name).exists():
        options = {k: getattr(arguments, k) for k in _READ_OPTIONS}
        return graphs.read(name, arguments.directed, **options)
    elif (match := re.fullmatch(r"([a-z_-]+):(\d+)", name)) and match[1] in _FAMILIES:
        graph = _FAMILIES[match[1]](int(match[2]), seed=arguments.seed)
    else:
        raise ValueError(f"no such file or graph: {name}. Give {_GRAPHS}")
    return graphs.orient(graph, seed=arguments.seed) if arguments.directed else graph


def _report(F: FastGFT, seconds: float, by_scale: bool) -> None:
    modes = f"{F.n_exact_modes} exact mode{'s' * (F.n_exact_modes != 1)}"
    _say("size", f"{description_of(F)}, {modes}, {F.flops} flops")
    _say("error", f"{F.error:.4g}{' (estimated)' * (not F.error_is_exact)}")
    if by_scale and (worst := worst_scale_error(F, max(1.0, seconds / 10))) is not None:
        _say("scales", f"worst-scale error {worst:.3g}")
    if F.condition != 1:
        _say("condition", condition_in_words(F))
    _say("fit time", f"{seconds:.2f} s, method {F.method}")
    fast, dense, scaled = one_signal_times(F)
    _say(
        "speed-up",
        f"{dense / fast:.1f}x: {fast * 1e6:.0f} us against {dense * 1e6:.0f} us for the dense "
        f"product{' (extrapolated)' * scaled}; one signal, {threads_of(F)}",
    )


def _plot_format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"


def _plot(graph: Any, F: FastGFT, path: str) -> None:
    from matplotlib.figure import Figure

    n = F.n_vertices
    figure = Figure((11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    if hasattr(graph, "coords") or n <= _DRAWN_UP_TO:
        plotting.plot_mode(graph, F, min(n - 1, 3), ax=left)
    else:
        plotting.plot_spectrum(F, graph.dw, ax=left).set_title("spectrum of the degrees")
    if n <= 3 * _DRAWN_UP_TO:
        plotting.plot_eigenvalues(F, ax=right)
    else:
        right.plot(np.abs(F.eigenvalues), color="C3")
        right.set(xlabel="index", ylabel="|λ|" if F.is_exact else "fitted |λ|")
    right.set_title(f"eigenvalues; error of L {F.error:.3g}")
    with replacing(path) as stream:
        figure.savefig(stream, format=_plot_format(path), dpi=130)
