"""gustline watch: print alerts or forecasts as they come."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stream.cli.flags import installation

if TYPE_CHECKING:
    from collections.abc import AsyncIterator

    from stream.config.loading import Config
    from stream.terminal.messages import Shown

_IDS_REMEMBERED = 50_000


class Watched(StrEnum):
    alerts = "alerts"
    forecasts = "forecasts"
    ramps = "ramps"
    rejected = "rejected"


def watch(
    what: Annotated[Watched, Argument(help="Which topic.")] = Watched.alerts,
    site: Annotated[str | None, Option(metavar="NAME", help="Only this site. Default: all.")] = None,
    json: Annotated[bool, Option("--json", help="One message a line, as on the topic.")] = False,
    from_start: Annotated[
        bool, Option("--from-start", help="Begin with what the topic still holds.")
    ] = False,
    count: Annotated[int | None, Option(metavar="N", min=1, help="End after this many.")] = None,
    broker: installation.BrokerUrl = None,
    prefix: installation.Prefix = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Print alerts or forecasts as they come."""
    import asyncio

    from rich.console import Console

    from stream.config.loading import load_client_config
    from stream.links.watching import watching
    from stream.logs import configure_logs
    from stream.terminal.messages import line

    configuration = load_client_config(config, broker=broker, prefix=prefix, data=data)
    servers = installation.find_servers(configuration, "broker")
    configure_logs("critical")
    if site is not None:
        _note_if_unknown(configuration, site)
    console = Console(soft_wrap=True)

    async def show() -> None:
        async with watching(servers, what.value, from_start=from_start) as payloads:
            legend = " Ranges are 80% intervals." if what == Watched.forecasts and not json else ""
            print(f"Watching {servers.topic(what.value)}.{legend} Ctrl-C ends it.", file=sys.stderr)
            shown = 0
            async for message, payload in _once_each(payloads, site):
                if json:
                    print(payload.decode(), flush=True)
                else:
                    console.print(line(message))
                if (shown := shown + 1) == count:
                    return

    asyncio.run(show())


def _note_if_unknown(config: "Config", site: str) -> None:
    """It is no error: the site may be another machine's, or be about to be added."""
    from difflib import get_close_matches

    from stream.service.plumbing.sites import Sites

    sites = Sites(config)
    if not sites.knows(site):
        alike = " or ".join(map(repr, get_close_matches(site, sites.names())))
        hint = f"Did you mean {alike}?" if alike else "`gustline status` lists those of the service."
        print(f"{site!r} is not a site here, so nothing may come. {hint}", file=sys.stderr)


async def _once_each(
    payloads: "AsyncIterator[bytes]", site: str | None
) -> "AsyncIterator[tuple[Shown, bytes]]":
    """A worker that restarts may publish a message again, under the same id."""
    from pydantic import ValidationError

    from agents.messages.base import explain
    from stream.terminal.messages import SHOWN

    seen: dict[str, None] = {}
    async for payload in payloads:
        try:
            message = SHOWN.validate_json(payload)
        except ValidationError as error:
            print(f"Skipped a message that this version cannot read: {explain(error)!r}", file=sys.stderr)
            continue
        if site in (None, message.site) and message.id not in seen:
            seen[message.id] = None
            if len(seen) > _IDS_REMEMBERED:
                del seen[next(iter(seen))]
            yield message, payload
