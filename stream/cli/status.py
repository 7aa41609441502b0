"""gustline status: how each site is doing, as the workers last wrote it to Redis."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

from typer import Option

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError
from stream.cli.flags import installation

if TYPE_CHECKING:
    from stream.config.loading import Config
    from stream.links.connections import Servers
    from stream.web.sites import Site

_ROUTINE = ("readings", "runs", "steps")
_HEALTH_STYLES = {
    "current": "green",
    "catching_up": "cyan",
    "waiting": "dim",
    "stale": "red",
    "stopped": "bold red",
}


def status(
    json: Annotated[bool, Option("--json", help="As the HTTP API lists sites.")] = False,
    redis: installation.RedisUrl = None,
    prefix: installation.Prefix = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Show each site's health, feeds and model."""
    import asyncio

    from stream.config.loading import load_client_config

    configuration = load_client_config(config, redis=redis, prefix=prefix, data=data)
    servers = installation.find_servers(configuration, "redis")
    sites = asyncio.run(_sites(configuration, servers))
    if json:
        print(f"[{','.join(site.model_dump_json() for site in sites)}]")
    elif sites:
        _show(sites)
    else:
        print(f"No sites under the prefix {servers.prefix}. Run `gustline train` and `gustline serve`.")


async def _sites(config: "Config", servers: "Servers") -> "list[Site]":
    import time

    from redis import RedisError

    from state.archive import Archive
    from state.status import read_statuses
    from stream.links.connections import PATIENCE_S, redis_address, redis_client
    from stream.links.probes import check_redis
    from stream.web.sites import describe_site

    await check_redis(servers.redis)
    try:
        async with redis_client(servers.redis, socket_timeout=PATIENCE_S) as redis:
            statuses = await read_statuses(redis, servers.key_prefix)
            headlines = await Archive(redis, servers.key_prefix).headlines()
    except RedisError as error:
        raise GustlineError(f"cannot read from {redis_address(servers.redis)}: {error}") from None
    return [describe_site(one, headlines.get(one.name), time.time(), config.deadline) for one in statuses]


def _show(sites: "list[Site]") -> None:
    from collections import Counter

    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from agents.conditions.findings import as_line

    table = Table(
        "Site", "Health", "Mode", "Forecast", "Reading", "Weather", "Model", box=None, pad_edge=False
    )
    for column in table.columns:
        column.overflow = "fold"
    for site in sites:
        health = Text(site.health.replace("_", " "), _HEALTH_STYLES[site.health])
        ages = map(_age, (site.issue_time, site.last_reading, site.last_weather))
        table.add_row(Text(site.name), health, site.mode or "-", *ages, site.model_version or "-")
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    tally = Counter(site.health.replace("_", " ") for site in sites)
    console.print(f"\n{', '.join(f'{count} {health}' for health, count in tally.items())}. Times are ages.")
    for site in sites:
        if site.problem:
            console.print(f"{site.name} is stopped: {site.problem}", soft_wrap=True)
        if site.weather_problem:
            console.print(f"{site.name} gets no new weather from {site.weather_problem}", soft_wrap=True)
        for finding in site.findings:
            console.print(
                f"{site.name}: {as_line(finding.model_dump(mode='json'))}", style="yellow", soft_wrap=True
            )
        irregular = {kind: count for kind, count in site.counts.items() if count and kind not in _ROUTINE}
        if irregular:
            listed = ", ".join(
                f"{count:,} {kind.replace('_', ' ')}" for kind, count in sorted(irregular.items())
            )
            console.print(f"{site.name} has handled: {listed}", style="dim", soft_wrap=True)


def _age(moment: datetime | None) -> str:
    if moment is None:
        return "-"
    seconds = max(0, (datetime.now(UTC) - moment).total_seconds())
    if seconds < 2 * HOUR:
        return f"{seconds / MINUTE:.0f} min"
    return f"{seconds / HOUR:.0f} h" if seconds < 3 * DAY else f"{seconds / DAY:.0f} d"
