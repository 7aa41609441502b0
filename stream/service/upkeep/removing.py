"""Ends a site for good, with or without workers running."""

import asyncio
import shutil
import time
from collections.abc import Awaitable, Callable
from datetime import timedelta
from typing import NamedTuple

from agents.clock import to_seconds
from agents.errors import GustlineError
from agents.messages.base import id_stamp
from agents.messages.ramps import Alert
from state.removal import delete_site
from state.status import read_statuses
from state.webhook_queue import WebhookQueue
from stream.config.loading import Config
from stream.links.connections import Servers
from stream.links.topics import count_workers
from stream.service.plumbing.outputs import envelope_of
from stream.service.plumbing.runtime import Runtime, connected

_PATIENCE_S = 30


class Removed(NamedTuple):
    """`untold` is whether a webhook of the ended alerts has yet to be delivered."""

    alerts: int
    untold: bool


async def remove_site(config: Config, servers: Servers, name: str) -> Removed:
    """Each step can be done again, so a removal that was interrupted is finished by another."""
    if any(site.name == name for site in config.sites) or any(
        name in (one.name, *one.sites) for one in config.portfolios
    ):
        raise GustlineError(f"take {name!r} out of {config.file} first, or it would start again")
    async with connected(config, servers) as runtime:

        async def is_unlisted() -> bool:
            return all(one.name != name for one in await read_statuses(runtime.redis, servers.key_prefix))

        folder = runtime.sites.store.folder(name)
        was_known = folder.exists() or not await is_unlisted()
        if folder.exists():
            shutil.rmtree(folder)
        if not await _while_workers_run(runtime, is_unlisted) and await count_workers(servers):
            raise GustlineError(f"a worker still runs {name!r}: check its configuration and data folder")

        ends = [_end_of(alert) for alert in await runtime.archive.open_alerts() if alert.site == name]
        # The archive comes last: once it has an alert's end, a second removal would not find the alert.
        await WebhookQueue(runtime.redis, servers.key_prefix).push_ends(ends, time.time())
        await runtime.sender.send([(name, envelope_of(alert)) for alert in ends])
        await runtime.outlet.record([envelope_of(alert) for alert in ends])
        await runtime.archive.add(ends)

        async def is_gone() -> bool:
            nonlocal was_known
            deleted, queued = await delete_site(runtime.redis, servers.key_prefix, name)
            was_known |= bool(deleted or queued)
            return not queued

        untold = not await _while_workers_run(runtime, is_gone)
        if not was_known:
            raise GustlineError(f"there is no site named {name!r}")
        return Removed(len(ends), untold)


def _end_of(alert: Alert) -> Alert:
    moment = alert.issue_time + timedelta(minutes=1)
    return alert.model_copy(
        update={
            "id": f"{alert.alert_id}/{id_stamp(to_seconds(moment))}",
            "issue_time": moment,
            "status": "cancelled",
            "text": "The site has been removed, so this ramp is no longer followed.",
            "measured": None,
        }
    )


async def _while_workers_run(runtime: Runtime, is_done: Callable[[], Awaitable[bool]]) -> bool:
    """Wait for what the workers do, if there are any. Returns whether it is done."""
    until = time.monotonic() + _PATIENCE_S
    while not await is_done():
        if time.monotonic() > until or not await count_workers(runtime.servers):
            return False
        await asyncio.sleep(0.25)
    return True
