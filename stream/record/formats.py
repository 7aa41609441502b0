"""Answers as JSON, or as CSV that is safe to open in a spreadsheet. Both come a part at a time."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, Literal

from pydantic_core import to_json

from agents.messages.base import Message
from agents.messages.forecast import Forecast
from stream.record.tables import QUANTILE_COLUMNS

Row = dict[str, Any]
Format = Literal["json", "csv"]

FORECAST_COLUMNS = ["site", "issue_time", "valid_time", "point", *QUANTILE_COLUMNS, "model", "mode", "unit"]

_ROWS_AT_ONCE = 500
_MESSAGES_AT_ONCE = 20


def as_json(items: Iterable[Message] | Iterable[Row]) -> Iterator[bytes]:
    left, opening = iter(items), b"["
    while some := list(islice(left, 1)):
        some += islice(left, _MESSAGES_AT_ONCE if isinstance(some[0], Message) else _ROWS_AT_ONCE)
        yield opening + b",".join(map(to_json, some))
        opening = b","
    yield b"]" if opening == b"," else b"[]"


def as_csv(columns: Sequence[str], rows: Iterable[Row], sites: Iterable[str]) -> Iterator[bytes]:
    # Excel reads UTF-8 as such only after a byte-order mark.
    mark = b"" if all(site.isascii() for site in sites) else codecs.BOM_UTF8
    yield mark + ",".join(columns).encode() + b"\r\n"
    rows = iter(rows)
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        # Text is quoted, since some locales split cells at a semicolon.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_cell(row[name]) for name in columns] for row in some)
        yield text.getvalue().encode()


def rows_by_lead(forecasts: Iterable[Forecast]) -> Iterator[Row]:
    for forecast in forecasts:
        leads = zip(forecast.point.tolist(), forecast.quantiles.tolist(), forecast.model, strict=True)
        for lead, (point, quantiles, model) in enumerate(leads, start=1):
            valid_time = forecast.issue_time + timedelta(seconds=lead * forecast.step_s)
            cells = [forecast.site, forecast.issue_time, valid_time, point, *quantiles]
            yield dict(zip(FORECAST_COLUMNS, [*cells, model, forecast.mode, forecast.unit], strict=True))


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    # An apostrophe keeps a spreadsheet from taking the cell for a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value
