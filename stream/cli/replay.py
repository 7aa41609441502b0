"""gustline replay"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from agents.errors import GustlineError
from stream.cli.flags import comparing
from stream.cli.flags import options as flags

if TYPE_CHECKING:
    from stream.replay.plan import Plan


def replay(
    context: Context,
    train_until: Annotated[
        str,
        Option(metavar="TIME", help="Train on what was known then, and issue the first forecast. In UTC."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the forecasts, scores and report.")],
    power: flags.FleetOrPowerFiles = None,
    config: flags.FleetFile = None,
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
    compare: comparing.Files = None,
    compare_lead: comparing.Lead = None,
    compare_column: comparing.Column = None,
    compare_unit: comparing.Unit = None,
    compare_timezone: comparing.Timezone = None,
    compare_label: comparing.Label = None,
    broker: Annotated[
        str | None, Option(metavar="URL", help="Go through this Kafka, as in kafka://host:9092.")
    ] = None,
    redis: Annotated[
        str | None, Option(metavar="URL", help="And this Redis, as in redis://host:6379.")
    ] = None,
) -> None:
    """Train on history, stream the rest through the agents, and score the forecasts."""
    from stream.cli.flags import fleet
    from stream.cli.flags.parsing import parse_time
    from stream.config.loading import load_client_config
    from stream.replay.plan import plan_replay
    from stream.replay.run import engine_for
    from stream.terminal.replay import show_fleet, show_replay

    start = parse_time("--train-until", train_until)
    end = None if until is None else parse_time("--until", until)
    if power:
        sites, chosen = fleet.sites_of_columns(context, load_client_config(config) if config else None), []
    else:
        configuration = load_client_config(config)
        sites = fleet.configured_sites(context, configuration)
        chosen = [one for one in configuration.portfolios if site in (None, one.name)]
    given = fleet.given_settings(context)
    sites = [one._replace(settings=fleet.changed(one.settings, given)) for one in sites]
    portfolios = fleet.replayed_portfolios(chosen, sites)
    engine = engine_for(broker, redis)
    if compare and len(sites) > 1:
        raise GustlineError("--compare takes the forecast of one site, so replay one at a time")

    def plan_of(one: fleet.SiteWithFiles) -> "Plan":
        how = compare_lead, compare_column, compare_unit, compare_timezone, compare_label
        supplier = comparing.read_compared(one.settings, one.options, compare, *how)
        return replace(plan_replay(one.settings, *one.read(), start, end), supplier=supplier)

    if power and len(sites) == 1:
        show_replay(plan_of(sites[0]), out, engine)
    else:
        show_fleet(fleet.for_each_site(plan_of, sites), portfolios, out, engine)
