"""Writing a file so that it is either whole or untouched."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_IN_USE = "it is open in another program, or protected"


def _draft_beside(path: Path) -> tuple[Path, BinaryIO]:
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise PermissionError(errno.EACCES, "it is not a writable file")
        draft = path.with_name(f".fastgft-{uuid.uuid4().hex[:12]}.part")
        return draft, draft.open("xb")
    except OSError as error:
        reason = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise type(error)(f"cannot write {path}: {reason}") from None


def _target(path: str | os.PathLike[str]) -> Path:
    """Links are followed, so that they are written through and not replaced."""
    return Path(path).expanduser().resolve()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the OSError that `replacing` would raise later."""
    draft, stream = _draft_beside(target := _target(path))
    stream.close()
    draft.unlink()
    if target.exists():
        try:  # this changes nothing, but Windows refuses it while the file is open elsewhere
            os.replace(target, target)
        except PermissionError:
            raise PermissionError(f"cannot write {target}: {_IN_USE}") from None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of ``path`` only if the block succeeds."""
    target = _target(path)
    draft, stream = _draft_beside(target)
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        try:
            os.replace(draft, target)
        except PermissionError:  # what was written may have taken hours to make
            spare = draft.rename(target.with_stem(f"{target.stem}-{uuid.uuid4().hex[:6]}"))
            raise PermissionError(
                f"cannot write {target}: {_IN_USE}. It was saved as {spare.name} beside it"
            ) from None
    finally:
        draft.unlink(missing_ok=True)
