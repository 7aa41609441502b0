"""Tables that do not have one row for each time and one column for each quantity."""

import re
from dataclasses import replace

import pandas as pd

from stream.files.cells.layout import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.text.words import Words
from stream.files.values.time_columns import dated_columns, has_time_of_day

_VARIABLE = Words("(variable|parameter|param|signal|tag|metric|quantity|measurement)(_?name)?")
_VALUE = Words("(value|val|wert|valeur|valor)(_.*)?")
_UNIT = Words("units? uom")
_ABOUT_THE_VALUE = Words("quality flag status")
_TIME_OF_DAY = r"(?:he|h|hr|hour|hour ending|period|p|sp)?[ _]?(\d{1,3})|(\d\d?:\d\d.*)"
_HOURS_IN_A_DAY = 24


def reshaped(table: Table, notes: Notes) -> Table:
    return _one_row_per_time(_one_column_per_variable(table, notes), notes)


def _one_column_per_variable(table: Table, notes: Notes) -> Table:
    """From a historian's rows of time, tag and value."""
    variable, value, unit = (
        next(filter(kind.are_all_of, table.columns), None) for kind in (_VARIABLE, _VALUE, _UNIT)
    )
    if variable is None or value is None or table.cells[variable].nunique() < 2:
        return table
    notes.assume(f"Each entry of {quoted(variable)} is read as a column, with the values of {quoted(value)}.")
    names = table.cells[variable] + (" (" + table.cells[unit] + ")" if unit else "")
    keys = [c for c in table.columns if c not in (variable, value, unit) and not _ABOUT_THE_VALUE.within(c)]
    identity = [table.places["origin"], *(table.cells[key] for key in keys)]
    occurrence = names.groupby([*identity, names]).cumcount()
    first_row = table.cells.index.to_series().groupby([*identity, occurrence]).transform("first")
    values = table.cells[value].set_axis(pd.MultiIndex.from_arrays([first_row, names])).unstack(fill_value="")
    values = values.drop(columns=keys, errors="ignore")
    cells = pd.concat([table.cells.loc[values.index, keys], values.astype("str")], axis=1)
    return replace(table, cells=cells, places=table.places.loc[values.index])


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
