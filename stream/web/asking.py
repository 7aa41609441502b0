"""What the routes that reach back in time share: their periods, and the forms of their answers."""

import asyncio
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from agents.clock import to_datetime
from stream.record.folder import END_OF_TIME
from stream.record.formats import Format, Row, as_csv, as_json
from stream.web.backend import BackendOf, KnownSite

ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


async def refuse_repeats(request: Request) -> None:
    """Otherwise the last value would count, in silence."""
    for name in request.query_params:
        if len(request.query_params.getlist(name)) > 1:
            raise HTTPException(422, f"{name[:40]}: given more than once; ask for one at a time")


class Period(NamedTuple):
    """`headers` say whether its first part has expired."""

    site: str
    since: int
    until: int
    headers: dict[str, str]


async def _period(
    backend: BackendOf,
    site: KnownSite,
    since: Annotated[datetime | None, Query(description="The first time; UTC if it has no offset")] = None,
    until: Annotated[datetime | None, Query(description="Times are before this")] = None,
) -> Period:
    first, end = _seconds(since) if since else 0, _seconds(until) if until else END_OF_TIME
    start = await asyncio.to_thread(backend.record.expired_before, site, first, end)
    headers = {} if start is None else {"gustline-expired-before": f"{to_datetime(start):%Y-%m-%dT%H:%M:%SZ}"}
    return Period(site, first, end, headers)


SitePeriod = Annotated[Period, Depends(_period)]


def _seconds(time: datetime) -> int:
    return math.ceil(time.replace(tzinfo=time.tzinfo or UTC).timestamp())


# Answers are written in a thread, as the event loop also issues the forecasts.
def json_answer(parts: Iterator[bytes], headers: dict[str, str] | None = None) -> Response:
    return StreamingResponse(parts, headers=headers, media_type="application/json")


def table_answer(
    name: str, site: str, columns: Sequence[str], rows: Iterable[Row], format: Format, headers: dict[str, str]
) -> Response:
    if format == "json":
        return json_answer(as_json(rows), headers)
    headers = headers | {"content-disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(as_csv(columns, rows, [site]), headers=headers, media_type="text/csv")
