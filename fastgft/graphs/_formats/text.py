"""From a file's bytes to clean text: the one place that knows compression and encodings."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._runtime import memory
from .parsed import Reading

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The memory that parsing takes for each byte of a file, as `benchmarks.reading` measures it.
_AS_ARRAYS, AS_A_TABLE, AS_RECORDS = 12, 18, 40
_CHUNK = 2**24


def require_memory(size: int, factor: int) -> None:
    memory.require(factor * size, f"parsing its {size:,} bytes", "split it up, or save it as .npz")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked, unless that proves too large to parse."""
    with path.open("rb") as raw:
        start = raw.peek(8)
        opener = next((f for magic, f in _COMPRESSED.items() if re.match(magic, start)), None)
        if opener is None:
            require_memory(path.stat().st_size, _AS_ARRAYS)
            return raw.read()
        # Measured first and kept only then, so that a tiny file cannot fill the memory.
        with opener(raw) as stream:
            size = 0
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                memory.require(_AS_ARRAYS * size, "parsing it unpacked", "split it up")
            stream.seek(0)
            return stream.read()


def decode(data: bytes, reading: Reading) -> str:
    """Text with ``\\n`` line ends and no byte-order marks."""
    encoding = reading.encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"it is not valid {encoding}: {error.reason} at byte {error.start}"
            ) from None
        mixed = data.decode("utf-8", "replace")
        if 2 * mixed.count("\ufffd") <= len(mixed) - len(mixed.encode("ascii", "ignore")):
            line = 1 + data.count(b"\n", 0, error.start)
            raise ValueError(
                f"line {line} is not UTF-8 though other lines are; mend it, or set encoding"
            ) from None
        # Other code pages would spell the labels differently, but give the same graph.
        reading.notes.append(
            "not UTF-8, so read as Windows-1252; if labels look wrong, set encoding"
        )
        text = data.decode("cp1252", "surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is a binary file in no known graph format")
    if "\r" in text:
        text = (
            re.sub(r"(?<!\r)\r++\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        )
    for end in "\r\x85\u2028\u2029\f":
        text = text.replace(end, "\n")
    return text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if (
            start[zeros::2].count(0) > len(start) // 8
            and start[others::2].count(0) <= len(start) // 50
        ):
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", start)
    name = declared[1].decode().lower() if declared else "utf"
    return None if name.startswith("utf") else name
