"""Forecasts as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from datetime import datetime, timedelta

from agents.messages.forecast import Forecast

_QUANTILES = [f"q{level:02}" for level in range(1, 100)]
_COLUMNS = ["site", "issue_time", "valid_time", "point", *_QUANTILES, "model", "mode", "unit"]


def forecasts_csv(forecasts: Iterable[Forecast]) -> bytes:
    table = io.StringIO()
    csv.writer(table).writerow(_COLUMNS)
    # Text is quoted, since some locales split cells at a semicolon.
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    for forecast in forecasts:
        leads = zip(forecast.point.tolist(), forecast.quantiles.tolist(), forecast.model, strict=True)
        for lead, (point, quantiles, model) in enumerate(leads, start=1):
            valid_time = forecast.issue_time + timedelta(seconds=lead * forecast.step_s)
            place = [as_text(forecast.site), _stamp(forecast.issue_time), _stamp(valid_time)]
            writer.writerow([*place, point, *quantiles, model, forecast.mode, forecast.unit])
    text = table.getvalue()
    # Excel reads UTF-8 as such only after a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from taking the cell for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def _stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
