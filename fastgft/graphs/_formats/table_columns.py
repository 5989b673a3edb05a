"""The columns of a text table, parsed by pandas, with errors that name the line."""

import io
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from .table_cells import WHITESPACE
from .table_layout import Layout

# Older pandas misses a float's last digit unless asked; from 3.1 it is exact, and warns if asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_ZERO_PADDED = re.compile(r"0(?<![\w.]0)\d")


def read_columns(layout: Layout, body: str, labels: list[int], others: list[int]) -> Any:
    """Some columns, indexed by line number; rows empty in all of them are dropped.

    The columns ``labels`` are categorical, and their categories are text.
    """
    # Ids parse several times faster as numbers, which is safe if nothing is lost on the way.
    sample = [cell for row in layout.rows for k, cell in enumerate(row) if k in labels]
    as_numbers = all(map(str.isdecimal, sample)) and not _ZERO_PADDED.search(body)
    frame = _parse(layout, body, labels + others, [] if as_numbers else labels)
    if as_numbers and not all(_are_ids(frame[k]) for k in labels):
        frame, as_numbers = _parse(layout, body, labels + others, labels), False
    for k in labels:
        codes, found = pd.factorize(frame[k].to_numpy())
        texts = list(map(str, found.astype(np.int64).tolist())) if as_numbers else found
        frame[k] = pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))
    return frame.dropna(how="all")


def _are_ids(column: Any) -> bool:
    """An empty line turns a column into floats, which hold only so many digits."""
    if column.dtype.kind != "f":
        return bool(column.dtype.kind == "i")
    values = column.dropna().to_numpy()
    return bool(((np.abs(values) < 1e15) & (values == values.round())).all())


def _parse(layout: Layout, body: str, columns: list[int], as_text: list[int]) -> Any:
    # A header of our own lets pandas take rows of any length.
    header = layout.delimiter.join(map(str, range(layout.width + 2)))
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{header}\n{body.rstrip()}\n".encode()),
            sep=r"\s+" if layout.delimiter == WHITESPACE else layout.delimiter,
            usecols=columns,
            dtype=dict.fromkeys(map(str, as_text), object),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except pd.errors.ParserError as error:
        if row := re.search(r"inside string starting at row (\d+)", str(error)):
            raise ValueError(
                f"line {layout.first_line + int(row[1])}: a quote is never closed"
            ) from None
        raise MemoryError if "out of memory" in str(error) else error from None
    frame.index += layout.first_line + 1
    return frame.rename(columns=int)


def refuse(bad: Any, column: Any, problem: str) -> None:
    """Name the first line where ``bad`` holds; ``problem`` may quote its value with {}."""
    if np.any(bad):
        k = int(np.argmax(bad))
        raise ValueError(f"line {column.index[k]}: {problem.format(repr(str(column.iloc[k])))}")


def numbers(column: Any, delimiter: str) -> Array:
    refuse(column.isna(), column, "a weight is missing; to ignore weights, use weight=None")
    if column.dtype.kind not in "iuf":
        cells = column.astype(str).str.strip().str.replace("−", "-")
        if (comma := cells.str.contains(",")).any():
            thousands = cells[comma].str.fullmatch(r"[1-9]\d{0,2},\d{3}").all() and delimiter != ";"
            if thousands or cells.str.contains(".", regex=False).any():
                problem = "the comma in {} could mark decimals or thousands; write plain numbers"
                refuse(comma, column, problem)
            cells = cells.str.replace(",", ".")
        spoilt = pd.to_numeric(cells, errors="coerce").isna()
        refuse(spoilt, column, "the weight {} is not a finite number")
        values = cells.to_numpy(object).astype(float)
    else:
        values = column.to_numpy(float)
    refuse(~np.isfinite(values), column, "the weight {} is not a finite number")
    return values


def factorized(columns: list[Any]) -> tuple[Array, Array]:
    """Row by row, each cell's place among the distinct texts; and those, in the order met."""
    known = [column.cat.categories.to_numpy(object) for column in columns]
    shared, texts = pd.factorize(np.concatenate(known))
    tables = np.split(shared, np.cumsum([len(part) for part in known])[:-1])
    cells = [table[column.cat.codes] for table, column in zip(tables, columns, strict=True)]
    codes, met = pd.factorize(np.column_stack(cells).ravel())
    return codes, texts[met]


class Table(NamedTuple):
    """A table's layout and its text: the first ``lines``, and the ``rest`` as one string."""

    layout: Layout
    lines: list[str]
    rest: str

    def body(self) -> str:
        return "\n".join([*self.lines[self.layout.first_line :], self.rest])

    def row_count(self) -> int:
        """Below the header, and without empty rows."""
        return sum(1 for _ in re.finditer(r'(?m)^[ \t,;|"]*[^\s,;|"]', self.body()))

    def without_first(self, count: int = 1) -> "Table":
        return self._replace(layout=self.layout.without_first(count))
