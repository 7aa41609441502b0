"""Reads a farm's power, or a measured wind speed, from any files."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from agents.clock import HOUR, format_duration
from agents.errors import GustlineError
from stream.files import words
from stream.files.layout import NothingToRead, Table, read_each
from stream.files.notes import Notes, listed, quoted
from stream.files.numbers import NUMBER, read_numbers
from stream.files.power_columns import apply_power_flag, choose_unit, guess_columns
from stream.files.repeats import without_repeats
from stream.files.spacing import interval_lengths, on_the_grid, usual_step
from stream.files.stamps import Stamps
from stream.files.tables import PowerTable, ReadOptions
from stream.files.time_columns import dated_columns, label_in_header, read_times
from stream.files.turbines import farm_total, key_column, rows_of_the_farm, turbines_by_origin
from stream.files.units import Unit, unit_in, without_unit
from stream.files.zones import choose_zone, to_utc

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
    """One table's rows: `time` (UTC seconds at the interval's end), `turbine`, `power`, and their places."""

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
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    if (turbines := turbines_by_origin(rows)) is not None:
        rows["turbine"] = turbines
    advice = "if a column tells series apart, choose one with --power-column COLUMN=VALUE"
    zone_is_known = all(part.zone_is_known for part in parts)
    rows = without_repeats(rows, ["turbine", "time"], ["power"], zone_is_known, advice, notes)
    if rows["turbine"].nunique() > 1:
        frame = farm_total(rows, units[0] != "MW", notes)
    else:
        frame = rows.set_index("time").filter(["power", *_CEILINGS]).sort_index()
    if frame.empty:
        raise GustlineError(f"{paths[0]}: at no time do half of the turbines report; check --power-column")
    seconds = frame.index.to_numpy(np.int64).astype("datetime64[s]")
    frame.index = pd.DatetimeIndex(seconds, tz=UTC, name="time")
    return PowerTable(frame, units[0], int(rows["step"].mode().iloc[0]), notes.assumed, dict(notes.skipped))


def _readings(table: Table, options: ReadOptions, notes: Notes) -> _Readings:
    table, columns, filtered = apply_power_flag(table, options.power_column, notes)
    stamps, time_columns = read_times(table, [c for c in table.columns if c not in columns], options, notes)
    spare = [name for name in table.columns if name not in {*time_columns, *dated_columns(table), *columns}]
    key = key_column(table, stamps.wall + stamps.elapsed, [c for c in spare if not words.POWER.within(c)])
    columns = columns or guess_columns(table, [name for name in spare if name != key], options.target)
    notes.assume(f"The time is in {listed(time_columns)}.")
    if key and key not in filtered:
        wanted = rows_of_the_farm(table, key, columns[0], notes)
    else:
        wanted = pd.Series(True, table.cells.index)
    notes.skip("rows without a time", (wanted & stamps.wall.isna()).sum())

    values = {name: read_numbers(table, name, options, notes).where(wanted) for name in columns}
    values = {name: series for name, series in values.items() if series.notna().any()}
    if not values:
        raise NothingToRead(f"{table.name}: {listed(columns)} holds no values; check --power-column")
    zone = choose_zone(table, stamps, time_columns, options.timezone, notes)
    rows = table.places.assign(turbine=table.cells[key] if key else "", stamp=stamps.text, wall=stamps.wall)
    # Exports fill the hour that the spring skips with blanks or zeros.
    matters = pd.DataFrame(values).fillna(0).any(axis=1)
    times = to_utc(table, stamps, zone, rows.groupby(["origin", "turbine"]).ngroup(), matters)
    notes.skip("rows in the hour that clocks skip", (wanted & times.isna() & stamps.wall.notna()).sum())
    label = _label(stamps, time_columns, options, notes)
    rows = _with_intervals(table, rows, times.where(wanted), label, notes)

    series = []
    for name, numbers in values.items():
        unit = choose_unit(table, name, numbers, options, notes)
        notes.assume(f"The {options.target} is in {listed(values)}, in {unit.name}.")
        turbine = rows["turbine"] + name if len(values) > 1 else rows["turbine"]
        series.append(rows.assign(turbine=turbine, power=_converted(numbers, unit, rows, notes)))
    if len(series) == 1:
        series[0] = series[0].assign(**_ceilings(table, spare, unit, options, notes))
    rows = pd.concat(series, ignore_index=True)
    notes.skip("missing values", rows["power"].isna().sum())
    zone_is_known = options.timezone is not None or zone != UTC or bool(stamps.offset.notna().any())
    return _Readings(rows.dropna(subset="power"), _RESULT_UNITS[unit.kind], zone_is_known)


def _label(stamps: Stamps, columns: list[str], options: ReadOptions, notes: Notes) -> str:
    if stamps.label:
        notes.assume("The file gives each interval, so times are its ends.")
        return stamps.label
    if label := options.label or label_in_header(columns):
        notes.assume(
            f"A time is its interval's {label}, as {'--label' if options.label else 'the header'} says."
        )
        return label
    notes.assume("A time is its interval's end; --label start changes that.")
    return "end"


def _with_intervals(
    table: Table, rows: pd.DataFrame, times: "pd.Series[float]", label: str, notes: Notes
) -> pd.DataFrame:
    """The rows that have a time, with their interval's end (`time`) and length (`step`)."""
    times = times.dropna()
    step = usual_step(times)
    if step is None:
        raise NothingToRead(f"{table.name} has only one time, which does not tell how long a reading lasts")
    times = on_the_grid(times, step, notes)
    lengths = interval_lengths(times, step, label, notes)
    return rows.loc[times.index].assign(time=times + lengths if label == "start" else times, step=lengths)


def _converted(
    values: "pd.Series[float]", unit: Unit, rows: pd.DataFrame, notes: Notes
) -> "pd.Series[float]":
    values = values[rows.index] * unit.factor
    if unit.kind != "energy":
        return values
    meter = rows.assign(energy=values).dropna(subset="energy").sort_values("time")
    change = meter.drop_duplicates(["turbine", "time"]).groupby("turbine")[["energy", "time"]].diff()
    rises, falls = (change["energy"] > 0).sum(), (change["energy"] < 0).sum()
    is_tiny = change["energy"].abs().max() < 0.01 * values.max()
    if rises >= _SHORTEST_METER and (falls <= 0.02 * rises or (is_tiny and falls < 0.5 * rises)):
        notes.assume("The energy keeps rising, so it is a meter's count: power comes from its differences.")
        is_reset = change["energy"] < -0.5 * (meter["energy"] - change["energy"])[change.index]
        is_whole = change["time"] == meter["step"][change.index]
        values = change["energy"].where(is_whole & ~is_reset).reindex(rows.index)
    else:
        notes.assume(f"Energy per {format_duration(int(rows['step'].median()))} was turned into mean power.")
    return values * HOUR / rows["step"]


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
