"""Reads wind forecasts from any files, as one or several sources."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from agents.errors import GustlineError
from agents.settings import MAX_NAME_LENGTH
from stream.files.cells.layout import NothingToRead, Table, read_each
from stream.files.notes import Notes, listed
from stream.files.series.power_columns import named_as_power
from stream.files.series.repeats import without_repeats
from stream.files.series.reshaping import reshaped
from stream.files.series.run_times import read_run_times
from stream.files.series.wind_columns import read_wind, wind_columns
from stream.files.tables import ReadOptions, WeatherTable
from stream.files.text import words
from stream.files.text.words import Words
from stream.files.values.time_columns import dated_columns, part_columns
from stream.files.values.zones import as_utc

TIME_COLUMNS = ["issue_time", "available_at", "valid_time"]
_MOST_SOURCES = 100
_NAMES_A_PLACE = Words("zone location station site farm", "lat latitude lon longitude")


class NoWind(NothingToRead):
    """No column is named as wind."""


@dataclass
class _Source:
    """Rows of one place from one or more files. `place` is empty if the files name none."""

    stem: str
    place: str
    is_one_of_several: bool
    variables: list[str]
    rows: pd.DataFrame
    notes: Notes

    @property
    def keys(self) -> list[str]:
        return [name for name in TIME_COLUMNS if name in self.rows]


def read_weather(paths: Sequence[Path], options: ReadOptions) -> list[WeatherTable]:
    """Files that continue each other are one source; files or places with the same times are several."""
    of_files = Notes()
    sources: list[_Source] = []
    for parts in read_each(paths, lambda table, _: _parts(table, options), of_files):
        for part in parts:
            earlier = next((source for source in sources if _continues(source, part)), None)
            if earlier is None:
                sources.append(part)
            else:
                earlier.rows = pd.concat([earlier.rows, part.rows], ignore_index=True)
                earlier.notes.add(part.notes)
    # Open-Meteo puts a table of one row, the current weather, above its forecast.
    series = [source for source in sources if len(source.rows) > 1] or sources
    of_files.skip("rows of other tables", len(sources) - len(series))
    for source in series[:1]:
        source.notes.add(of_files)
    return [_finished(name, source, options) for name, source in zip(_names(series), series, strict=True)]


def weather_beside_power(paths: Sequence[Path], options: ReadOptions) -> list[WeatherTable]:
    """The wind in a power file, if it has any that can be read. It may be measured, not forecast."""
    try:
        return read_weather(paths, options)
    except GustlineError:
        return []


def _own_options(table: Table, options: ReadOptions) -> ReadOptions:
    """The flags describe the power file, and reach a weather file only where they make sense for it."""
    names = [name.strip() for name in (options.time_column or "").split(",")]
    has_time_column = table.find(options.time_column or "") or all(map(table.find, names))
    return replace(
        options,
        time_column=options.time_column if has_time_column else None,
        unit=options.unit if options.target == "power" else None,
    )


def _parts(table: Table, options: ReadOptions) -> list[_Source]:
    """The table's rows, split by file and by place."""
    notes, options = Notes(), _own_options(table, options)
    table = reshaped(table, notes)
    # DD is the day beside a year, and the wind's direction anywhere else.
    parts_of_time = part_columns(table, table.columns)
    day = parts_of_time.get("day") if "year" in parts_of_time else None
    columns = wind_columns(table, [name for name in table.columns if name != day], notes)
    if not columns:
        raise NoWind(
            f"{table.name}: none of {listed(table.columns)} is wind; "
            "name the columns like u_100m and v_100m, or wind_speed_100m and wind_direction_100m"
        )
    wind = read_wind(table, columns, options, notes)
    among = [name for name in table.columns if name not in columns.values() and not named_as_power(name)]
    place = _places(table, among)
    rows = table.places.assign(place=place)
    times = read_run_times(table, among, rows.groupby(["origin", "place"]).ngroup(), options, notes)
    rows = pd.concat([rows, times, wind], axis=1)
    has_time = times.filter(TIME_COLUMNS).notna().all(axis=1)
    has_wind = wind.loc[:, ~wind.columns.str.startswith("direction")].notna().any(axis=1)
    if not (has_time & has_wind).any():
        raise NothingToRead(f"{table.name} has no row with both a time and a wind speed")
    notes.skip("rows without a time", (~has_time).sum())
    notes.skip("rows without wind", (has_time & ~has_wind).sum())

    rows = rows[has_time & has_wind]
    places_in = rows.groupby("origin")["place"].nunique().to_dict()
    parts = [
        _Source(
            _stem(str(origin)),
            str(where),
            places_in[origin] > 1,
            list(wind.columns),
            part,
            Notes(notes.assumed[:]),
        )
        for (origin, where), part in rows.groupby(["origin", "place"], sort=False)
    ]
    parts[0].notes.skipped.update(notes.skipped)
    return parts


def _places(table: Table, among: list[str]) -> "pd.Series[str]":
    """For each row, what tells its source from others: a zone, a grid point, a model or a height."""
    dated = dated_columns(table)
    place = pd.Series("", table.cells.index, dtype="str")
    stamps = table.cells[dated or among[:5]]
    distinct = len(stamps.drop_duplicates())
    for name in among:
        cells = table.cells[name]
        is_label = words.LOCATION.within(name) or words.TURBINE.within(name)
        if not is_label or name in dated or cells.nunique() > min(_MOST_SOURCES, len(cells) / 2):
            continue
        finer = (place + f" {name} " + cells).str.strip()
        count = len(stamps.assign(**{"": finer}).drop_duplicates())
        one_to_a_file = (
            _NAMES_A_PLACE.within(name) and cells.groupby(table.places["origin"]).nunique().max() == 1
        )
        if count > 1.05 * distinct or one_to_a_file:
            place, distinct = finer, count
    return place


def _stem(origin: str) -> str:
    return re.sub(r"(\.[A-Za-z][A-Za-z0-9]{1,6})+$", "", PurePath(origin).name)


def _continues(source: _Source, part: _Source) -> bool:
    """Downloads of one series may overlap, at the seam or with the same values."""
    if (source.place, source.keys, source.variables) != (part.place, part.keys, part.variables):
        return False
    first = part.variables[0]
    ours, theirs = (side.rows[[*part.keys, first]].drop_duplicates(part.keys) for side in (source, part))
    shared = ours.merge(theirs, on=part.keys)
    differing = ~np.isclose(shared[f"{first}_x"], shared[f"{first}_y"], equal_nan=True)
    return bool(differing.sum() <= 0.05 * min(len(ours), len(theirs)))


def _names(sources: list[_Source]) -> list[str]:
    if len(sources) == 1:
        return ["default"]
    is_one_file = len({source.stem for source in sources}) == 1
    names: list[str] = []
    for source in sources:
        parts = (
            [source.stem] if not source.is_one_of_several else [source.stem * (not is_one_file), source.place]
        )
        name = "".join(filter(str.isprintable, " ".join(parts)))[-(MAX_NAME_LENGTH - 4) :].strip() or "source"
        names.append(f"{name} {len(names) + 1}" if name in names else name)
    return names


def _finished(name: str, source: _Source, options: ReadOptions) -> WeatherTable:
    advice = "add a column with each row's issue time or location"
    keys, notes = source.keys, source.notes
    rows = without_repeats(source.rows, keys, source.variables, options.timezone is not None, advice, notes)
    frame = rows.sort_values(keys)[[*keys, *source.variables]].reset_index(drop=True)
    for key in keys:
        frame[key] = as_utc(frame[key])
    return WeatherTable(name, frame, notes.assumed, dict(notes.skipped))
