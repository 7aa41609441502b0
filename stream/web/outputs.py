"""Routes for forecasts, ramps and alerts. Their JSON is that of the messages on the topics."""

import asyncio
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import Field

from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook
from state.archive import Archive
from state.packing import Kind, Output
from state.webhook_queue import Backlog, GivenUp
from stream.web.backend import BackendOf, KnownSite
from stream.web.spreadsheet import forecasts_csv

router = APIRouter()

DEFAULT_LIMIT = 100
LARGEST_LIMIT = 1000

Format = Literal["json", "csv"]
_ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


class Webhook(Backlog):
    latest_given_up: list[GivenUp] = Field(description="Oldest first")


async def _period(
    since: Annotated[datetime | None, Query(description="First issue time; UTC if it has no offset")] = None,
    until: Annotated[datetime | None, Query(description="Issue times are before this")] = None,
    limit: Annotated[int, Query(ge=1, le=LARGEST_LIMIT, description="Keep the newest")] = DEFAULT_LIMIT,
) -> dict[str, int]:
    times = {
        name: math.ceil(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
        for name, time in (("since", since), ("until", until))
        if time
    }
    return times | {"limit": limit}


Period = Annotated[dict[str, int], Depends(_period)]


@router.get("/forecasts/latest", response_model=Forecast, responses=_ALSO_CSV, tags=["forecasts"])
async def latest_forecast(backend: BackendOf, site: KnownSite, format: Format = "json") -> Response:
    forecast = await _latest(backend.archive, Forecast, site)
    return await _csv([forecast]) if format == "csv" else _json(forecast.model_dump_json())


@router.get("/forecasts", response_model=list[Forecast], responses=_ALSO_CSV, tags=["forecasts"])
async def forecasts(backend: BackendOf, site: KnownSite, period: Period, format: Format = "json") -> Response:
    """Past forecasts, oldest first, as far back as the archive reaches."""
    found = await backend.archive.read(Forecast, site, **period)
    return await (_csv(found) if format == "csv" else _json_list(found))


@router.get("/ramps/latest", response_model=RampOutlook, tags=["ramps"])
async def latest_ramps(backend: BackendOf, site: KnownSite) -> Response:
    """The risk table, the likely ramps and a few scenarios."""
    return _json((await _latest(backend.archive, RampOutlook, site)).model_dump_json())


@router.get("/ramps", response_model=list[RampOutlook], tags=["ramps"])
async def ramps(backend: BackendOf, site: KnownSite, period: Period) -> Response:
    """Past outlooks, oldest first."""
    return await _json_list(await backend.archive.read(RampOutlook, site, **period))


@router.get("/alerts", response_model=list[Alert], tags=["alerts"])
async def alerts(backend: BackendOf, site: KnownSite, period: Period) -> Response:
    """A site's alert messages, oldest first."""
    return await _json_list(await backend.archive.read(Alert, site, **period))


@router.get("/alerts/open", response_model=list[Alert], tags=["alerts"])
async def open_alerts(backend: BackendOf) -> Response:
    """The latest message of every alert that has not ended, at all sites."""
    return await _json_list(
        [alert for alert in await backend.archive.open_alerts() if backend.knows(alert.site)]
    )


@router.get("/webhooks", tags=["alerts"])
async def webhooks(backend: BackendOf) -> list[Webhook]:
    """For each subscription, what waits and what was given up on."""
    return [
        Webhook(
            **backlog.model_dump(), latest_given_up=await backend.dispatcher.given_up(backlog.subscription)
        )
        for backlog in await backend.dispatcher.backlogs()
    ]


async def _latest(archive: Archive, kind: type[Kind], site: str) -> Kind:
    found = await archive.read(kind, site, limit=1)
    if not found:
        raise HTTPException(404, f"nothing of this kind has been issued for {site!r} yet")
    return found[0]


def _json(text: str) -> Response:
    return Response(text, media_type="application/json")


# Long answers are written in a thread, as the event loop also issues the forecasts.
async def _json_list(messages: Sequence[Output]) -> Response:
    texts = await asyncio.to_thread(lambda: [message.model_dump_json() for message in messages])
    return _json(f"[{','.join(texts)}]")


async def _csv(found: Sequence[Forecast]) -> Response:
    headers = {"content-disposition": 'attachment; filename="forecasts.csv"'}
    return Response(await asyncio.to_thread(forecasts_csv, found), headers=headers, media_type="text/csv")
