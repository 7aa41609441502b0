"""gustline train"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from agents.errors import GustlineError
from stream.cli.flags import installation
from stream.cli.flags import options as flags

if TYPE_CHECKING:
    from agents.settings import SiteSettings
    from stream.config.loading import Config


def train(
    context: Context,
    power: flags.PowerFiles,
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
    """Fit a site's models from files, and store them for `serve`."""
    from agents import training
    from agents.clock import format_time
    from agents.conditions.findings import as_line
    from state.models import ModelStore
    from stream.cli.flags.parsing import parse_location, parse_time, site_settings
    from stream.cli.flags.reading import note, read_site_power, read_site_weather
    from stream.config.loading import load_client_config
    from stream.files.tables import ReadOptions
    from stream.sources import feed

    end = None if until is None else parse_time("--until", until)
    configuration = load_client_config(config, data=data)
    chosen: dict[str, object] = {
        "step": step,
        "horizon": horizon,
        "method": method,
        "retrain": retrain,
        "target": target,
    }
    chosen["cut_out"] = cut_out
    chosen_settings = site_settings(capacity, name=site or "farm", weather_only=weather_only, **chosen)
    given = [key for key in (*chosen, "weather_only") if _was_given(context, key)]
    settings = _settings(configuration, chosen_settings, given + ["capacity_mw"] * bool(capacity))
    store = ModelStore(configuration.data)
    store.check_shape(settings)

    place = parse_location(location) or settings.location
    options = ReadOptions(
        power_column, time_column, unit, timezone, label, date_order, decimal, settings.target, place
    )
    readings = read_site_power(settings, power, options)
    history = feed.history(settings, readings, read_site_weather(weather, power, options, weather_delay), end)
    note(f"Training on {int(history.teaches.sum()):,} steps and {len(history.runs):,} weather runs.")
    model = training.train(settings, history)
    if weather and not model.uses_weather:
        note(training.WEATHER_UNUSED + model.version)
    for finding in model.findings:
        print(as_line(finding.as_json()))
    store.install(settings, model, history)
    print(
        f"Stored version {model.version} of {settings.name} in {store.folder(settings.name)}.\n"
        f"`gustline serve` uses it for forecasts issued from {format_time(model.trained_until)} on."
    )


def _was_given(context: Context, flag: str) -> bool:
    source = context.get_parameter_source(flag)
    return source is not None and source.name == "COMMANDLINE"


def _settings(config: "Config", from_flags: "SiteSettings", given: list[str]) -> "SiteSettings":
    """A site that is stored or configured keeps the settings that no flag changes."""
    from pydantic import ValidationError

    from agents.messages.base import explain
    from agents.settings import SiteSettings
    from state.models import ModelStore

    stored = ModelStore(config.data).catalogue(from_flags.name)
    values: dict[str, Any] = dict(stored.settings if stored and stored.versions else from_flags)
    values.update({key: getattr(from_flags, key) for key in given})
    for configured in (site for site in config.sites if site.name == from_flags.name):
        for key in configured.model_fields_set:
            if key in given and values[key] != getattr(configured, key):
                raise GustlineError(f"{config.file} gives {configured.name!r} another {key}: change it there")
            values[key] = getattr(configured, key)
    try:
        return SiteSettings(**values)
    except ValidationError as error:
        raise GustlineError(explain(error)) from error
