"""Every format as the same thing: a grid of text cells, before any row is known to be the header."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import zip_longest
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from agents.errors import GustlineError
from stream.files.cells.unpacking import decode
from stream.files.notes import Notes
from stream.files.text.numerals import NUMBER

_SAMPLE_LINES = 400
_PARQUET_BATCH = 10_000
_LONGEST_CELL_LINES = 4


@dataclass(frozen=True)
class Grid:
    """`cells` is indexed by line number. `header` is set if the format itself names the columns."""

    origin: str
    cells: pd.DataFrame
    header: list[str] | None = None
    separator: str | None = None
    utc_offset_s: int | None = None


def read_grids(name: str, data: bytes, notes: Notes) -> list[Grid]:
    """A spreadsheet of another locale puts a CSV file's lines into one column, which is split again."""
    return [
        _delimited(grid.origin, "\n".join([*grid.cells[0], ""]), notes)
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
        raise GustlineError(f"{name} is GRIB or NetCDF; export the site's grid points as CSV or Parquet")
    text = decode(name, data, notes)
    if not text.strip():
        raise GustlineError(f"{name} is empty")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise GustlineError(f"{name} is a web page or XML, not a table; save it as CSV or xlsx")
    uncommented = re.sub(r"(?m)^(```|//|#).*$", "", text)
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', uncommented):
        return _json(name, uncommented)
    return [_delimited(name, text, notes)]


def _cells(rows: Iterable[Sequence[str]]) -> pd.DataFrame:
    """Rows, padded to one width and numbered from 1. Arrow holds far more cells than Python strings would."""
    table = pa.array(rows, pa.large_list(pa.large_string()))
    width = pc.max(pc.list_value_length(table)).as_py()
    if not width:
        return pd.DataFrame()
    padded = pc.list_slice(table, 0, width, return_fixed_size_list=True)
    columns = (pc.utf8_trim_whitespace(pc.list_element(padded, n).fill_null("")) for n in range(width))
    cells = pd.DataFrame(
        {n: pc.utf8_normalize(column, "NFKC").to_pandas() for n, column in enumerate(columns)}
    )
    return cells.set_axis(cells.index + 1)


def _delimited(name: str, text: str, notes: Notes) -> Grid:
    lines = text.split("\n")
    separator = _separator([line for line in lines[:_SAMPLE_LINES] if re.search(r"\d", line)])
    if len(lines) > 3 and 0 < lines[-1].count(separator) < min(
        line.count(separator) for line in lines[-4:-1]
    ):
        notes.skip("last line cut short", 1)
        lines.pop()
    return Grid(name, _cells(_split(name, lines, separator)), separator=separator)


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


def _split(name: str, lines: list[str], separator: str) -> Iterator[list[str]]:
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


def _text(value: object) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(value)


def _typed_cells(rows: Iterable[Iterable[object]]) -> pd.DataFrame:
    return _cells([_text(value) for value in row] for row in rows)


def _workbook(name: str, data: bytes) -> list[Grid]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {s: book.get_sheet_by_name(s).to_python(skip_empty_area=False) for s in book.sheet_names}
    except CalamineError as error:
        raise GustlineError(f"{name} cannot be opened as a workbook: {error}") from error
    filled = {sheet: rows for sheet, rows in sheets.items() if rows}
    return [
        Grid(f"{name}/{sheet}" if len(filled) > 1 else name, _typed_cells(rows))
        for sheet, rows in filled.items()
    ]


def _parquet(name: str, data: bytes) -> Grid:
    try:
        table = pq.ParquetFile(io.BytesIO(data)).read().flatten()
    except (pa.ArrowException, OSError) as error:
        raise GustlineError(f"{name} is a damaged Parquet file: {str(error).splitlines()[0]}") from error
    rows = (
        row
        for batch in table.to_batches(_PARQUET_BATCH)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    return Grid(name, _typed_cells(rows), header=table.column_names)


def _json(name: str, text: str) -> list[Grid]:
    document = _parse_json(name, text)
    places = document if isinstance(document, list) else [document]
    if places and all(isinstance(place, dict) and "utc_offset_seconds" in place for place in places):
        names = [name] if len(places) == 1 else [f"{name}/location {n}" for n in range(len(places))]
        return [_open_meteo(origin, place) for origin, place in zip(names, places, strict=True)]
    if isinstance(document, dict) and isinstance(document.get("reason"), str) and document.get("error"):
        raise GustlineError(f"{name} holds an error, not data: {document['reason'][:200]!r}")
    rows = _json_rows(document)
    if rows and all(isinstance(row, list) for row in rows):
        return [Grid(name, _typed_cells(rows))]
    frame = pd.json_normalize([row for row in rows if isinstance(row, dict)])
    return [Grid(name, _typed_cells(frame.to_numpy(object).tolist()), [str(key) for key in frame])]


def _parse_json(name: str, text: str) -> Any:
    """One document, or the list of a JSON Lines file's records."""
    decoder, blank = json.JSONDecoder(), re.compile(r"\s*")
    documents, position, text = [], 0, text.rstrip()
    try:
        while position < len(text):
            space = blank.match(text, position)
            document, position = decoder.raw_decode(text, space.end() if space else position)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise GustlineError(f"{name}, line {error.lineno}: this is not valid JSON ({error.msg})") from error
    return documents[0] if len(documents) == 1 else documents


def _json_rows(node: Any) -> list[Any]:
    """The longest table in a document, whether it is stored by row or by column."""
    if not isinstance(node, dict):
        return node if isinstance(node, list) and node and isinstance(node[0], dict | list) else []
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        return [node["columns"], *node["data"]]
    if len(node) > 0 and all(isinstance(column, dict) and len(column) > 1 for column in node.values()):
        labels = list(next(iter(node.values())))
        if labels[0][:1].isdigit():
            return [{"index": label} | {key: node[key].get(label) for key in node} for label in labels]
    arrays = {key: value for key, value in node.items() if isinstance(value, list) and not _json_rows(value)}
    by_column = [dict(zip(arrays, row, strict=True)) for row in zip_longest(*arrays.values())]
    return max([by_column, *map(_json_rows, node.values())], key=len)


def _open_meteo(name: str, place: dict[str, Any]) -> Grid:
    """Open-Meteo shifts a whole download by one offset, even across a clock change."""
    blocks = [key for key in ("hourly", "minutely_15") if isinstance(place.get(key), dict)]
    if not blocks:
        raise GustlineError(f"{name} has no hourly or 15-minute data; ask Open-Meteo for hourly wind")
    block = max(blocks, key=lambda key: any(variable.startswith("wind") for variable in place[key]))
    units = place.get(f"{block}_units", {})
    header = [f"{key} ({units[key]})" if key in units else key for key in place[block]]
    cells = _typed_cells(zip_longest(*place[block].values()))
    return Grid(name, cells, header, utc_offset_s=int(place["utc_offset_seconds"]))
