"""gustline publish: send files to the input topics."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from agents.errors import GustlineError
from stream.cli.flags import installation, options

if TYPE_CHECKING:
    from agents.settings import SiteSettings
    from stream.config.loading import Config


def publish(
    power: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Measured power. May be repeated.")
    ] = None,
    weather: options.WeatherFiles = None,
    weather_delay: options.WeatherDelay = None,
    location: options.LocationFlag = None,
    follow: Annotated[
        Path | None,
        Option(metavar="DIR", help="Send this folder's files as they arrive or grow, until stopped."),
    ] = None,
    site: Annotated[str | None, Option(metavar="NAME", help="Default: the only site there is.")] = None,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="Leave out what came before.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Leave out this time and all after.")] = None,
    speed: Annotated[
        float | None,
        Option(metavar="FACTOR", help="Times real time: 3600 is an hour a second. Default: at once."),
    ] = None,
    capacity: Annotated[
        str | None,
        Option(metavar="POWER", help="As in 8.2MW, if the site's settings are on another machine."),
    ] = None,
    power_column: options.PowerColumn = None,
    time_column: options.TimeColumn = None,
    unit: options.Unit = None,
    timezone: options.Timezone = None,
    label: options.LabelFlag = None,
    date_order: options.DateOrderFlag = None,
    decimal: options.DecimalFlag = None,
    broker: installation.BrokerUrl = None,
    prefix: installation.Prefix = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Send files to the input topics, at once or at a chosen speed."""
    import asyncio

    from agents.clock import format_time
    from agents.messages.inputs import Readings
    from stream.cli.flags.parsing import check_power_fits, parse_delay, parse_location, parse_time
    from stream.cli.flags.reading import read_site_power, read_site_weather
    from stream.config.loading import load_client_config
    from stream.files.tables import ReadOptions
    from stream.links.probes import check_broker
    from stream.links.publishing import publishing
    from stream.links.topics import ensure_topics
    from stream.logs import configure_logs
    from stream.service.plumbing.sites import Sites
    from stream.service.upkeep.lateness import why_unused
    from stream.sources.feed import events
    from stream.terminal.following import follow_folder

    if follow and (power or weather or start or until or speed):
        raise GustlineError("--follow sends all of its folder: leave out other files, times and --speed")
    if not (power or weather or follow):
        raise GustlineError("give --power, --weather or both, or --follow")
    if speed is not None and not speed > 0:
        raise GustlineError("--speed must be above zero")
    first = parse_time("--from", start) if start else None
    last = parse_time("--until", until) if until else None
    configuration = load_client_config(config, broker=broker, prefix=prefix, data=data)
    servers = installation.find_servers(configuration, "broker")
    settings = _settings(configuration, site, capacity)
    configure_logs("critical")
    asyncio.run(check_broker(servers.broker))

    place = parse_location(location) or settings.location
    how = ReadOptions(
        power_column, time_column, unit, timezone, label, date_order, decimal, settings.target, place
    )
    if follow:
        find = partial(installation.find_servers, configuration, "broker")
        delay = None if weather_delay is None else parse_delay(weather_delay)
        follow_folder(follow, configuration, settings, how, delay, partial(check_power_fits, settings), find)
    readings = read_site_power(settings, power, how) if power else None
    timed = list(
        events(settings, readings, read_site_weather(weather, power or [], how, weather_delay), first, last)
    )
    if not timed:
        raise GustlineError("the files hold nothing between --from and --until")
    batches = [(time, event) for time, event in timed if isinstance(event, Readings)]

    async def send() -> str | None:
        await ensure_topics(servers, configuration.partitions)
        known = Sites(configuration).get(settings.name)
        unused = await why_unused(servers, known, [event for _, event in batches])
        async with publishing(servers) as publisher:
            if speed is None:
                await publisher.send_all(event for _, event in timed)
            else:
                first_time, _ = (batches or timed)[0]
                await publisher.send_paced(timed, first_time, speed)
        return unused

    unused = asyncio.run(send())
    print(
        f"Sent {sum(len(event.readings) for _, event in batches):,} readings and "
        f"{len(timed) - len(batches):,} weather runs for {settings.name}, up to {format_time(timed[-1][0])}."
    )
    if unused:
        print(unused)


def _settings(config: "Config", name: str | None, capacity: str | None) -> "SiteSettings":
    """Those that a worker would use, if the site is in the configuration or the data folder."""
    from stream.cli.flags.parsing import parse_capacity, site_settings
    from stream.cli.flags.reading import note
    from stream.service.plumbing.sites import Sites

    sites = Sites(config)
    if name is None:
        names = sorted(sites.names())
        if len(names) != 1:
            raise GustlineError("give --site" + (f", one of: {', '.join(names[:20])}" if names else ""))
        name = names[0]
    if (site := sites.get(name)) is None:
        note(f"{name!r} is not a site here. Unless the service knows it, its messages will be rejected.")
        return site_settings(capacity, name=name)
    if capacity and parse_capacity(capacity) != site.settings.capacity_mw:
        raise GustlineError(f"--capacity differs from the settings of {name!r}: leave it out")
    return site.settings
