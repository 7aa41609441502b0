"""Reads a farm's power, or a measured wind speed, from any files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import reduce
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa

from agents.clock import HOUR, format_duration
from agents.errors import GustlineError
from stream.files.cells.frames import one_label, stacked
from stream.files.cells.limits import tell_progress
from stream.files.cells.loading import read_each, refusing_in_one_line
from stream.files.cells.table import NothingToRead, Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.power_columns import guess_columns, named_as_power
from stream.files.series.power_units import choose_unit, refuse_share_as_power, with_output_positive
from stream.files.series.repeats import without_repeats
from stream.files.series.reshaping import reshaped
from stream.files.series.row_groups import key_columns, rows_of_the_farm
from stream.files.series.selection import select
from stream.files.series.spacing import with_intervals
from stream.files.series.turbines import farm_total, turbine_of_each
from stream.files.series.wind_columns import variable_name, wind_series
from stream.files.tables import PowerTable, ReadOptions
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.stamps import Stamps
from stream.files.text.units import Unit, unit_in, without_unit
from stream.files.values.numbers import read_numbers
from stream.files.values.time_columns import dated_columns, label_in_header, read_times
from stream.files.values.zones import as_utc, choose_zone, to_utc

_CEILINGS = {"available": words.CAPACITY_IN_SERVICE, "limit": words.CURTAILMENT_LIMIT}
_RESULT_UNITS: dict[str, Literal["MW", "pu", "m/s"]] = {
    "power": "MW",
    "energy": "MW",
    "share": "pu",
    "speed": "m/s",
}
_SHORTEST_METER = 24


@dataclass(frozen=True)
class _Readings:
    """One table's rows: `time` in UTC seconds, `turbine`, `power`, `is_start`, `is_energy`, and places."""

    rows: pd.DataFrame
    unit: Literal["MW", "pu", "m/s"]
    zone_is_known: bool
    wind: list[str]


def read_power(paths: Sequence[Path], options: ReadOptions) -> PowerTable:
    """One series from all the files. Raises GustlineError where they can be read in more than one way."""
    with refusing_in_one_line(paths):
        return _series(paths, options, Notes())


def _series(paths: Sequence[Path], options: ReadOptions, notes: Notes) -> PowerTable:
    parts = read_each(paths, lambda table, notes: _readings(table, options, notes), notes)
    units = sorted({part.unit for part in parts})
    if len(units) > 1:
        raise GustlineError(f"{listed(paths)} mix {' and '.join(units)}; give --unit if they are the same")
    zone_is_known, wind = all(part.zone_is_known for part in parts), parts[0].wind
    rows = stacked([parts.pop(0).rows for _ in range(len(parts))])
    pa.default_memory_pool().release_unused()
    tell_progress(str(paths[0]), len(rows), "checking")
    rows = with_intervals(rows, notes)
    rows["turbine"] = turbine_of_each(rows, options.power_column)
    if rows["is_energy"].any():
        rows.loc[rows["is_energy"], "power"] = _mean_power(rows[rows["is_energy"]], notes)
    notes.skip("missing values", rows["power"].isna().sum())

    advice = "remove the rows that do not count, or add a column that tells the series apart"
    rows = rows.drop(columns=["is_start", "is_energy"]).dropna(subset="power", ignore_index=True)
    rows = without_repeats(rows, ["turbine", "time"], ["power"], zone_is_known, advice, notes)
    if rows["turbine"].nunique() > 1:
        frame = farm_total(rows, units[0] != "MW", notes)
    else:
        frame = rows.set_index("time").filter(["power", *_CEILINGS]).sort_index()
    if frame.empty:
        raise GustlineError(f"{paths[0]} has no row with both a time and a value")
    frame.index = as_utc(frame.index).rename("time")
    step = int(rows["step"].iloc[:: len(rows) // 100_000 + 1].mode().iloc[0])
    return PowerTable(frame, units[0], step, notes.assumed, dict(notes.skipped), wind)


def _readings(table: Table, options: ReadOptions, notes: Notes) -> _Readings:
    if not _picks_from_long_rows(table, options.power_column):
        table = reshaped(table, notes)
    selection = select(table, options.power_column, notes)
    table, columns = selection.table, selection.columns
    tell_progress(table.name, len(table.cells), "reading the times and numbers of")
    stamps, time_columns = read_times(table, [c for c in table.columns if c not in columns], options, notes)
    notes.assume(f"The time is in {listed(time_columns)}.")
    spare = [name for name in table.columns if name not in {*time_columns, *dated_columns(table), *columns}]
    labels = [name for name in spare if not (named_as_power(name) and table.holds(name, NUMBER))]
    wall = stamps.counted_on(stamps.wall)
    keys = key_columns(table, wall, labels) if labels else []

    def numbers(column: str) -> "pd.Series[float]":
        return read_numbers(table, column, options, Notes())

    if not columns:
        among = [name for name in spare if name not in (*keys, *selection.filtered)]
        columns = guess_columns(selection, among, options.target, numbers)
        refuse_share_as_power(table, columns[0], options.unit)
    wanted = rows_of_the_farm(selection, keys, spare, wall, lambda: numbers(columns[0]), notes)
    values = _values(table, columns, wanted, options, notes)

    zone = choose_zone(table, stamps, time_columns, options.timezone, notes)
    rows = table.places.assign(turbine=_turbines(table, keys), wall=stamps.wall)
    # Exports fill the hour that the spring skips with blanks or zeros.
    matters = ((values != 0) & values.notna()).any(axis=1)
    rows["time"] = to_utc(table, stamps, zone, rows[["origin", "turbine"]], matters)
    rows["is_start"] = interval_label(stamps, time_columns, options, notes) == "start"
    rows = rows if wanted.all() else rows[wanted]
    notes.skip("rows without a time", rows["wall"].isna().sum())
    notes.skip("rows in the hour that clocks skip", rows["wall"].count() - rows["time"].count())

    series, selection = [], replace(selection, table=table.only(wanted))
    for name in values.columns:
        unit = choose_unit(selection, name, values[name], options, notes)
        notes.assume(f"The {options.target} is in {listed(values.columns)}, in {unit.name}.")
        series.append(rows.assign(power=values[name] * unit.factor, is_energy=unit.kind == "energy"))
        if len(values.columns) > 1:
            label = (
                name if len(set(map(without_unit, values.columns))) < values.shape[1] else without_unit(name)
            )
            turbines = rows["turbine"].cat
            series[-1]["turbine"] = turbines.rename_categories(
                [f"{t} {label}".strip() for t in turbines.categories]
            )
        else:
            series[-1] = series[-1].assign(**_ceilings(table, spare, unit, options, notes))
    rows = stacked(series)
    rows = rows.dropna(subset="time") if rows["time"].hasnans else rows
    zone_is_known = options.timezone is not None or zone != UTC or bool(stamps.offset.notna().any())
    rows = rows if unit.kind == "speed" else with_output_positive(rows, notes)
    return _Readings(rows, _RESULT_UNITS[unit.kind], zone_is_known, _wind_beside(table, spare, options))


def _picks_from_long_rows(table: Table, flag: str | None) -> bool:
    """Whether the flag speaks of the table as it stands, by a column's name or a filter such as `tag=P`."""
    items = (flag or "").split(",")
    keys = [table.find(item.partition("=")[0].strip()) for item in items if "=" in item]
    return bool(flag and table.find(items[0])) or any(words.VARIABLE.are_all_of(key) for key in keys if key)


def _wind_beside(table: Table, among: list[str], options: ReadOptions) -> list[str]:
    try:
        series = wind_series(table, among, Notes()) if options.target == "power" else {}
    except GustlineError:
        return []
    return [variable_name(variable) for variable in next(iter(series.values()), {})]


def _turbines(table: Table, keys: list[str]) -> "pd.Series[str]":
    if not keys:
        return one_label("", table.cells.index)
    names = reduce(lambda a, b: a + " " + b, (table.cells[key] for key in keys))
    return pd.Series(pd.Categorical(names), names.index)


def _values(
    table: Table, columns: list[str], wanted: "pd.Series[bool]", options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    values = pd.DataFrame({name: read_numbers(table, name, options, notes) for name in columns}, copy=False)
    values = values if wanted.all() else values.where(wanted, axis=0)
    empty = [name for name in columns if values[name].isna().all()]
    if len(empty) == len(columns):
        raise NothingToRead(f"{table.name}: {listed(columns)} holds no values")
    if empty:
        notes.assume(f"Turbines that never report are not part of the farm: {listed(empty)}.")
    return values.drop(columns=empty)


def interval_label(stamps: Stamps, columns: list[str], options: ReadOptions, notes: Notes) -> str:
    if stamps.label:
        notes.assume("The file gives the interval of each reading.")
        return stamps.label
    if label := options.label or label_in_header(columns):
        notes.assume(
            f"A time is its interval's {label}, as {'--label' if options.label else 'the header'} says."
        )
        return label
    notes.assume("A time is its interval's end; --label start changes that.")
    return "end"


def _mean_power(rows: pd.DataFrame, notes: Notes) -> "pd.Series[float]":
    """MW from rows whose `power` is still MWh: those of each interval, or a meter's running count."""
    meter = rows.dropna(subset="power").sort_values("time").drop_duplicates(["turbine", "time"])
    change = meter.groupby("turbine")[["power", "time"]].diff()
    is_reset = meter["power"] < -change["power"]
    rises, falls = (change["power"] > 0).sum(), ((change["power"] < 0) & ~is_reset).sum()
    # A meter of net energy falls a little in a calm, but never by a noticeable share of its count.
    only_creeps = change["power"].abs().quantile(0.99) < 0.01 * meter["power"].median()
    keeps_rising = falls <= 0.02 * rises or (only_creeps and falls < 0.5 * rises)
    if rises >= _SHORTEST_METER and keeps_rising and is_reset.sum() <= 0.1 * rises:
        notes.assume("The energy keeps rising, so it is a meter's count: power comes from its differences.")
        energy = change["power"].where((change["time"] == meter["step"]) & ~is_reset)
    else:
        notes.assume(f"Energy per {format_duration(int(rows['step'].median()))} was turned into mean power.")
        energy = rows["power"]
    return energy * HOUR / rows["step"]


def _ceilings(
    table: Table, among: list[str], power_unit: Unit, options: ReadOptions, notes: Notes
) -> dict[str, "pd.Series[float]"]:
    """Capacity in service and the curtailment limit, from columns that are plainly named as such."""
    ceilings = {}
    for role, spellings in _CEILINGS.items():
        for name in among:
            unit = unit_in(name) or power_unit
            fits = unit.kind == ("share" if power_unit.kind == "share" else "power")
            if fits and spellings.are_all_of(without_unit(name)) and table.holds(name, NUMBER):
                values = read_numbers(table, name, options, notes)
                is_flag = (
                    unit_in(name) is None and unit.kind != "share" and values.dropna().isin([0, 1]).all()
                )
                if not is_flag:
                    notes.assume(f"{quoted(name)} is a ceiling on the power ({role}), in {unit.name}.")
                    ceilings[role] = values.where(values >= 0) * unit.factor
    return ceilings
