"""Routes for forecasts, ramps and alerts. Their JSON is that of the messages on the topics."""

import asyncio
from collections.abc import Iterable, Iterator
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import Field

from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook
from state.archive import Archive
from state.packing import Kind
from state.webhook_queue import Backlog, GivenUp
from stream.record.formats import FORECAST_COLUMNS, Format, as_json, rows_by_lead
from stream.record.tables import ALERTS, FORECASTS, RAMPS, RecordTable
from stream.web.asking import ALSO_CSV, Period, SitePeriod, json_answer, table_answer
from stream.web.backend import Backend, BackendOf, KnownSite

router = APIRouter()

DEFAULT_LIMIT = 100
LARGEST_LIMIT = 1000

Limit = Annotated[int, Query(ge=1, le=LARGEST_LIMIT, description="Keep the newest")]


class Webhook(Backlog):
    latest_given_up: list[GivenUp] = Field(description="Oldest first")


@router.get("/forecasts/latest", response_model=Forecast, responses=ALSO_CSV, tags=["forecasts"])
async def latest_forecast(backend: BackendOf, site: KnownSite, format: Format = "json") -> Response:
    forecast = await _latest(backend.archive, Forecast, site)
    return _csv(site, [forecast], {}) if format == "csv" else _json(forecast.to_json())


@router.get("/forecasts", response_model=list[Forecast], responses=ALSO_CSV, tags=["forecasts"])
async def forecasts(
    backend: BackendOf, period: SitePeriod, limit: Limit = DEFAULT_LIMIT, format: Format = "json"
) -> Response:
    """Past forecasts by issue time, oldest first."""
    found = await _past(backend, FORECASTS, period, limit)
    if format == "csv":
        return _csv(period.site, found, period.headers)
    return json_answer(as_json(found), period.headers)


@router.get("/ramps/latest", response_model=RampOutlook, tags=["ramps"])
async def latest_ramps(backend: BackendOf, site: KnownSite) -> Response:
    """The risk table, the likely ramps and a few scenarios."""
    return _json((await _latest(backend.archive, RampOutlook, site)).to_json())


@router.get("/ramps", response_model=list[RampOutlook], tags=["ramps"])
async def ramps(backend: BackendOf, period: SitePeriod, limit: Limit = DEFAULT_LIMIT) -> Response:
    """Past outlooks, oldest first."""
    return json_answer(as_json(await _past(backend, RAMPS, period, limit)), period.headers)


@router.get("/alerts", response_model=list[Alert], tags=["alerts"])
async def alerts(backend: BackendOf, period: SitePeriod, limit: Limit = DEFAULT_LIMIT) -> Response:
    """A site's alert messages, oldest first."""
    return json_answer(as_json(await _past(backend, ALERTS, period, limit)), period.headers)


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


async def _past(backend: Backend, table: RecordTable[Kind], period: Period, limit: int) -> Iterator[Kind]:
    """The archive has the newest messages a moment before the record does."""
    site, since, until, _ = period
    fresh = await backend.archive.read(table.message, site, limit=limit, since=since, until=until)
    return await asyncio.to_thread(backend.record.messages, table, site, since, until, limit, fresh)


def _json(text: bytes) -> Response:
    return Response(text, media_type="application/json")


def _csv(site: str, found: Iterable[Forecast], headers: dict[str, str]) -> Response:
    return table_answer("forecasts", site, FORECAST_COLUMNS, rows_by_lead(found), "csv", headers)
