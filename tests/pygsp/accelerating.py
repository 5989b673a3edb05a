"""A pytest plugin under which PyGSP's own tests get accelerated graphs."""

import inspect
from types import SimpleNamespace

import pygsp

import fastgft

made = []


def accelerating(cls):
    def build(*args, **options):
        made.append(fastgft.accelerate(cls(*args, **options)))
        return made[-1]

    return build


def pytest_collection_modifyitems(items):
    classes = inspect.getmembers(pygsp.graphs, inspect.isclass)
    for item in items:
        item.module.graphs = SimpleNamespace(**{name: accelerating(cls) for name, cls in classes})


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"{len(made)} graphs were accelerated")
