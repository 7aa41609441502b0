"""gustline train"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from agents.errors import GustlineError
from stream.cli.flags import installation
from stream.cli.flags import options as flags

if TYPE_CHECKING:
    from agents.settings import SiteSettings
    from stream.cli.flags.fleet import SiteWithFiles
    from stream.config.loading import Config


def train(
    context: Context,
    power: flags.FleetOrPowerFiles = None,
    weather: flags.WeatherFiles = None,
    weather_delay: flags.WeatherDelay = None,
    location: flags.LocationFlag = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="Use only what was known then. Default: all. In UTC.")
    ] = None,
    site: flags.Site = None,
    capacity: flags.Capacity = None,
    cut_out: flags.CutOut = None,
    step: flags.StepFlag = "1h",
    horizon: flags.Horizon = "24h",
    method: flags.Method = "auto",
    retrain: flags.RetrainFlag = "monthly",
    weather_only: flags.WeatherOnly = False,
    target: flags.TargetFlag = "power",
    power_column: flags.PowerColumn = None,
    time_column: flags.TimeColumn = None,
    unit: flags.Unit = None,
    timezone: flags.Timezone = None,
    label: flags.LabelFlag = None,
    date_order: flags.DateOrderFlag = None,
    decimal: flags.DecimalFlag = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Fit the models of a site, or of all configured sites, from files, and store them for `serve`."""
    from stream.cli.flags import fleet
    from stream.cli.flags.parsing import parse_time
    from stream.config.loading import load_client_config

    end = None if until is None else parse_time("--until", until)
    configuration, given = load_client_config(config, data=data), fleet.given_settings(context)
    sites = fleet.sites_of_columns(context, None) if power else fleet.configured_sites(context, configuration)
    sites = [one._replace(settings=_settings(configuration, one.settings.name, given)) for one in sites]
    if power:
        _train(configuration.data, end, sites[0])
    else:
        fleet.check_portfolios(configuration, sites)
        fleet.for_each_site(partial(_train, configuration.data, end), sites)


def _train(data: Path, end: int | None, site: "SiteWithFiles") -> None:
    from agents import training
    from agents.clock import format_time
    from agents.conditions.findings import as_line
    from state.models import ModelStore
    from stream.cli.flags.reading import note
    from stream.sources import feed

    settings, store = site.settings, ModelStore(data)
    store.check_shape(settings)
    history = feed.history(settings, *site.read(), end)
    note(f"Training on {int(history.teaches.sum()):,} steps and {len(history.runs):,} weather runs.")
    model = training.train(settings, history)
    if site.files.weather and not model.uses_weather:
        note(training.WEATHER_UNUSED + model.version)
    for finding in model.findings:
        print(as_line(finding.as_json()))
    store.install(settings, model, history)
    print(
        f"Stored version {model.version} of {settings.name} in {store.folder(settings.name)}.\n"
        f"`gustline serve` uses it for forecasts issued from {format_time(model.trained_until)} on."
    )


def _settings(config: "Config", name: str, given: dict[str, Any]) -> "SiteSettings":
    """A site that is stored or configured keeps the settings that no flag changes."""
    from agents.settings import SiteSettings
    from state.models import ModelStore
    from stream.cli.flags.fleet import changed

    if any(portfolio.name == name for portfolio in config.portfolios):
        raise GustlineError(f"{name!r} is a portfolio, which needs no training: train its sites")
    stored, values = ModelStore(config.data).catalogue(name), dict(given)
    for configured in (site for site in config.sites if site.name == name):
        for key in configured.model_fields_set - (given.keys() & {"location"}):
            if key in given and given[key] != getattr(configured, key):
                raise GustlineError(f"{config.file} gives {name!r} another {key}: change it there")
            values[key] = getattr(configured, key)
    return changed(stored.settings if stored and stored.versions else SiteSettings(name=name), values)
