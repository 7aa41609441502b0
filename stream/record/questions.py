"""What the API and `gustline export` both ask of the record, and the parameters that they share."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

import pyarrow.compute as pc
from pydantic import AfterValidator, BaseModel, Field

from agents.clock import format_duration, parse_duration
from agents.settings import STEPS
from stream.record.day_ahead import DeliveryDays
from stream.record.formats import Row
from stream.record.reader import RecordReader
from stream.record.tables import FORECASTS, MEASUREMENTS

MEASUREMENT_COLUMNS = ["site", "time", "power", "available", "limit", "unit"]
DEFAULT_QUANTILES = "10,50,90"


def quantile_columns(levels: str) -> list[str]:
    """
    >>> quantile_columns("5, 50,q95,50")
    ['q05', 'q50', 'q95']
    """
    found = [re.fullmatch(r"\s*q?(0?[1-9]|[1-9][0-9])\s*", level) for level in levels.split(",")]
    if not all(found):
        raise ValueError("give whole percentages from 1 to 99, as in 10,50,90")
    return list(dict.fromkeys(f"q{int(level[1]):02}" for level in found if level))


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _zone_name(name: str) -> str:
    if name.lower() not in _zones():
        raise ValueError(f"{name[:40]!r} is not a zone such as Europe/Berlin or UTC")
    return _zones()[name.lower()]


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9](:00)?", text):
        raise ValueError("give a local time of day, as in 12:00")
    return text


def _step(text: str) -> str:
    if parse_duration(text) not in STEPS:
        raise ValueError(f"must be one of {', '.join(map(format_duration, STEPS))}")
    return text


Quantiles = Annotated[str, AfterValidator(lambda levels: ",".join(quantile_columns(levels)))]


class DayAheadQuestion(BaseModel):
    day: date | None = Field(
        None, ge=date(1971, 1, 1), le=date(2200, 1, 1), description="The delivery day. Default: tomorrow"
    )
    days: int = Field(1, ge=1, le=400, description="How many days, from that one on")
    timezone: Annotated[str, AfterValidator(_zone_name)] = "UTC"
    gate: Annotated[str, AfterValidator(_time_of_day)] = Field("12:00", description="Local, the day before")
    step: Annotated[str, AfterValidator(_step)] | None = Field(None, description="Default: the site's")
    quantiles: Quantiles = DEFAULT_QUANTILES

    def delivery(self) -> DeliveryDays:
        zone, (hour, minute) = ZoneInfo(self.timezone), map(int, self.gate.split(":")[:2])
        day = self.day or datetime.now(zone).date() + timedelta(1)
        step = parse_duration(self.step) if self.step else None
        return DeliveryDays(day, self.days, zone, time(hour, minute), step, quantile_columns(self.quantiles))


def measurements(record: RecordReader, site: str, since: int, until: int) -> list[Row]:
    return list(record.rows(MEASUREMENTS, site, since, until, MEASUREMENT_COLUMNS).to_pylist())


def at_lead(
    record: RecordReader, site: str, lead: int, since: int, until: int, columns: list[str]
) -> list[Row]:
    """For each valid time of the period, what was forecast `lead` seconds before."""
    is_at_lead = pc.field("lead") * pc.field("step_s") == lead
    return list(record.rows(FORECASTS, site, since - lead, until - lead, columns, is_at_lead).to_pylist())
