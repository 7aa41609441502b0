"""Alerts as Server-Sent Events."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import StreamingResponse
from redis import RedisError

from state.archive import Archive, LoggedAlert, Position
from stream.config.subscriptions import AlertFilter

router = APIRouter(tags=["alerts"])

POLL_S = 0.2
KEEP_ALIVE_S = 15
_PATIENCE_S = 2
_GAP = 'event: gap\ndata: {"detail": "alerts may have been missed; read /api/alerts/open"}\n\n'


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


class SharedLog:
    """The alert log for all of a server's listeners: however many they are, Redis is asked once."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._asking = archive, asyncio.Lock()
        self._end: Position | None = None
        self._entries: dict[Position, list[LoggedAlert]] = {}
        self._good_until = 0.0

    async def read(self, after: Position | None) -> tuple[Position | None, list[LoggedAlert]]:
        """The end of the log, or None while Redis is away, and what follows `after`.

        Without a place to go on from, the end is that of this moment.
        """
        wanted_at = time.monotonic() - (POLL_S if after else 0)
        async with self._asking:
            try:
                async with asyncio.timeout(_PATIENCE_S):
                    return await self._read(after, wanted_at)
            except (RedisError, TimeoutError):
                self._end, self._good_until = None, time.monotonic()
                return None, []

    async def _read(
        self, after: Position | None, wanted_at: float
    ) -> tuple[Position | None, list[LoggedAlert]]:
        if self._good_until < wanted_at:
            asked_at = time.monotonic()
            self._end, self._entries, self._good_until = await self._archive.log_end(), {}, asked_at
        if self._end is None or after is None or after >= self._end:
            return self._end, []
        if after not in self._entries:
            entries = await self._archive.log_after(after)
            self._entries[after] = [entry for entry in entries if entry.position <= self._end]
        return self._end, self._entries[after]


@router.get("/alerts/stream", response_class=EventStream, status_code=200)
async def alert_stream(
    request: Request,
    wanted: Annotated[AlertFilter, Query()],
    last_event_id: Annotated[str | None, Header(pattern=r"^[0-9]{1,15}-[0-9]{1,15}$")] = None,
) -> EventStream:
    """Alert messages from now on, or from after `Last-Event-ID`, as events named `alert`."""
    log: SharedLog = request.app.state.alert_log
    end, _ = await log.read(None)
    start = Position.parse(last_event_id) if last_event_id else end
    events = _events(log, wanted, start, request.app.state.closing)
    return EventStream(events, headers={"x-accel-buffering": "no"})


async def _events(
    log: SharedLog, wanted: AlertFilter, position: Position | None, closing: asyncio.Event
) -> AsyncIterator[str]:
    """It stays open while Redis is away: after an error, a browser would never connect again."""
    beat_due = 0.0
    while not closing.is_set():
        if time.monotonic() > beat_due:
            beat_due = time.monotonic() + KEEP_ALIVE_S
            # An id without data lets a client resume even if it has had no alert yet.
            yield "retry: 2000\n" + (f"id: {position}\n\n" if position else "\n")
        end, entries = await log.read(position)
        if end and (position is None or position > end):
            # The client came while Redis was away, or Redis has lost what it once saw.
            position, beat_due = end, 0.0
            yield _GAP
        for entry in entries:
            if position and not entry.position.follows(position):
                yield _GAP
            position = entry.position
            if wanted.covers(entry.alert) and any(wanted.is_reached_by(*past) for past in entry.trail):
                yield f"id: {position}\nevent: alert\ndata: {entry.alert.to_json().decode()}\n\n"
        if not entries:
            await asyncio.sleep(POLL_S)
