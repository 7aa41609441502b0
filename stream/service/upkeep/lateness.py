"""What a site will make of input that is being published, as far as a producer can tell."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from aiokafka.errors import KafkaError
from pydantic import ValidationError

from agents.clock import format_time, to_seconds
from agents.intake.history import RECENT
from agents.messages.forecast import Forecast
from agents.messages.inputs import Readings
from stream.links.connections import Servers
from stream.links.watching import last_payload
from stream.service.plumbing.sites import ServedSite

_PATIENCE_S = 10


async def why_unused(servers: Servers, site: ServedSite | None, batches: Sequence[Readings]) -> str | None:
    """Says which readings will give no forecast. Ask before sending them."""
    times = [to_seconds(reading.time) for batch in batches for reading in batch.readings]
    if not times:
        return None
    clock = await _last_issue(servers, batches[0].site)
    if clock and (count := sum(time <= clock - RECENT for time in times)):
        return (
            f"{_of(count, times)} readings are too late to be used: the site has reached "
            f"{format_time(clock)}, and takes none from over a day before. Give them to `gustline train`."
        )
    first_issue = site.catalogue.timeline[0][0] if site else 0
    if count := sum(time < first_issue for time in times):
        until = format_time(first_issue)
        return f"{_of(count, times)} readings give no forecast: the site was trained until {until}."
    return None


def _of(count: int, times: Sequence[int]) -> str:
    return f"All {count:,}" if count == len(times) else f"{count:,} of the"


async def _last_issue(servers: Servers, site: str) -> int | None:
    # A producer need not be allowed to read forecasts.
    with suppress(KafkaError, TimeoutError, ValidationError):
        async with asyncio.timeout(_PATIENCE_S):
            if payload := await last_payload(servers, "forecasts", site):
                return to_seconds(Forecast.model_validate_json(payload).issue_time)
    return None
