"""What `gustline publish --follow` does and says until it is stopped."""

import asyncio
import hashlib
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NoReturn

from agents.clock import format_time
from agents.errors import GustlineError
from agents.intake.weather_book import source_of
from agents.messages.inputs import Event, Readings
from agents.settings import SiteSettings
from stream.config.loading import Config
from stream.files.tables import PowerTable, ReadOptions
from stream.links.connections import Servers
from stream.links.publishing import publishing
from stream.links.topics import ensure_topics
from stream.service.plumbing.sites import Sites
from stream.sources.arrivals import Arrivals
from stream.sources.feed import Timed
from stream.sources.watched_folder import WatchedFolder

_EVERY_S = 1
_RETRY_S = 5


def follow_folder(
    folder: Path,
    config: Config,
    settings: SiteSettings,
    options: ReadOptions,
    delay: int | None,
    check: Callable[[PowerTable], None],
    find_servers: Callable[[], Servers],
) -> NoReturn:
    """The servers are looked for at each sending, as the embedded ones move when `serve` restarts."""
    if not folder.is_dir():
        raise GustlineError(f"--follow: there is no folder {folder}")
    if config.data.resolve().is_relative_to(folder.resolve()):
        raise GustlineError(
            f"--follow: {folder} holds the data folder; give the exports a folder of their own"
        )
    # With other flags the files mean something else, and are sent again.
    flags = {name: value for name, value in vars(options).items() if value is not None}
    identity = ascii((config.prefix, settings.name, str(folder.resolve()), flags)).encode()
    arrivals = Arrivals(folder, config.data / "followed" / hashlib.sha256(identity).hexdigest()[:16])
    tell = partial(print, file=sys.stderr, flush=True)
    watched = WatchedFolder(
        arrivals, settings, options, delay, _trained_on(config, settings.name), check, tell
    )

    async def send(events: list[Event]) -> None:
        servers = find_servers()
        async with publishing(servers) as publisher:
            await ensure_topics(servers, config.partitions)
            await publisher.send_all(events)

    async def watch() -> NoReturn:
        while True:
            try:
                if timed := await watched.deliver(time.time(), send):
                    print(_what_was_sent(settings.name, timed), flush=True)
            except (GustlineError, OSError) as error:
                tell(f"Trying again in {_RETRY_S} s: {error}")
                await asyncio.sleep(_RETRY_S)
            await asyncio.sleep(_EVERY_S)

    tell(f"Following {folder} for {settings.name}. Ctrl-C ends it.")
    asyncio.run(watch())


def _what_was_sent(site: str, timed: list[Timed]) -> str:
    batches = [event for _, event in timed if isinstance(event, Readings)]
    return (
        f"Sent {sum(len(batch.readings) for batch in batches):,} readings and "
        f"{len(timed) - len(batches):,} weather runs for {site}, up to {format_time(timed[-1][0])}."
    )


def _trained_on(config: Config, name: str) -> set[str]:
    """The weather sources of the site's model, if that is on this machine."""
    site = Sites(config).get(name)
    model = site.model_at(int(time.time())) if site else None
    curve = model.forecaster.point.curve if model else None
    return {source_of(level) for level in curve.levels_among(())} if curve else set()
