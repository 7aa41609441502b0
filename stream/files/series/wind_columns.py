"""Which columns hold the wind, at what height, and in what unit."""

import re

import numpy as np
import pandas as pd

from stream.files.cells.layout import NothingToRead, Table
from stream.files.notes import Notes, listed, quoted
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.units import METRES_PER_SECOND, unit_in, unit_in_titles, unit_named
from stream.files.values.numbers import read_numbers, unit_in_cells

Variable = tuple[str, int | None]
"""u, v, speed or direction, and its height in metres."""

_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_FASTEST_WIND = 120.0
_MOST_HEIGHTS = 16
_FOOT = 0.3048


def wind_variable(name: str) -> Variable | None:
    unit = unit_in(name)
    is_speed_unit = unit is not None and unit.kind == "speed"
    if words.SPREAD.within(name) or words.NOT_WIND.within(name) or words.POWER.within(name):
        return None
    if words.WIND_DIRECTION.within(name):
        return "direction", _height(name)
    if unit and not is_speed_unit and not re.search(r"(?i)w$", name):
        return None
    bare = words.without_brackets(name)
    for kind, spellings in (("u", words.EASTWARD), ("v", words.NORTHWARD)):
        if spellings.within(bare):
            return kind, _height(name)
    if words.WIND_SPEED.within(name) or (is_speed_unit and words.WIND.within(name)):
        return "speed", _height(name)
    return None


def _height(name: str) -> int | None:
    text = words.folded(re.sub(r"(?<=\d)\.\d+|(?i:s\W*-1)", " ", name))
    if match := re.search(r"\b(\d{1,4}) (?:ft|feet)\b(?! s\b)", text):
        return round(int(match[1]) * _FOOT)
    match = re.search(r"\b(\d{1,4}) (?:m[a-z]?|magl|met(?:er|re)s?)\b", text)
    match = match or re.search(r"\b([1-9]\d{1,2})\b(?! (?:min|h))", text)
    is_turbine_number = words.TURBINE.within(name) and not re.search(r"\d m", text)
    return int(match[1]) if match and not is_turbine_number else None


def wind_columns(table: Table, among: list[str], notes: Notes) -> dict[Variable, str]:
    """For each height, u and v if the table has both; otherwise speed, with the nearest direction."""
    found: dict[Variable, str] = {}
    twins = []
    for name in among:
        variable = wind_variable(name)
        if variable and table.holds(name, f"{NUMBER}|[NESW]{{1,3}}"):
            if variable in found:
                twins.append(name)
            found.setdefault(variable, name)
    if twins:
        notes.assume(f"Of several columns for one height, the first is read, and not {listed(twins)}.")
    directions = {height: name for (kind, height), name in found.items() if kind == "direction"}
    chosen: dict[Variable, str] = {}
    heights = {height for kind, height in found if kind != "direction"}
    for height in sorted(heights, key=lambda height: height or 0)[:_MOST_HEIGHTS]:
        if ("u", height) in found and ("v", height) in found:
            chosen |= {(kind, height): found[kind, height] for kind in "uv"}
        elif ("speed", height) in found:
            chosen["speed", height] = found["speed", height]
            if directions:
                distances = {other: abs((other or 0) - (height or 0)) for other in directions}
                chosen["direction", height] = directions[min(distances, key=distances.__getitem__)]
    if not chosen and (halves := [name for (kind, _), name in found.items() if kind in ("u", "v")]):
        raise NothingToRead(f"{table.name}: {quoted(halves[0])} needs the wind's other component beside it")
    return chosen


def read_wind(table: Table, columns: dict[Variable, str], options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Columns named as a weather message's variables: m/s, and degrees that the wind blows from."""
    wind = {}
    for (kind, height), column in columns.items():
        name = kind if height is None else f"{kind}_{height}m"
        if kind == "direction":
            values = _directions(table, column, options, notes)
            is_possible = values.between(-360, 540)
            values %= 360
        else:
            values = _speeds(table, column, options, notes)
            is_possible = values.between(0 if kind == "speed" else -_FASTEST_WIND, _FASTEST_WIND)
        notes.skip("impossible wind values", (values.notna() & ~is_possible).sum())
        wind[name] = values.where(is_possible)
    for u in (name for name in wind if name.startswith("u")):
        v = "v" + u[1:]
        wind[u], wind[v] = wind[u].where(wind[v].notna()), wind[v].where(wind[u].notna())
    pairs = ", ".join(
        f"{name} from {quoted(column)}" for name, column in zip(wind, columns.values(), strict=True)
    )
    notes.assume(f"The wind is {pairs}.")
    return pd.DataFrame(wind)


def _speeds(table: Table, column: str, options: ReadOptions, notes: Notes) -> "pd.Series[float]":
    if words.Words("beaufort", "bft").within(column):
        raise NothingToRead(f"{table.name}: {quoted(column)} is a wind force; export the speed, as in m/s")
    stated = [
        unit_in(column),
        unit_named(unit_in_cells(table, column) or "none"),
        unit_in_titles(table.titles),
        unit_named(options.unit) if options.unit else None,
    ]
    unit = next((unit for unit in stated if unit and unit.kind == "speed"), None)
    if unit is None:
        notes.assume("Wind is in m/s, as its header names no unit.")
    elif unit != METRES_PER_SECOND:
        notes.assume(f"Wind in {unit.name} was turned into m/s.")
    return read_numbers(table, column, options, notes) * (unit or METRES_PER_SECOND).factor


def _directions(table: Table, column: str, options: ReadOptions, notes: Notes) -> "pd.Series[float]":
    if table.holds(column, "[NESW]{1,3}"):
        points = {point: 360 * number / len(_COMPASS) for number, point in enumerate(_COMPASS)}
        return table.cells[column].str.upper().map(points).astype(float)
    degrees = read_numbers(table, column, options, notes)
    if words.Words(whole="rad radians?").within(column):
        degrees *= 180 / np.pi
    if words.Words("toward", "to").within(column):
        notes.assume(f"{quoted(column)} is where the wind blows to, and was turned around.")
        return degrees + 180
    notes.assume("Directions are those that the wind blows from.")
    return degrees
