"""gustline fetch: download past weather runs from Open-Meteo."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from agents.errors import GustlineError
from stream.cli.flags import installation, options

if TYPE_CHECKING:
    from agents.settings import SiteSettings
    from stream.config.loading import Config


def fetch(
    out: Annotated[
        Path, Option(metavar="FILE", help="A CSV file. Runs that it holds are not fetched again.")
    ],
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Of the first run. Default: a year before the last."),
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Leave out this time and all after.")] = None,
    site: Annotated[
        str | None, Option(metavar="NAME", help="Default: the only one in the configuration with a location.")
    ] = None,
    location: options.LocationFlag = None,
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="As in ecmwf_ifs. May be repeated. Default: the site's weather_models."),
    ] = None,
    config: installation.ConfigFile = None,
) -> None:
    """Download past weather runs from Open-Meteo, for `replay` and `train`."""
    import asyncio
    import time

    from agents.clock import DAY
    from stream.cli.flags.parsing import parse_location, parse_time
    from stream.cli.flags.reading import note
    from stream.config.loading import load_fetch_config
    from stream.config.open_meteo import weather_model
    from stream.sources.open_meteo import CREDIT
    from stream.sources.past_runs import fetch_runs

    last = parse_time("--until", until) if until else int(time.time())
    first = parse_time("--from", start) if start else last - 365 * DAY
    configuration = load_fetch_config(config)
    settings = None if location and model and not site else _site(configuration, site)
    place = parse_location(location) or (settings and settings.location)
    names = model or (settings and settings.weather_models)
    if not place or not names:
        raise GustlineError("give --location and --model, or a site with a location and weather_models")
    models = list(dict.fromkeys(map(weather_model, names)))
    single = [one for one in models if one.members == 1]
    if single != models:
        ensembles = "Open-Meteo keeps no past runs of ensembles: a live site learns from them as it retrains"
        if not single:
            raise GustlineError(ensembles)
        note(ensembles + ".")
    note(
        CREDIT + ("" if configuration.open_meteo.api_key else " Its free service is for non-commercial use.")
    )

    counts = asyncio.run(fetch_runs(configuration.open_meteo, single, place, (first, last), out, note))
    print(
        f"Fetched {counts['fetched']:,} runs into {out}."
        + f" It already had {counts['known']:,}." * bool(counts["known"])
        + f" {counts['missing']:,} are not in the archive." * bool(counts["missing"])
    )


def _site(config: "Config", name: str | None) -> "SiteSettings | None":
    sites = [site for site in config.sites if (site.name == name if name else site.location)]
    if name and not sites:
        raise GustlineError(f"the configuration has no site {name!r}")
    if len(sites) > 1:
        raise GustlineError(f"give --site, one of: {', '.join(site.name for site in sites[:20])}")
    return sites[0] if sites else None
