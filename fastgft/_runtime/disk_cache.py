"""Keeping compiled code on disk. Whatever goes wrong here costs time, and never a call.

Numba's own cache looks only at a kernel's own file, raises if a cached file is damaged, and keeps
the files of kernels that have moved. Mending that takes its private names, so `jit` falls back to
Numba's cache if this module fails.
"""

import hashlib
import inspect
import ntpath
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import llvmlite
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = Path(__file__).parents[1]
# The compiler's options and the operators on a tile's rows reach kernels without being named.
_ALWAYS = {Path(__file__).with_name(name) for name in ("jit.py", "compiler.py", "simd.py")}
_KERNELS: set[tuple[str, str]] = set()  # the cache folder of each, and how its files' names start


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


_AS_IMPORTED = {path: _stamp(path) for path in _PACKAGE.rglob("*.py")}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _unlimited(folder: str) -> str:
    """In the form to which Windows applies no limit of length."""
    if sys.platform != "win32" or folder.startswith("\\\\"):
        return folder
    return "\\\\?\\" + ntpath.abspath(folder)


def sources_of(function: Callable[..., Any]) -> tuple[set[Path], set[str]]:
    """The package's files that a kernel is built from, and the constants that it takes in."""
    files, constants, waiting, seen = set(_ALWAYS), set(), [function], {function}
    while waiting:
        part = waiting.pop()
        files.add(Path(inspect.getfile(part)))
        used = _annotated_classes(part)
        if not inspect.isclass(part):
            names = part.__globals__.keys() & part.__code__.co_names
            used |= {name: part.__globals__[name] for name in names}
        for name, value in used.items():
            if not (callable(value) or inspect.ismodule(value)):
                constants.add(f"{part.__name__}: {name} = {value!r}")
            elif not getattr(value, "__module__", "").startswith(f"{_PACKAGE.name}."):
                constants.add(f"{part.__name__}: {name} is {getattr(value, '__name__', '')}")
            elif (value := inspect.unwrap(value)) not in seen:
                seen.add(value)
                waiting.append(value)
    return files, constants


def _annotated_classes(part: Any) -> dict[str, Any]:
    """An annotation names the tuple whose fields a kernel reads, and those may be tuples too."""
    found = {}
    for name, annotation in getattr(part, "__annotations__", {}).items():
        for k, kind in enumerate((annotation, *get_args(annotation))):
            if inspect.isclass(kind):
                found[f"{name} {k}"] = kind
    return found


class _CheckedFiles(IndexDataCacheFile):
    """Each data file says what it was compiled for, since the index cannot be trusted on that.

    Numba writes the index first, and uses the names of data files again. So after a failed write or
    a race, the index can send one signature to the code of another.
    """

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (self._label(key, code), code))

    def load(self, key: Any) -> Any:
        label, code = super().load(key) or (None, b"")
        return pickle.loads(code) if label == self._label(key, code) else None

    def _label(self, key: Any, code: bytes) -> tuple[Any, ...]:
        versions = numba.__version__, llvmlite.__version__
        return key, self._source_stamp, versions, hashlib.sha256(code).digest()


class DiskCache(FunctionCache):
    """One kernel's files, named after a digest of its `sources_of`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name, _, python = self._impl.filename_base.rpartition(".")
        # Windows limits a path to 259 characters, so Numba's long names are cut.
        self._stem = f"{function.__name__[:12]}-{_digest(name)[:6]}.{python}"
        self._function, self._own_name = function, ""
        # Later failures are silent, so this is where a renamed part of Numba must show.
        files = _CheckedFiles(self.cache_path, self._stem, "")
        _ = self._cache_file, self.flush, self._index_key
        _ = files._dump, files._source_stamp, files._load_index
        _KERNELS.add((self.cache_path, self._stem))

    def _name_files(self) -> None:
        """Not before the first call, since a kernel may use names that are defined after it."""
        if not self._own_name:
            files, constants = sources_of(self._function)
            if any(_stamp(path) != _AS_IMPORTED[path] for path in files):
                raise OSError("the package has changed on disk since it was imported")
            parts = [*(path.read_bytes() for path in sorted(files)), *sorted(constants)]
            digest = _digest(repr(parts))
            name = f"{self._stem}.{digest[:6]}"
            self._cache_file = _CheckedFiles(_unlimited(self.cache_path), name, digest)
            self._own_name = name

    def holds(self, types: tuple[Any, ...], context: Any) -> bool:
        """By the index alone, since the first loading of any code takes Numba a while."""
        try:
            self._name_files()
            return self._index_key(types, context.codegen()) in self._cache_file._load_index()
        except Exception:
            return False

    def load_overload(self, *args: Any) -> Any:
        try:
            self._name_files()
            return super().load_overload(*args)
        except Exception:  # damaged bytes surface as almost any type
            with suppress(Exception):
                self._name_files()
                self.flush()  # or the damaged index would stop the next save too
            return None

    def save_overload(self, *args: Any) -> None:
        with suppress(Exception):
            self._name_files()
            super().save_overload(*args)
            self._remove_outdated()

    def _remove_outdated(self) -> None:
        """This Python's files of kernels that no longer exist, and of this one's older sources."""
        python = self._stem.rpartition(".")[2]
        for path in Path(_unlimited(self.cache_path)).glob(f"*.{python}.*nb[ic]"):
            stem = path.name.partition(f".{python}.")[0] + f".{python}"
            older = stem == self._stem and not path.name.startswith(self._own_name)
            if older or (self.cache_path, stem) not in _KERNELS:
                path.unlink(missing_ok=True)
