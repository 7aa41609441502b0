"""What the HTTP routes need from the worker that serves them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from agents.clock import MINUTE
from agents.messages.inputs import Event
from agents.settings import MAX_NAME_LENGTH
from state.archive import Archive
from state.status import SiteStatus
from stream.record.reader import RecordReader
from stream.webhooks.dispatcher import Dispatcher


@dataclass(frozen=True)
class Backend:
    """`send` returns once Kafka has the event, or raises GustlineError.

    `live` and `ready` say what is wrong, if anything. `deadline` is how many seconds a step waits
    for its readings.
    """

    archive: Archive
    record: RecordReader
    dispatcher: Dispatcher
    statuses: Callable[[], Awaitable[list[SiteStatus]]]
    send: Callable[[Event], Awaitable[None]]
    knows: Callable[[str], bool]
    live: Callable[[], str | None]
    ready: Callable[[], str | None]
    metrics: Callable[[], Awaitable[bytes]]
    deadline: int = 5 * MINUTE

    def require_site(self, name: str) -> str:
        if not self.knows(name):
            raise HTTPException(404, f"there is no site named {name!r}")
        return name


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


BackendOf = Annotated[Backend, Depends(_backend)]


# In the query, because clients and proxies rewrite a path that holds "/" or "..", even when escaped.
async def _site(backend: BackendOf, site: Annotated[str, Query(max_length=MAX_NAME_LENGTH)]) -> str:
    return backend.require_site(site)


KnownSite = Annotated[str, Depends(_site)]
