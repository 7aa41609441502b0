"""Reads another supplier's power forecast: one series or many issues, with or without quantiles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from agents.clock import HOUR
from agents.errors import GustlineError
from stream.files.cells.loading import read_each, refusing_in_one_line
from stream.files.cells.table import Table
from stream.files.notes import Notes, listed
from stream.files.series.power import interval_label
from stream.files.series.power_columns import guess_columns
from stream.files.series.power_units import choose_unit
from stream.files.series.run_times import read_run_times
from stream.files.series.selection import Selection, select
from stream.files.series.spacing import usual_step
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.stamps import Stamps
from stream.files.text.units import without_unit
from stream.files.values.numbers import read_numbers
from stream.files.values.time_columns import dated_columns, label_in_header, read_times
from stream.files.values.zones import choose_zone, to_utc

_QUANTILE = re.compile(r"(?<![a-z0-9])[pq]_?(0?[1-9]|[1-9][0-9])(?![a-z0-9])", re.IGNORECASE)
_POINT = words.Words(whole="point mean expected median forecast")
_UNITS = {"power": "MW", "energy": "MW", "share": "pu", "speed": "m/s"}


@dataclass(frozen=True)
class SupplierTable:
    """`frame` has `valid_time` (the interval's end), `point`, and `issue_time` if known, in UTC seconds.

    Each of `levels` has a column too, such as `q10`, which is not exceeded with a probability of 10%.
    """

    frame: pd.DataFrame
    levels: list[int]
    unit: str
    step_s: int
    assumed: list[str]
    skipped: dict[str, int]


def value_columns(levels: Sequence[int]) -> list[str]:
    return ["point", *(f"q{level}" for level in levels)]


def read_supplier(paths: Sequence[Path], options: ReadOptions) -> SupplierTable:
    notes = Notes()
    with refusing_in_one_line(paths):
        rows = pd.concat(read_each(paths, lambda table, notes: _rows(table, options, notes), notes))
        notes.skip("rows without a time or a value", rows.isna().any(axis=1).sum())
        rows = rows.dropna().drop_duplicates(ignore_index=True)
        step = usual_step(rows["valid_time"])
        if step is None:
            raise GustlineError(f"{listed(paths)}: fewer than two times have a value in every column")
        if rows["kind"].map(_UNITS).nunique() > 1:
            raise GustlineError(f"{listed(paths)} mix units; give --unit if they are the same")
        times = [name for name in ("issue_time", "valid_time") if name in rows]
        if rows.duplicated(times).any():
            raise GustlineError(
                f"{listed(paths)}: a time has several values. Add a column named issue_time, "
                "or pick rows as in --power-column site=north"
            )
        levels = [level for level in range(1, 100) if f"q{level}" in rows]
        rows.loc[rows["kind"] == "energy", value_columns(levels)] *= HOUR / step
        rows["valid_time"] += step * rows["is_start"]
        if len(levels) > 1 and rows[f"q{levels[0]}"].sum() > rows[f"q{levels[-1]}"].sum():
            notes.assume("Higher quantiles have lower values, so they are chances of exceeding the value.")
            rows = rows.rename(columns={f"q{level}": f"q{100 - level}" for level in levels})
            levels = sorted(100 - level for level in levels)
        frame = (
            rows[[*times, *value_columns(levels)]].astype(dict.fromkeys(times, "int64")).sort_values(times)
        )
        unit = _UNITS[rows["kind"].iloc[0]]
        return SupplierTable(frame, levels, unit, step, notes.assumed, dict(notes.skipped))


def _rows(table: Table, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    selection = select(table, options.power_column, notes)
    table = selection.table
    found = {name: _QUANTILE.search(name) for name in table.columns if table.samples[name]}
    quantiles = {int(match[1]): name for name, match in found.items() if match}
    if len(quantiles) < sum(map(bool, found.values())) or max(quantiles, default=0) < 50:
        quantiles = {}  # They are of several farms, or P1 and P2 are turbines.
    among = [name for name in table.columns if name not in (*selection.columns, *quantiles.values())]
    rows, used = _times(table, among, options, notes)
    spare = [name for name in among if name not in (*used, *dated_columns(table), *selection.filtered)]
    parts = []
    for column in (columns := _point_columns(selection, spare, quantiles, options)):
        values = read_numbers(table, column, options, notes)
        parts.append((values, choose_unit(selection, column, values, options, notes)))
    unit = parts[0][1]
    if len(parts) > 1 and (quantiles or any(other != unit for _, other in parts) or unit.kind == "share"):
        raise GustlineError(f"{listed(columns)} cannot be added up; {selection.advice(columns[0])}")
    notes.assume(
        f"The forecast is {'the sum of' if len(parts) > 1 else 'in'} {listed(columns)}, in {unit.name}."
    )
    if quantiles:
        notes.assume(f"Its quantiles are in {listed(quantiles.values())}.")
    spread = {f"q{level}": read_numbers(table, name, options, notes) for level, name in quantiles.items()}
    return rows.join(
        pd.DataFrame({"point": sum(values for values, _ in parts), **spread}) * unit.factor
    ).assign(kind=unit.kind)


def _point_columns(
    selection: Selection, spare: list[str], quantiles: dict[int, str], options: ReadOptions
) -> list[str]:
    def numbers(column: str) -> "pd.Series[float]":
        return read_numbers(selection.table, column, options, Notes())

    named = [name for name in spare if _POINT.are_all_of(without_unit(name))][:1]
    median = [quantiles[50]] if 50 in quantiles else []
    return selection.columns or named or median or guess_columns(selection, spare, options.target, numbers)


def _times(
    table: Table, among: list[str], options: ReadOptions, notes: Notes
) -> tuple[pd.DataFrame, list[str]]:
    """`valid_time` as stamped, `is_start` and perhaps `issue_time`; and the columns that they came from."""
    dated = dated_columns(table)
    issued = [name for name in dated if words.ISSUE.within(name) or words.AVAILABLE_AT.within(name)]
    apart = table.places[["origin"]]
    if issued and issued == dated:  # Then a column of leads must give the valid times.
        times = read_run_times(table, among, apart, options, notes)[["issue_time", "valid_time"]]
        return times.assign(is_start=(options.label or label_in_header(issued)) == "start"), issued

    def in_utc(columns: list[str], apart: pd.DataFrame) -> tuple["pd.Series[float]", Stamps, list[str]]:
        stamps, used = read_times(table, columns, options, notes)
        zone = choose_zone(table, stamps, used, options.timezone, notes)
        return to_utc(table, stamps, zone, apart, stamps.wall.notna()), stamps, used

    times = pd.DataFrame(index=table.cells.index)
    if issued:
        # Every row of an issue repeats its time, which is no sign of a clock change.
        times["issue_time"], _, used = in_utc(issued[-1:], apart.index.to_frame(name="row"))
        notes.assume(f"The issue time is in {listed(used)}.")
    rest = [name for name in among if name not in issued]
    times["valid_time"], stamps, used = in_utc(rest, apart.join(times))
    notes.assume(f"The time is in {listed(used)}.")
    return times.assign(is_start=interval_label(stamps, used, options, notes) == "start"), [*issued, *used]
