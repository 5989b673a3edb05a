"""From the cells that name vertices to their numbers and labels."""

import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np

from ..._runtime.types import Array
from .parsed import Reading
from .table_cells import MISSING, is_number, plain_number
from .table_columns import factorized, refuse


def vertices_of(columns: list[Any], reading: Reading) -> tuple[Array, list[Any]]:
    """Each cell's vertex, a row for each column, and the labels: integers sorted, names as met."""
    codes, found = factorized(columns)
    names = [unicodedata.normalize("NFC", name.strip()) for name in found]

    def refuse_names(bad: list[bool], problem: str) -> None:
        for k, column in enumerate(columns if any(bad) else []):
            refuse(np.array(bad)[codes[k :: len(columns)]], column, problem)

    labels: list[Any] = names
    plain = [name.isascii() and name.isdigit() for name in names]
    if all(plain) or all(map(is_number, names)):
        values = [int(name) if p else _whole(name) for name, p in zip(names, plain, strict=True)]
        if reading.layout == "auto":
            refuse_names(
                [value is None for value in values],
                "{} is not a whole number, so this is neither an edge list nor a square matrix; "
                "if it is a label, use layout='edges'",
            )
        padded = {name for name, p in zip(names, plain, strict=True) if p}
        if None not in values and len({int(name) for name in padded}) == len(padded):  # 07 is not 7
            labels = values
    elif 2 * sum(plain) > len(names):
        refuse_names([name.lower() in MISSING for name in names], "{} stands for a missing vertex")
        if reading.layout == "auto" and 5 * (len(names) - sum(plain)) <= len(names):
            refuse_names(
                [not p for p in plain],
                "{} is not a number like the other vertices; if it is a label, use layout='edges'",
            )
    if labels is names:
        _note_lookalikes(names, reading)
    distinct = list(dict.fromkeys(labels)) if labels is names else sorted(set(labels))
    number = {label: k for k, label in enumerate(distinct)}
    renumbered = np.array([number[label] for label in labels], np.int32)[codes]
    return renumbered.reshape(-1, len(columns)).T, distinct


def _note_lookalikes(names: list[str], reading: Reading) -> None:
    first: dict[str, str] = {}
    for name in names:
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            reading.notes.append(f"{other!r} and {name!r} look alike, but are different vertices")
            return


def _whole(number: str) -> int | None:
    value = Decimal(plain_number(number))
    exact = abs(value.adjusted()) < 30 and value == value.to_integral_value() and "," not in number
    return int(value) if exact else None
