"""Reads a farm's power, or a measured wind speed, from any files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from agents.clock import HOUR, format_duration
from agents.errors import GustlineError
from stream.files.cells.layout import NothingToRead, Table, read_each
from stream.files.notes import Notes, listed, quoted
from stream.files.series.power_columns import (
    apply_power_flag,
    choose_unit,
    guess_columns,
    named_as_power,
    refuse_share_as_power,
)
from stream.files.series.repeats import without_repeats
from stream.files.series.reshaping import reshaped
from stream.files.series.spacing import with_intervals
from stream.files.series.turbines import (
    farm_total,
    key_column,
    refuse_several_farms,
    rows_of_the_farm,
    turbine_of_each,
)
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


def read_power(paths: Sequence[Path], options: ReadOptions) -> PowerTable:
    """One series from all the files. Raises GustlineError where they can be read in more than one way."""
    notes = Notes()
    parts = read_each(paths, lambda table, notes: _readings(table, options, notes), notes)
    units = sorted({part.unit for part in parts})
    if len(units) > 1:
        raise GustlineError(f"{listed(paths)} mix {' and '.join(units)}; give --unit if they are the same")
    rows = with_intervals(pd.concat([part.rows for part in parts], ignore_index=True), notes)
    rows["turbine"] = turbine_of_each(rows)
    rows.loc[rows["is_energy"], "power"] = _mean_power(rows[rows["is_energy"]], notes)
    notes.skip("missing values", rows["power"].isna().sum())

    advice = "if a column tells series apart, choose one with --power-column COLUMN=VALUE"
    zone_is_known = all(part.zone_is_known for part in parts)
    rows = rows.dropna(subset="power")
    rows = without_repeats(rows, ["turbine", "time"], ["power"], zone_is_known, advice, notes)
    if rows["turbine"].nunique() > 1:
        frame = farm_total(rows, units[0] != "MW", notes)
    else:
        frame = rows.set_index("time").filter(["power", *_CEILINGS]).sort_index()
    if frame.empty:
        raise GustlineError(f"{paths[0]} has no row with both a time and a value")
    frame.index = as_utc(frame.index).rename("time")
    return PowerTable(frame, units[0], int(rows["step"].mode().iloc[0]), notes.assumed, dict(notes.skipped))


def _readings(table: Table, options: ReadOptions, notes: Notes) -> _Readings:
    if not (options.power_column and table.find(options.power_column.split(",")[0])):
        table = reshaped(table, notes)
    table, columns, filtered = apply_power_flag(table, options.power_column, notes)
    stamps, time_columns = read_times(table, [c for c in table.columns if c not in columns], options, notes)
    notes.assume(f"The time is in {listed(time_columns)}.")
    spare = [name for name in table.columns if name not in {*time_columns, *dated_columns(table), *columns}]
    labels = [name for name in spare if not (named_as_power(name) and table.holds(name, NUMBER))]
    key = key_column(table, stamps.wall + stamps.elapsed, labels)
    if not columns:
        columns = guess_columns(table, [name for name in spare if name != key], options.target)
        refuse_share_as_power(table, columns[0], options.unit)
    wanted = pd.Series(True, table.cells.index)
    if key and key not in filtered:
        wanted = stamps.wall.isna() | rows_of_the_farm(
            table.only(stamps.wall.notna()), key, columns[0], notes
        )
        refuse_several_farms(
            table.only(wanted & stamps.wall.notna()), [c for c in spare if c not in (key, *filtered)]
        )
    values = _values(table, columns, wanted, options, notes)

    zone = choose_zone(table, stamps, time_columns, options.timezone, notes)
    rows = table.places.assign(turbine=table.cells[key] if key else "", stamp=stamps.text, wall=stamps.wall)
    # Exports fill the hour that the spring skips with blanks or zeros.
    matters = values.fillna(0).any(axis=1)
    rows["time"] = to_utc(table, stamps, zone, rows.groupby(["origin", "turbine"]).ngroup(), matters)
    rows["is_start"] = _label(stamps, time_columns, options, notes) == "start"
    rows = rows[wanted]
    notes.skip("rows without a time", rows["wall"].isna().sum())
    notes.skip("rows in the hour that clocks skip", rows["wall"].count() - rows["time"].count())

    series = []
    for name in values.columns:
        unit = choose_unit(table, name, values[name], options, notes)
        notes.assume(f"The {options.target} is in {listed(values.columns)}, in {unit.name}.")
        series.append(rows.assign(power=values[name] * unit.factor, is_energy=unit.kind == "energy"))
        if len(values.columns) > 1:
            series[-1]["turbine"] += without_unit(name)
        else:
            series[-1] = series[-1].assign(**_ceilings(table, spare, unit, options, notes))
    zone_is_known = options.timezone is not None or bool(stamps.offset.notna().any())
    return _Readings(pd.concat(series).dropna(subset="time"), _RESULT_UNITS[unit.kind], zone_is_known)


def _values(
    table: Table, columns: list[str], wanted: "pd.Series[bool]", options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    values = pd.DataFrame({name: read_numbers(table, name, options, notes)[wanted] for name in columns})
    empty = [name for name in columns if values[name].isna().all()]
    if len(empty) == len(columns):
        raise NothingToRead(f"{table.name}: {listed(columns)} holds no values; check --power-column")
    if empty:
        notes.assume(f"Turbines that never report are not part of the farm: {listed(empty)}.")
    return values.drop(columns=empty).reindex(table.cells.index)


def _label(stamps: Stamps, columns: list[str], options: ReadOptions, notes: Notes) -> str:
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
    if rows.empty:
        return rows["power"]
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
