"""Reading a site's files for a command, and telling the user what was assumed and skipped."""

import sys
from collections.abc import Sequence
from pathlib import Path

from agents.settings import SiteSettings
from stream.cli.flags.parsing import check_power_fits, parse_delay
from stream.files.series.power import read_power
from stream.files.series.weather import weather_beside_power
from stream.files.tables import PowerTable, ReadOptions, WeatherTable
from stream.files.weather_files import read_weather_files
from stream.sources.feed import delayed


def read_site_power(settings: SiteSettings, files: Sequence[Path], options: ReadOptions) -> PowerTable:
    power = read_power(files, options)
    check_power_fits(settings, power)
    _tell("Power", power)
    return power


def read_site_weather(
    files: Sequence[Path] | None, power_files: Sequence[Path], options: ReadOptions, delay: str | None = None
) -> list[WeatherTable]:
    if not files:
        if options.target == "power" and weather_beside_power(power_files, options):
            note("The power file also holds wind. If that is a forecast, name the file with --weather too.")
        return []
    seconds = None if delay is None else parse_delay(delay)
    weather = [delayed(table, seconds) for table in read_weather_files(files, options)]
    for table in weather:
        _tell("Weather" if len(weather) == 1 else f"Weather {table.source}", table)
    return weather


def note(text: str) -> None:
    print(text, file=sys.stderr)


def _tell(what: str, table: PowerTable | WeatherTable) -> None:
    skipped = [f"skipped {count:,}: {why}" for why, count in table.skipped.items()]
    note(f"{what}: {len(table.frame):,} rows.")
    for line in (*table.assumed, *skipped):
        note(f"  {line}")
