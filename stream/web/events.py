"""Alerts as Server-Sent Events."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import StreamingResponse
from redis import RedisError

from state.archive import Archive, Position
from stream.config.subscriptions import AlertFilter
from stream.web.backend import BackendOf

router = APIRouter(tags=["alerts"])

POLL_S = 0.2
KEEP_ALIVE_S = 15
_GAP = 'event: gap\ndata: {"detail": "alerts may have been missed; read /api/alerts/open"}\n\n'


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/alerts/stream", response_class=EventStream, status_code=200)
async def alert_stream(
    request: Request,
    backend: BackendOf,
    wanted: Annotated[AlertFilter, Query()],
    last_event_id: Annotated[str | None, Header(pattern=r"^[0-9]{1,15}-[0-9]{1,15}$")] = None,
) -> EventStream:
    """Alert messages from now on, or from after `Last-Event-ID`, as events named `alert`."""
    end = await backend.archive.log_end()
    start = Position.parse(last_event_id) if last_event_id else end
    events = _events(backend.archive, wanted, start, end, request.app.state.closing)
    return EventStream(events, headers={"x-accel-buffering": "no"})


async def _events(
    archive: Archive, wanted: AlertFilter, position: Position, end: Position, closing: asyncio.Event
) -> AsyncIterator[str]:
    if position > end:
        # Redis has lost what the client once saw.
        position = end
        yield _GAP
    # An id without data lets a client resume even if it has had no alert yet.
    yield f"retry: 2000\nid: {position}\n\n"
    last_beat = time.monotonic()
    # If Redis is away the stream ends, and the client resumes.
    with contextlib.suppress(RedisError):
        while not closing.is_set():
            entries = await archive.log_after(position)
            for entry in entries:
                if not entry.position.follows(position):
                    yield _GAP
                position = entry.position
                if wanted.covers(entry.alert) and any(wanted.is_reached_by(*past) for past in entry.trail):
                    yield f"id: {position}\nevent: alert\ndata: {entry.alert.model_dump_json()}\n\n"
            if time.monotonic() - last_beat > KEEP_ALIVE_S:
                last_beat = time.monotonic()
                yield f"id: {position}\n\n"
            if not entries:
                await asyncio.sleep(POLL_S)
