"""Reads wind forecasts from any files, as one or several sources."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from agents.clock import DAY
from agents.errors import GustlineError
from agents.settings import MAX_NAME_LENGTH
from stream.files.cells.loading import read_each, refusing_in_one_line
from stream.files.cells.table import NothingToRead, Table
from stream.files.notes import Notes, listed
from stream.files.series.ensembles import mean_and_spread
from stream.files.series.places import FETCHED_MODEL, near_the_farm, places
from stream.files.series.power_columns import named_as_power
from stream.files.series.repeats import without_repeats
from stream.files.series.reshaping import reshaped
from stream.files.series.run_times import KNOWN_IN_ADVANCE, read_run_times
from stream.files.series.wind_columns import read_wind, wind_series
from stream.files.series.wind_names import Variable, Variant, wind_variable
from stream.files.tables import ReadOptions, WeatherTable
from stream.files.text.words import Words
from stream.files.values.time_columns import dated_columns, is_clock, part_columns
from stream.files.values.zones import as_utc

TIME_COLUMNS = ["issue_time", "available_at", "valid_time"]
_GLANCE = 100_000
_MEMBER = Words(
    "(ens(emble)?_?)?(member|mem|number)(_?(id|no|number))? ens(emble)? reali[sz]ation perturbation.*"
)
_ADVICE = "add a column with each row's issue time or location"


class NoWind(NothingToRead):
    """No column is named as wind."""


@dataclass
class _Source:
    """Rows of one place from one or more files. `place` is empty if the files name none.

    `name_in_file` tells the source from others in the same file, and is empty if there are none.
    """

    stem: str
    place: str
    name_in_file: str
    variables: list[str]
    rows: pd.DataFrame
    notes: Notes
    is_named_by_place: bool

    @property
    def keys(self) -> list[str]:
        return [name for name in TIME_COLUMNS if name in self.rows]


def read_weather(paths: Sequence[Path], options: ReadOptions) -> list[WeatherTable]:
    """Files that continue each other are one source; files or places with the same times are several."""
    with refusing_in_one_line(paths):
        return _sources(paths, options)


def _sources(paths: Sequence[Path], options: ReadOptions, most_rows: int | None = None) -> list[WeatherTable]:
    of_files = Notes()
    sources: list[_Source] = []
    for parts in read_each(paths, lambda table, _: _parts(table.head(most_rows), options), of_files):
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
    """The wind in a power file, if its first rows have any. It may be measured, not forecast."""
    try:
        with refusing_in_one_line(paths):
            return _sources(paths, options, _GLANCE)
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
    """The table's rows, split by file, by place and by model."""
    notes, options = Notes(), _own_options(table, options)
    table = reshaped(near_the_farm(table, options, notes), notes)
    # DD is the day beside a year, and the wind's direction anywhere else.
    parts_of_time = part_columns(table, table.columns)
    day = parts_of_time.get("day") if "year" in parts_of_time else None
    series = wind_series(table, [name for name in table.columns if name != day], notes)
    if not series:
        raise NoWind(
            f"{table.name}: none of {listed(table.columns)} is wind; "
            "name the columns like u_100m and v_100m, or wind_speed_100m and wind_direction_100m"
        )
    read = {name for columns in series.values() for name in columns.values()}
    read |= {name for name in table.columns if wind_variable(name) and name != day}
    read -= {*dated_columns(table), *(name for name in read if is_clock(table, name))}
    among = [name for name in table.columns if name not in read and not named_as_power(name)]
    member = next(
        (name for name in among if _MEMBER.are_all_of(name) and table.cells[name].nunique() > 1), None
    )
    rows = table.places.assign(
        place=places(table, among, member), member=table.cells[member] if member else ""
    )
    times = read_run_times(table, among, rows[["origin", "place", "member"]], options, notes)
    has_time = times.filter(TIME_COLUMNS).notna().all(axis=1)
    notes.skip("rows without a time", (~has_time).sum())
    rows = pd.concat([rows, times], axis=1)[has_time]

    parts: list[_Source] = []
    labels = dict.fromkeys(variant.label for variant in series)
    for label in labels:
        own = Notes(notes.assumed[:])
        variants = {variant: columns for variant, columns in series.items() if variant.label == label}
        wind = _with_wind(table, rows, variants, options, own)
        variables = list(wind.columns.difference([*rows.columns, *TIME_COLUMNS], sort=False))
        places_in = wind.groupby("origin")["place"].nunique().to_dict()
        for (origin, where), part in wind.groupby(["origin", "place"], sort=False):
            marks = [str(where)] * (places_in[origin] > 1) + [label or "default"] * (len(labels) > 1)
            name = " ".join(marks)
            place, is_fetched = f"{where} {label}".strip(), bool(table.find(FETCHED_MODEL))
            its = [one for one in variables if not is_fetched or part[one].notna().any()]
            parts.append(_Source(_stem(str(origin)), place, name, its, part, own, is_fetched))
            own = Notes(own.assumed[:])
    if not parts:
        raise NothingToRead(f"{table.name} has no row with both a time and a wind speed")
    parts[0].notes.skipped.update(notes.skipped)
    return parts


def _with_wind(
    table: Table,
    rows: pd.DataFrame,
    variants: dict[Variant, dict[Variable, str]],
    options: ReadOptions,
    notes: Notes,
) -> pd.DataFrame:
    """One model's wind beside the rows: a row for each age of run, and the members as one."""
    has_ages = any(variant.age > 0 for variant in variants)
    stack: list[pd.DataFrame] = []
    variables: dict[str, None] = {}
    for variant, columns in variants.items():
        wind = read_wind(table, columns, options, Notes(skipped=notes.skipped) if stack else notes)
        has_wind = wind.loc[rows.index, ~wind.columns.str.match("direction|spread")].notna().any(axis=1)
        notes.skip("rows without wind", (~has_wind).sum())
        stack.append(rows.assign(member=rows["member"] + variant.member).join(wind)[has_wind])
        if has_ages:
            stack[-1]["issue_time"] = stack[-1]["valid_time"] - max(variant.age, 0) * DAY
        variables |= dict.fromkeys(wind.columns)
    if has_ages:
        notes.assumed[:] = [sentence for sentence in notes.assumed if sentence != KNOWN_IN_ADVANCE]
        notes.assume(
            "A previous_dayN column was issued N days before its valid time. "
            "One without that ending counts as issued at its valid time, so it is no forecast."
        )
    rows = pd.concat(stack, ignore_index=True)
    if (members := rows["member"].nunique()) < 2:
        return rows
    notes.assume(f"The wind is the mean of an ensemble's {members} members, with the spread of their speeds.")
    # Members that have a file each belong together. Otherwise each file is an ensemble of its own.
    is_spread_out = rows.groupby("origin")["member"].nunique().max() == 1
    keys = [*([] if is_spread_out else ["origin"]), "place", *(name for name in TIME_COLUMNS if name in rows)]
    rows = without_repeats(
        rows, ["member", *keys], list(variables), options.timezone is not None, _ADVICE, notes
    )
    return mean_and_spread(rows, keys, list(variables))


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
    unnamed = [source for source in sources if not source.is_named_by_place]
    is_one_file = len({source.stem for source in unnamed}) == 1
    names: list[str] = []
    for source in sources:
        parts = [source.stem * (not is_one_file or not source.name_in_file), source.name_in_file]
        parts = [source.place] if source.is_named_by_place else parts if unnamed[1:] else ["default"]
        name = "".join(filter(str.isprintable, " ".join(parts)))[-(MAX_NAME_LENGTH - 4) :].strip() or "source"
        names.append(f"{name} {len(names) + 1}" if name in names else name)
    return names


def _finished(name: str, source: _Source, options: ReadOptions) -> WeatherTable:
    keys, notes = source.keys, source.notes
    rows = without_repeats(source.rows, keys, source.variables, options.timezone is not None, _ADVICE, notes)
    frame = rows.sort_values(keys)[[*keys, *source.variables]].reset_index(drop=True)
    for key in keys:
        frame[key] = as_utc(frame[key])
    return WeatherTable(name, frame, notes.assumed, dict(notes.skipped))
