"""Delimited text. Its first lines show the form, and Arrow reads the bulk of the lines that keep to it."""

import csv
import re
from collections.abc import Iterable, Iterator
from statistics import mode

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from agents.errors import GustlineError
from stream.files.cells import limits
from stream.files.cells.frames import frame_of, text_cells, tidied
from stream.files.notes import Notes
from stream.files.text.numerals import NUMBER
from stream.files.text.pieces import pieces

_SAMPLE_LINES = 400
_LONGEST_CELL_LINES = 4
_BLOCK = 4 * limits.MEGABYTE
_MOST_ODD_LINES = 10_000


def read_delimited(name: str, data: bytes, notes: Notes) -> tuple[pd.DataFrame, str]:
    """The cells by line number, and their separator. `data` is UTF-8 with plain line endings."""
    count = data.count(b"\n") + (not data.endswith(b"\n"))
    limits.refuse_beyond(name, count, limits.MOST_ROWS, "rows")
    for start in range(0, len(data) - limits.LONGEST_LINE, limits.LONGEST_LINE):
        if data.find(b"\n", start, start + limits.LONGEST_LINE) < 0:
            limits.refuse_beyond(name, len(data), limits.LONGEST_LINE, "bytes in a line")
    head = _lines(b"\n".join(data[:_BLOCK].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]))
    separator = _separator([line for line in head if re.search(r"\d", line)])
    tail = _lines(b"\n".join(data[-_BLOCK:].rsplit(b"\n", 4)[-4:]))
    is_cut = len(tail) > 3 and 0 < tail[-1].count(separator) < min(line.count(separator) for line in tail[:3])
    notes.skip("last line cut short", is_cut)
    whole = memoryview(data)[: data.rfind(b"\n") + 1 if is_cut else None]
    cells = _in_bulk(name, whole, head, separator, count - is_cut) if count > _SAMPLE_LINES else None
    if cells is None:
        limits.tell_progress(name, count, "splitting")
        cells = text_cells(name, _split(name, _lines(bytes(whole)), separator))
    return cells, separator


def _lines(data: bytes) -> list[str]:
    return data.decode(errors="replace").split("\n")


def _in_bulk(name: str, data: memoryview, head: list[str], separator: str, count: int) -> pd.DataFrame | None:
    """None if the text is not plain enough, as when it is aligned with spaces or a cell spans lines."""
    body = head[len(head) // 2 :]
    if " " in separator or any(' "' in line for line in body):
        return None
    width = mode(len(row) for line in body for row in _split(name, [line], separator)) or 1
    limits.refuse_large_table(name, count, width)
    odd: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number] = row.text
        return "skip" if len(odd) <= _MOST_ODD_LINES else "error"

    names = [str(n) for n in range(width)]
    columns: list[list[pa.Array]] = [[] for _ in names]
    done = 0
    try:
        for batch in arrow_csv.open_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        ):
            for column, piece in zip(columns, batch.columns, strict=True):
                column.append(tidied(piece))
            if done == 0 or 4 * (done + len(batch)) // count > 4 * done // count:
                limits.tell_progress(name, count, f"read {(done + len(batch)) / count:.0%} of")
            done += len(batch)
    except pa.ArrowInvalid:
        return None
    if done + len(odd) != count:
        return None
    cells = frame_of([pa.chunked_array(column, pa.large_string()) for column in columns])
    return _with_lines(name, cells, odd, separator) if odd else cells


def _with_lines(name: str, cells: pd.DataFrame, odd: dict[int, str], separator: str) -> pd.DataFrame:
    """Put back titles, comments and other lines of another width. Slices of the rest need no copy."""
    others = text_cells(name, (next(_split(name, [line], separator)) or [""] for line in odd.values()))
    width = max(cells.shape[1], others.shape[1])
    limits.refuse_large_table(name, len(cells), width)
    cells, others = (part.reindex(columns=range(width), fill_value="") for part in (cells, others))
    cuts = np.r_[0, np.array(list(odd)) - 1 - np.arange(len(odd))]
    columns = []
    for n in range(width):
        plain, apart = (pa.chunked_array(pieces(part[n])) for part in (cells, others))
        slices = [part for k in range(len(odd)) for part in (plain[cuts[k] : cuts[k + 1]], apart[k : k + 1])]
        chunks = [chunk for part in (*slices, plain[cuts[-1] :]) for chunk in part.chunks]
        columns.append(pa.chunked_array(chunks, pa.large_string()))
    return frame_of(columns)


def _separator(lines: list[str]) -> str:
    """Commas come late, as they may be decimal marks; two spaces come before one, which times hold."""
    body = lines[len(lines) // 2 :]
    for separator in ("\t", ";", "|", ",", "  ", " "):
        rows = [row for line in body for row in _split("the file", [line], separator) if len(row) > 1]
        if separator == "  " and any(re.search(r"\d( \d+){3}", cell) for row in rows for cell in row):
            continue
        if len(rows) > len(body) / 2 and any(re.fullmatch(NUMBER, c.strip()) for row in rows for c in row):
            return separator
    return next((separator for separator in "\t;" if body and separator in body[0]), ",")


def _split(name: str, lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """One row for each line. A row with a line break in a cell is followed by empty ones."""
    if separator == "  ":
        yield from (re.split(r" {2,}", line.strip()) for line in lines)
        return
    # A comment may hold a stray quote, which would swallow the lines after it.
    plain = (
        (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line.strip(" ")) + "\n"
        for line in lines
    )
    reader = csv.reader(plain, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            yield row
            if (more := reader.line_num - done - 1) > 0:
                if max(cell.count("\n") for cell in row) > _LONGEST_CELL_LINES:
                    raise csv.Error
                yield from [[]] * more
            done = reader.line_num
    except csv.Error as error:
        raise GustlineError(f"{name}, line {done + 1}: a cell never ends; is a quote unclosed?") from error
