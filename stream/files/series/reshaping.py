"""Tables that do not have one row for each time and one column for each quantity."""

import re
from dataclasses import replace

import pandas as pd

from stream.files.cells import limits
from stream.files.cells.table import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.wind_names import wind_variable
from stream.files.text import words
from stream.files.text.units import is_unit_label, unit_in, with_unit
from stream.files.text.words import Words
from stream.files.values.statements import companion, marked_bad
from stream.files.values.time_columns import dated_columns, has_time_of_day

_LEVEL = Words("level height")
_HIGHEST_LEVEL = 300
_TIME_OF_DAY = r"(?:he|h|hr|hour|hour ending|period|p|sp)?[ _]?(\d{1,3})|(\d\d?:\d\d.*)"
_HOURS_IN_A_DAY = 24


def reshaped(table: Table, notes: Notes) -> Table:
    return _one_row_per_time(_one_column_per_variable(table, notes), notes)


def _one_column_per_variable(table: Table, notes: Notes) -> Table:
    """From a historian's rows of time, tag and value."""
    value = next(filter(words.VALUE.are_all_of, table.columns), None)
    variable = value and next((name for name in table.columns if _names_variables(table, name)), None)
    if not variable or not value:
        return table
    notes.assume(f"Each entry of {quoted(variable)} is read as a column, with the values of {quoted(value)}.")
    names, unit = table.cells[variable], companion(table, value, words.UNIT)
    used = [variable, value, *filter(words.QUALITY.within, table.columns)]
    for level in [name for name in table.columns if _LEVEL.are_all_of(name)][:1]:
        heights = pd.to_numeric(table.cells[level], errors="coerce")
        if not heights.max() > _HIGHEST_LEVEL:
            names = names + " " + table.cells[level].mask(heights.notna(), table.cells[level] + " m")
            used.append(level)
    if unit and any(unit_in(f"({cell})") or is_unit_label(cell) for cell in table.samples[unit]):
        names += table.cells[unit].map(
            {cell: cell and with_unit("", cell) for cell in table.cells[unit].unique()}
        )
        used.append(unit)
    spellings: dict[str, str] = {}
    names = names.map({name: spellings.setdefault(words.folded(name), name) for name in names.unique()})
    # A column that follows from the variable describes it, and does not tell rows apart.
    keys = [name for name in table.columns if name not in used and not _describes(table.cells[name], names)]
    bad = marked_bad(table, value, notes)
    entries = table.cells[value] if bad is None else table.cells[value].mask(bad, "")
    identity = [table.places["origin"], *(table.cells[key] for key in keys)]
    occurrence = names.groupby([*identity, names]).cumcount()
    first_row = table.cells.index.to_series().groupby([*identity, occurrence]).transform("first")
    limits.refuse_large_table(table.name, first_row.nunique(), names.nunique())
    values = entries.set_axis(pd.MultiIndex.from_arrays([first_row, names])).unstack(fill_value="")
    values = values.drop(columns=keys, errors="ignore")
    cells = pd.concat([table.cells.loc[values.index, keys], values.astype("str")], axis=1)
    return replace(table, cells=cells, places=table.places.loc[values.index])


def _names_variables(table: Table, column: str) -> bool:
    """A column such as `name`, or one with a single entry, has to show a quantity in its entries."""
    if not words.VARIABLE.are_all_of(column):
        return False
    entries = table.cells[column].unique()
    if len(entries) > 1 and not Words("name id").are_all_of(column):
        return True
    return any(wind_variable(entry) or unit_in(entry) or words.POWER.within(entry) for entry in entries[:100])


def _describes(cells: "pd.Series[str]", names: "pd.Series[str]") -> bool:
    return cells.nunique() > 1 and bool(cells.groupby(names).nunique().max() == 1)


def _one_row_per_time(table: Table, notes: Notes) -> Table:
    """From a meter operator's row for each day, with a column for each hour or period."""
    matches = {name: re.fullmatch(_TIME_OF_DAY, name, re.IGNORECASE) for name in table.columns}
    times = {name: match[1] or match[2] for name, match in matches.items() if match}
    dated = dated_columns(table)
    if len(times) < _HOURS_IN_A_DAY or not dated or any(has_time_of_day(table, name) for name in dated):
        return table
    notes.assume(f"Each row is a day, and {listed(times)} are its times.")
    is_clock = ":" in "".join(times.values())
    heading = "time of day" if is_clock else "hour" if len(times) <= _HOURS_IN_A_DAY + 1 else "period"
    rows = table.cells.index.repeat(len(times))
    cells = table.cells.drop(columns=list(times)).loc[rows].reset_index(drop=True)
    cells = cells.drop(columns=[name for name in cells.columns if Words("total sum").within(name)])
    cells[heading] = list(times.values()) * len(table.cells)
    cells["output"] = pd.Series(table.cells[list(times)].to_numpy().ravel(), dtype="str")
    # The columns for a long day's extra hour are blank on other days.
    shaped = replace(table, cells=cells, places=table.places.loc[rows].reset_index(drop=True))
    notes.skip("missing values", (cells["output"] == "").sum())
    return shaped.only(cells["output"] != "")
