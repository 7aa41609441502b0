"""Routes that give tables from the record: what happened, what was forecast for it, and what to bid."""

import asyncio
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from agents.clock import format_duration, parse_duration
from agents.messages.forecast import Forecast
from agents.settings import MAX_HORIZON, MAX_NAME_LENGTH, STEPS
from stream.record import questions
from stream.record.day_ahead import day_ahead
from stream.record.formats import Format
from stream.record.questions import DEFAULT_QUANTILES, MEASUREMENT_COLUMNS, DayAheadQuestion, Quantiles
from stream.web.asking import ALSO_CSV, SitePeriod, table_answer
from stream.web.backend import BackendOf

router = APIRouter(tags=["record"], responses=ALSO_CSV)


class MeasurementRow(BaseModel):
    """As measured: not scaled for outages, and curtailed or not."""

    site: str
    time: datetime = Field(description="The end of the step")
    power: float | None
    available: float | None
    limit: float | None
    unit: str


class ForecastRow(BaseModel):
    """Has a key such as q10 for each quantile that was asked for."""

    model_config = ConfigDict(extra="allow")

    site: str
    issue_time: datetime
    valid_time: datetime = Field(description="The end of the interval, in UTC")
    point: float
    unit: str


class DeliveryRow(ForecastRow):
    start: datetime = Field(description="In local time, with its offset")
    end: datetime


class _DayAheadQuery(DayAheadQuestion):
    """A misspelt `timezone` or `gate` must not pass for the default."""

    model_config = ConfigDict(extra="forbid")

    site: str = Field(max_length=MAX_NAME_LENGTH)
    format: Format = "json"


@router.get("/measurements", response_model=list[MeasurementRow])
async def measurements(backend: BackendOf, period: SitePeriod, format: Format = "json") -> Response:
    """A row for each step, by its end."""
    site, since, until, headers = period
    rows = await asyncio.to_thread(questions.measurements, backend.record, site, since, until)
    return table_answer("measurements", site, MEASUREMENT_COLUMNS, rows, format, headers)


@router.get("/day-ahead", response_model=list[DeliveryRow])
async def delivery_days(backend: BackendOf, asked: Annotated[_DayAheadQuery, Query()]) -> Response:
    """A row for each interval of a local day, from the last forecast issued by the gate."""
    site, wanted = backend.require_site(asked.site), asked.delivery()
    fresh = await backend.archive.read(Forecast, site, limit=1, until=wanted.issued_within[1])
    rows, missing = await asyncio.to_thread(day_ahead, backend.record, site, wanted, fresh)
    headers = {"gustline-missing-days": str(len(missing))} if missing else {}
    return table_answer("day-ahead", site, list(rows[0]), rows, asked.format, headers)


def _lead(text: str) -> str:
    if (seconds := parse_duration(text)) % min(STEPS) or not 0 < seconds <= MAX_HORIZON:
        raise ValueError(f"must be a whole number of steps, and at most {format_duration(MAX_HORIZON)}")
    return text


@router.get("/forecasts/at-lead", response_model=list[ForecastRow])
async def forecasts_at_lead(
    backend: BackendOf,
    period: SitePeriod,
    lead: Annotated[str, AfterValidator(_lead)] = "1h",
    quantiles: Quantiles = DEFAULT_QUANTILES,
    format: Format = "json",
) -> Response:
    """A row for each valid time of the period, as it was forecast `lead` before."""
    site, since, until, headers = period
    columns = ["site", "issue_time", "valid_time", "point", *questions.quantile_columns(quantiles), "unit"]
    ahead = parse_duration(lead)
    rows = await asyncio.to_thread(questions.at_lead, backend.record, site, ahead, since, until, columns)
    return table_answer("forecasts", site, columns, rows, format, headers)
