"""Excel workbooks, as the text table of one sheet."""

import csv
import io
import re
from typing import Any

from ..._runtime import memory
from ..._runtime.errors import TooLargeError
from .parsed import Parsed, Reading, extra
from .tables import read_table
from .text import AS_A_TABLE


def read_workbook(data: bytes, reading: Reading) -> Parsed:
    openpyxl = extra("openpyxl", "an Excel workbook")
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: _text_of(sheet) for sheet in book.worksheets}
    except (TooLargeError, MemoryError):
        raise
    except Exception as error:
        raise ValueError("this Excel workbook is damaged") from error
    names = [name for name, text in sheets.items() if text.strip()]
    chosen = [name for name in names if re.match(r"edge|link|adjacenc", name, re.I)] or names
    if len(chosen) != 1:
        raise ValueError(f"it must have one sheet with cells, or one named 'edges'; it has {names}")
    if len(names) > 1:
        reading.notes.append(f"of the sheets {', '.join(names)}, {chosen[0]} was read")
    return read_table(sheets[chosen[0]], reading, ",")


def _text_of(sheet: Any) -> str:
    """Row by row, since one far cell would make the enclosing rectangle huge."""
    sheet.reset_dimensions()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        cells = [int(c) if isinstance(c, float) and c.is_integer() else c for c in row]
        writer.writerow(cells if any(cell is not None for cell in cells) else [])
        if cells:
            memory.require(AS_A_TABLE * text.tell(), f"the sheet {sheet.title}", "split it up")
    return text.getvalue()
