"""Every format as the same thing: a grid of text cells, before any row is known to be the header."""

import io
import re
import zipfile
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from agents.errors import GustlineError
from stream.files.cells import limits
from stream.files.cells.delimited import read_delimited
from stream.files.cells.frames import arrow_text, frame_of, typed_cells
from stream.files.cells.json_documents import json_tables
from stream.files.cells.unpacking import as_utf8
from stream.files.notes import Notes, quoted

_COMMENT = rb"(?m)^(```|//|#).*$"


@dataclass(frozen=True)
class Grid:
    """`cells` is indexed by line number. `header` and `titles` are set if the format keeps them apart."""

    origin: str
    cells: pd.DataFrame
    header: list[str] | None = None
    titles: str = ""
    utc_offset_s: int | None = None
    separator: str | None = None


def read_grids(name: str, data: bytes, notes: Notes) -> list[Grid]:
    """A spreadsheet of another locale puts a CSV file's lines into one column, which is split again."""
    return [
        _delimited(grid.origin, "\n".join([*grid.cells[0], ""]).encode(), notes)
        if grid.cells.shape[1] == 1 and grid.header is None
        else grid
        for grid in _by_format(name, data, notes)
    ]


def _by_format(name: str, data: bytes, notes: Notes) -> list[Grid]:
    if data.startswith(b"PAR1"):
        return [_parquet(name, data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(name, data)
    if data.startswith((b"GRIB", b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        raise GustlineError(f"{name} is GRIB or NetCDF, which is read only as --weather")
    text = as_utf8(name, data, notes)
    if not text or text.isspace():
        raise GustlineError(f"{name} is empty")
    start = re.sub(_COMMENT, b"", text[:100_000]).lstrip()
    if re.match(rb"<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise GustlineError(f"{name} is a web page or XML, not a table; save it as CSV or xlsx")
    if re.match(rb'\{\s*["}]|\[\s*[\[{\]]', start):
        limits.refuse_beyond(name, len(text), limits.LARGEST_JSON, "bytes of JSON")
        return [
            Grid(table.origin, typed_cells(name, table.rows), table.header, table.titles, table.utc_offset_s)
            for table in json_tables(name, re.sub(_COMMENT, b"", text).decode(), notes)
        ]
    return [_delimited(name, text, notes)]


def _delimited(name: str, text: bytes, notes: Notes) -> Grid:
    cells, separator = read_delimited(name, text, notes)
    return Grid(name, cells, separator=separator)


def _workbook(name: str, data: bytes) -> list[Grid]:
    try:
        if data.startswith(b"PK"):
            _refuse_vast_sheets(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {s: book.get_sheet_by_name(s).to_python(skip_empty_area=False) for s in book.sheet_names}
    except BaseException as error:
        # Calamine panics on some damage, which is no Exception, and has no class to import.
        damage = (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise GustlineError(f"{name} cannot be opened as a workbook: {quoted(error)}") from error
    filled = {sheet: rows for sheet, rows in sheets.items() if rows}
    return [
        Grid(f"{name}/{sheet}" if len(filled) > 1 else name, typed_cells(name, rows))
        for sheet, rows in filled.items()
    ]


def _refuse_vast_sheets(name: str, data: bytes) -> None:
    """A sheet is laid out in full up to its farthest cell, however few of the cells are filled."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for sheet in (member for member in archive.namelist() if "worksheets/" in member):
            width = height = 0
            for cell in re.finditer(rb'c r="([A-Z]+)(\d+)"[^/>]*>', archive.read(sheet)):
                width, height = max(width, int(cell[1], 36)), max(height, int(cell[2]))
            letters = np.base_repr(width, 36)
            columns = sum((int(letter, 36) - 9) * 26**n for n, letter in enumerate(reversed(letters)))
            limits.refuse_beyond(name, columns * height, limits.MOST_SHEET_CELLS, "cells in a sheet")


def _parquet(name: str, data: bytes) -> Grid:
    try:
        file = pq.ParquetFile(io.BytesIO(data))
        limits.refuse_large_table(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read().flatten()
        table.validate(full=True)
        return Grid(name, frame_of([arrow_text(column) for column in table.columns]), table.column_names)
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise GustlineError(f"{name} is a damaged Parquet file: {quoted(error)}") from error
