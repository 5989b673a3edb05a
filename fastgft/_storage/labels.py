"""Vertex labels as JSON, with their types kept and without pickle."""

import datetime
import decimal
import fractions
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

# For each tag: the type, and the way to text and back. Subclasses come before their bases.
_AS_TEXT: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, float.hex, float.fromhex),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "datetime": (datetime.datetime, lambda t: t.isoformat(), datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "datetime64": (np.datetime64, str, np.datetime64),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "fraction": (fractions.Fraction, str, fractions.Fraction),
    "uuid": (uuid.UUID, str, uuid.UUID),
}
_COLLECTIONS = {"tuple": tuple, "frozenset": frozenset}


def encode(label: Any) -> Any:
    """Strings, integers, booleans and None as they are; anything else as ``{tag: value}``."""
    if isinstance(label, np.number | np.bool_) and not isinstance(label, np.timedelta64):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    for tag, collection in _COLLECTIONS.items():
        if isinstance(label, collection):
            return {tag: [encode(item) for item in label]}
    for tag, (kind, to_text, from_text) in _AS_TEXT.items():
        if isinstance(label, kind) and from_text(to_text(label)) == label:
            return {tag: to_text(label)}
    raise TypeError(
        f"the vertex label {label!r}, a {type(label).__name__}, cannot be saved without pickle; "
        "use strings, numbers or tuples as labels, or pickle the FastGFT"
    )


def decode(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    ((tag, content),) = value.items()
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](map(decode, content))
    return _AS_TEXT[tag][2](content)
