"""A fleet from the configuration, for `replay` and `train`. A flag that is given holds for every site."""

import io
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from difflib import get_close_matches
from typing import Any, NamedTuple, TypeVar

from joblib import delayed
from pydantic import ValidationError
from typer import Context

from agents.errors import GustlineError
from agents.messages.base import explain
from agents.portfolio.roster import Portfolio, portfolio_of
from agents.settings import PortfolioSettings, SiteSettings
from stream.cli.flags.parsing import site_settings
from stream.cli.flags.reading import note, read_site_power, read_site_weather
from stream.config.fleet import SiteFiles
from stream.config.loading import Config
from stream.files.tables import PowerTable, ReadOptions, WeatherTable
from stream.replay.cores import on_all_cores

_Result = TypeVar("_Result")


class SiteWithFiles(NamedTuple):
    settings: SiteSettings
    files: SiteFiles

    @property
    def options(self) -> ReadOptions:
        hints = self.files.model_dump(exclude={"power", "weather", "weather_delay"})
        return ReadOptions(**hints, target=self.settings.target, location=self.settings.location)

    def read(self) -> tuple[PowerTable, list[WeatherTable]]:
        settings, files, options = self.settings, self.files, self.options
        power = read_site_power(settings, files.power, options)
        return power, read_site_weather(files.weather, files.power, options, files.weather_delay)


def given_settings(context: Context) -> dict[str, Any]:
    """The settings that flags have given, checked and by their keys."""
    given = _given(context, SiteSettings)
    settings = site_settings(context.params["capacity"], name="any", **given)
    return {key: getattr(settings, key) for key in (*given, *["capacity_mw"] * bool(settings.capacity_mw))}


def changed(settings: SiteSettings, values: dict[str, Any]) -> SiteSettings:
    try:
        return SiteSettings(**dict(settings) | values)
    except ValidationError as error:
        raise GustlineError(f"{settings.name}: {explain(error)}") from error


def sites_of_columns(context: Context, config: Config | None) -> list[SiteWithFiles]:
    """With --power: one site, or one for each column. A configuration gives them their settings."""
    flags, name = _given(context, SiteFiles), context.params["site"]
    named = flags.pop("power_column", ())
    columns = list(dict.fromkeys([named] if isinstance(named, str) else named))
    if len(columns) > 1 and name:
        raise GustlineError("several sites are named after their columns, so leave out --site")
    sites = {one: one for one in columns} if len(columns) > 1 else {name or "farm": next(iter(columns), None)}
    configured = {site.name: site for site in config.sites} if config else {}
    if config and (unknown := sites.keys() - configured.keys()):
        raise GustlineError(f"{config.file} has no site named {min(unknown)!r}: name one with --site")
    return [
        SiteWithFiles(
            configured.get(name) or site_settings(None, name=name), SiteFiles(**flags, power_column=column)
        )
        for name, column in sites.items()
    ]


def configured_sites(context: Context, config: Config) -> list[SiteWithFiles]:
    """Those with files: all of them, or the site or the portfolio's members that --site names."""
    if config.file is None:
        raise GustlineError("give --power, or --config with a file whose sites have files.power")
    if context.params["power_column"]:
        raise GustlineError("--power-column needs --power; in the configuration it is files.power_column")
    groups: dict[str, tuple[str, ...]] = {site.name: (site.name,) for site in config.sites}
    groups |= {portfolio.name: portfolio.sites for portfolio in config.portfolios}
    if (chosen := context.params["site"]) and chosen not in groups:
        alike = "".join(f"; did you mean {one!r}?" for one in get_close_matches(chosen, groups, 1))
        raise GustlineError(f"{config.file} has no site or portfolio named {chosen!r}{alike}")
    wanted = [site for site in config.sites if not chosen or site.name in groups[chosen]]
    without = [site.name for site in wanted if site.name not in config.files]
    if len(without) == len(wanted):
        raise GustlineError(f"give --power, or files.power for {chosen or 'the sites'} in {config.file}")
    if without:
        note(f"Left out, for want of files.power: {', '.join(without)}")
    flags = _given(context, SiteFiles)
    return [
        SiteWithFiles(site, SiteFiles(**dict(config.files[site.name]) | flags))
        for site in wanted
        if site.name in config.files
    ]


def replayed_portfolios(
    chosen: Sequence[PortfolioSettings], sites: Sequence[SiteWithFiles]
) -> list[Portfolio]:
    by_name = {site.settings.name: site.settings for site in sites}
    for portfolio in chosen:
        if missing := [name for name in portfolio.sites if name not in by_name]:
            raise GustlineError(
                f"the portfolio {portfolio.name!r} needs {missing[0]!r} in [[sites]], with files.power"
            )
    return [portfolio_of(one, by_name) for one in chosen]


def check_portfolios(config: Config, sites: Sequence[SiteWithFiles]) -> None:
    """Those whose members are all about to be trained. `serve` checks the rest."""
    by_name = {site.settings.name: site.settings for site in sites}
    for portfolio in config.portfolios:
        if by_name.keys() >= set(portfolio.sites):
            portfolio_of(portfolio, by_name)


def for_each_site(work: Callable[[SiteWithFiles], _Result], sites: Sequence[SiteWithFiles]) -> list[_Result]:
    """On all cores. What each prints comes in order, under its name. Failures are raised at the end."""
    results: list[_Result] = []
    failures: list[GustlineError] = []
    outcomes = on_all_cores(len(sites))(delayed(_captured)(work, site) for site in sites)
    for site, (result, notes, output) in zip(sites, outcomes, strict=True):
        note(f"{site.settings.name}:")
        sys.stderr.writelines(f"  {line}\n" for line in notes.splitlines())
        print(output, end="", flush=True)
        (failures if isinstance(result, GustlineError) else results).append(result)
    if failures:
        more = f" (and {len(failures) - 1} more, above)" if failures[1:] else ""
        raise GustlineError(f"{failures[0]}{more}")
    return results


def _captured(
    work: Callable[[SiteWithFiles], _Result], site: SiteWithFiles
) -> tuple[_Result | GustlineError, str, str]:
    result: _Result | GustlineError
    with redirect_stderr(io.StringIO()) as notes, redirect_stdout(io.StringIO()) as output:
        try:
            result = work(site)
        except (GustlineError, OSError) as error:
            note(str(error))
            result = GustlineError(f"{site.settings.name}: {error}")
    return result, notes.getvalue(), output.getvalue()


def _given(context: Context, kind: type[SiteSettings | SiteFiles]) -> dict[str, Any]:
    """Flags are named as the keys are."""
    sources = {key: context.get_parameter_source(key) for key in kind.model_fields}
    return {
        key: context.params[key] for key, source in sources.items() if source and source.name == "COMMANDLINE"
    }
