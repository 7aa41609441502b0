"""gustline replay"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from agents.errors import GustlineError
from stream.cli.flags import options as flags


def replay(
    power: flags.PowerFiles,
    train_until: Annotated[
        str,
        Option(metavar="TIME", help="Train on what was known then, and issue the first forecast. In UTC."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the forecasts, scores and report.")],
    weather: flags.WeatherFiles = None,
    weather_delay: flags.WeatherDelay = None,
    location: flags.LocationFlag = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Stop before this time.")] = None,
    capacity: flags.Capacity = None,
    cut_out: flags.CutOut = None,
    step: flags.StepFlag = "1h",
    horizon: flags.Horizon = "24h",
    method: flags.Method = "auto",
    retrain: flags.RetrainFlag = "monthly",
    weather_only: flags.WeatherOnly = False,
    target: flags.TargetFlag = "power",
    site: flags.Site = None,
    power_column: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The column with power. Repeat it to replay several sites side by side."),
    ] = None,
    time_column: flags.TimeColumn = None,
    unit: flags.Unit = None,
    timezone: flags.Timezone = None,
    label: flags.LabelFlag = None,
    date_order: flags.DateOrderFlag = None,
    decimal: flags.DecimalFlag = None,
    broker: Annotated[
        str | None, Option(metavar="URL", help="Go through this Kafka, as in kafka://host:9092.")
    ] = None,
    redis: Annotated[
        str | None, Option(metavar="URL", help="And this Redis, as in redis://host:6379.")
    ] = None,
) -> None:
    """Train on history, stream the rest through the agents, and score the forecasts."""
    from stream.cli.flags.parsing import parse_location, parse_time, site_settings
    from stream.cli.flags.reading import read_site_power, read_site_weather
    from stream.files.tables import ReadOptions
    from stream.replay.plan import plan_replay
    from stream.replay.run import driver_for
    from stream.terminal.replay import show_replays

    start = parse_time("--train-until", train_until)
    end = None if until is None else parse_time("--until", until)
    columns = list(dict.fromkeys(power_column or []))
    if len(columns) > 1 and site:
        raise GustlineError("several sites are named after their columns, so leave out --site")
    sites = (
        dict(zip(columns, columns, strict=True))
        if len(columns) > 1
        else {site or "farm": next(iter(columns), None)}
    )
    chosen: dict[str, object] = {
        "step": step,
        "horizon": horizon,
        "method": method,
        "retrain": retrain,
        "target": target,
    }
    chosen["cut_out"] = cut_out
    settings = [site_settings(capacity, name=name, weather_only=weather_only, **chosen) for name in sites]
    driver = driver_for(broker, redis)

    place = parse_location(location)
    options = ReadOptions(None, time_column, unit, timezone, label, date_order, decimal, target, place)
    options_by_site = [replace(options, power_column=column) for column in sites.values()]
    tables = [read_site_power(one, power, its) for one, its in zip(settings, options_by_site, strict=True)]
    sources = read_site_weather(weather, power, options_by_site[0], weather_delay)
    plans = [
        plan_replay(one, table, sources, start, end) for one, table in zip(settings, tables, strict=True)
    ]
    show_replays(plans, out, driver)
