"""Weather tables with several places: which rows are one source, and which lie near the farm."""

from dataclasses import replace

import numpy as np
import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.gridded.points import OutsideGrid, pick_points
from stream.files.notes import Notes
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.words import Words
from stream.files.values.numbers import read_numbers
from stream.files.values.time_columns import dated_columns, is_clock, part_columns

FETCHED_MODEL = "open_meteo_model"
"""The column in which `gustline fetch` gives each source the name that it has in live operation."""

_MOST_SOURCES = 100
_NAMES_A_PLACE = Words("zone location station site farm", "lat latitude lon longitude")
_AXES = (Words(whole="lat latitude"), Words(whole="lon lng long longitude"))


def near_the_farm(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """With a location, the rows of the points that a gridded file would give, the nearest first."""
    axes = [
        [name for name in table.columns if axis.within(name) and table.holds(name, NUMBER)] for axis in _AXES
    ]
    if options.location is None or not all(axes):
        return table
    coordinates = pd.DataFrame({names[0]: read_numbers(table, names[0], options, notes) for names in axes})
    point = coordinates.groupby(list(coordinates.columns), sort=False).ngroup()
    latitudes, longitudes = coordinates.dropna().drop_duplicates().to_numpy().T
    if len(latitudes) < 2:
        return table
    try:
        pick = pick_points(latitudes, longitudes, options.location, y_rises=True)
    except OutsideGrid as error:
        raise GustlineError(f"{table.name}: {error}") from error
    notes.assume(pick.remark)
    rows = np.concatenate([np.flatnonzero(point == wanted) for wanted in dict.fromkeys(pick.wanted)])
    notes.skip("rows of other points", len(point) - len(rows))
    return replace(table, cells=table.cells.iloc[rows], places=table.places.iloc[rows])


def places(table: Table, among: list[str], member: str | None) -> "pd.Series[str]":
    """For each row, what tells its source from others: a zone, a grid point, a model or a height."""
    if fetched := table.find(FETCHED_MODEL):
        return table.cells[fetched]
    dated = dated_columns(table)
    place = pd.Series("", table.cells.index, dtype="str")
    timing = [
        *dated,
        *part_columns(table, among).values(),
        *(name for name in among if is_clock(table, name)),
    ]
    timing = list(dict.fromkeys([*timing, *filter(None, [member])]))
    stamps = table.cells[timing or among[:5]]
    distinct = len(stamps.drop_duplicates())
    for name in among:
        cells = table.cells[name]
        is_label = words.LOCATION.within(name) or words.TURBINE.within(name)
        is_label = is_label and not (words.UNIT.within(name) or words.OTHER_WEATHER.within(name))
        if not is_label or name in timing or cells.nunique() > min(_MOST_SOURCES, len(cells) / 2):
            continue
        finer = (place + f" {name} " + cells).str.strip()
        count = len(stamps.assign(**{"": finer}).drop_duplicates())
        one_to_a_file = (
            _NAMES_A_PLACE.within(name) and cells.groupby(table.places["origin"]).nunique().max() == 1
        )
        if count > 1.05 * distinct or one_to_a_file:
            place, distinct = finer, count
    return place
