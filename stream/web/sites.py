"""Routes for the state of the sites."""

import time
from datetime import datetime
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from agents.clock import MINUTE, to_datetime
from agents.messages.forecast import Mode
from state.archive import Headline
from state.status import SiteStatus
from stream.web.backend import BackendOf, KnownSite

router = APIRouter(tags=["sites"])

GRACE_S = 2 * MINUTE
"""How late a forecast may be before its site is stale."""
CATCHING_UP_S = 30
"""A site that is behind is catching up for this long after each forecast."""

Health = Literal["current", "catching_up", "stale", "waiting", "stopped"]


class SiteFinding(BaseModel):
    code: str
    text: str = Field(description="What was seen, and what to do about it")
    first: datetime
    last: datetime


class Site(BaseModel):
    name: str
    unit: str
    capacity: float
    step_s: int
    health: Health
    problem: str | None = Field(description="Why the site is stopped")
    mode: Mode | None = Field(description="normal, or the fallback that its feeds call for")
    issue_time: datetime | None = Field(description="Of the latest forecast")
    measured: float | None = Field(description="The last of that forecast's recent measurements")
    output: float | None = Field(description="The last step as measured: also if curtailed, and not scaled")
    last_reading: datetime | None
    last_weather: datetime | None
    weather_problem: str | None = Field(description="Why its weather cannot be fetched from Open-Meteo")
    model_version: str | None
    counts: dict[str, int] = Field(description="What intake has met, such as late or repeated readings")
    findings: list[SiteFinding] = Field(description="What is wrong now")
    members: list[str] | None = Field(description="The sites of a portfolio; null for a site")


class Score(BaseModel):
    """Means that forget over about a week."""

    lead_h: int
    pinball: float = Field(description="Share of capacity")
    coverage: float = Field(description="Of the interval from q10 to q90; ideally 0.8")


@router.get("/sites")
async def sites(backend: BackendOf) -> list[Site]:
    """Every site, with the health of its feeds."""
    statuses, headlines, now = await backend.statuses(), await backend.archive.headlines(), time.time()
    return [describe_site(status, headlines.get(status.name), now, backend.deadline) for status in statuses]


@router.get("/scores")
async def scores(backend: BackendOf, site: KnownSite) -> list[Score]:
    """How good the site's forecasts have lately been."""
    by_lead = next((status.scores for status in await backend.statuses() if status.name == site), {})
    return [
        Score(lead_h=lead, pinball=of.pinball, coverage=of.coverage) for lead, of in sorted(by_lead.items())
    ]


def site_health(status: SiteStatus, headline: Headline | None, now: float, deadline: int) -> Health:
    if status.problem:
        return "stopped"
    if headline is None:
        return "waiting"
    if now <= headline.issue_time + status.step_s + deadline + GRACE_S:
        return "current"
    return "catching_up" if now <= headline.written_at + CATCHING_UP_S else "stale"


def describe_site(status: SiteStatus, headline: Headline | None, now: float, deadline: int) -> Site:
    measured = headline.measured if headline else None
    return Site(
        name=status.name,
        unit=status.unit,
        capacity=status.capacity,
        step_s=status.step_s,
        health=site_health(status, headline, now, deadline),
        problem=status.problem,
        mode=status.mode,
        issue_time=to_datetime(headline.issue_time) if headline else None,
        measured=measured,
        output=measured if status.output is None else status.output,
        last_reading=None if status.last_reading is None else to_datetime(status.last_reading),
        last_weather=None if status.last_weather is None else to_datetime(status.last_weather),
        weather_problem=status.weather_problem,
        model_version=status.model_version,
        counts=status.counts,
        members=status.members,
        findings=list(map(SiteFinding.model_validate, status.findings)),
    )
