"""Which columns hold which series of wind, and their values in m/s and degrees."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.table import NothingToRead, Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.wind_names import Variable, Variant, shift_of, variant_of, wind_variable_in
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.units import METRES_PER_SECOND, unit_from_flag, unit_in
from stream.files.values.numbers import read_numbers
from stream.files.values.statements import stated_units, unclear_unit

_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_FASTEST_WIND = 120.0
_MOST_VARIABLES = 32
_SUMMARY = words.Words(whole="mean avg average median")
_FASTEST_MEDIAN = 25.0
_ENOUGH_TO_JUDGE = 24


def wind_series(table: Table, among: list[str], notes: Notes) -> dict[Variant, dict[Variable, str]]:
    """The columns of each model, member and age of run."""
    named = {name: variable for name in among if (variable := wind_variable_in(table, name))}
    variables = {name: named[name] for name in named if table.holds(name, f"{NUMBER}|[NESW]{{1,3}}")}
    variables = {name: variables[name] for name in _unshifted(table, variables, notes)}
    # A model that lacks a height still has a column for it, which shows that the file has several.
    named = {
        name: variable for name, variable in named.items() if name in variables or not table.samples[name]
    }
    variants = {name: variant_of(name) for name in named}
    # What else a name says is a label only where it tells two speeds at one height apart.
    labels = defaultdict(set)
    for name, (kind, height) in named.items():
        if kind in ("speed", "u"):
            labels[height, variants[name].member, variants[name].age].add(variants[name].label)
    if all(len(some) == 1 for some in labels.values()):
        variants = {name: replace(variant, label="") for name, variant in variants.items()}
    has_members = any(variant.member for variant in variants.values())

    found: dict[Variant, dict[Variable, str]] = defaultdict(dict)
    for name, variable in variables.items():
        is_summary = has_members and not variants[name].member and _SUMMARY.within(name)
        if not is_summary and found[variants[name]].setdefault(variable, name) != name:
            twin = found[variants[name]][variable]
            if variable[0] != "direction" and unit_in(name) == unit_in(twin):
                found[replace(variants[name], label=name)][variable] = name
    series = {variant: chosen for variant in found if (chosen := _by_height(found, variant, has_members))}
    read = {name for chosen in series.values() for name in chosen.values()}
    if not read and (halves := [name for name, (kind, _) in variables.items() if kind in ("u", "v")]):
        raise NothingToRead(f"{table.name}: {quoted(halves[0])} needs the wind's other component beside it")
    if others := [name for name in variables if name not in read]:
        notes.assume(f"Of wind that is given twice or only in part, {listed(others)} is not used.")
    return series


def _unshifted(table: Table, variables: dict[str, Variable], notes: Notes) -> list[str]:
    """A table of features holds copies of the wind that were moved in time."""
    plain = {variable: name for name, variable in variables.items() if shift_of(name) is None}
    shifted = {name: shift for name in variables if (shift := shift_of(name)) is not None}
    for name, shift in shifted.items():
        base = plain.get(variables[name])
        if base is None or (
            shift > 0 and (table.cells[name] == table.cells[base].shift(-shift)).mean() < 0.5
        ):
            raise GustlineError(
                f"{table.name}: {quoted(name)} is the wind at another time than its row's; "
                "give each value a row of its own, with its issue time and lead"
            )
    if shifted:
        notes.assume(f"{listed(shifted)} are the wind moved in time, and are left out.")
    return [name for name in variables if name not in shifted]


def _by_height(
    found: dict[Variant, dict[Variable, str]], variant: Variant, has_members: bool
) -> dict[Variable, str]:
    """For each height, u and v if there are both; otherwise speed, with the nearest direction."""
    own = found[variant]
    # A vane with no speed of its own, or on one of a mast's booms, serves every sensor.
    shared = [
        columns
        for other, columns in found.items()
        if replace(other, label=variant.label) == variant
        and (len(other.label) < 2 or all(kind == "direction" for kind, _ in columns))
    ]
    directions = {
        h: name for columns in (*shared, own) for (kind, h), name in columns.items() if kind == "direction"
    }
    has_spread = has_members or any(kind == "spread" for kind, _ in own)
    chosen: dict[Variable, str] = {}
    heights = sorted({height for kind, height in own if kind != "direction"}, key=lambda height: height or 0)
    for height in heights[: _MOST_VARIABLES // (3 if has_spread else 2)]:
        if ("u", height) in own and ("v", height) in own:
            chosen |= {(kind, height): own[kind, height] for kind in "uv"}
        elif ("speed", height) in own:
            chosen["speed", height] = own["speed", height]
            if directions:
                distances = {other: abs((other or 0) - (height or 0)) for other in directions}
                chosen["direction", height] = directions[min(distances, key=distances.__getitem__)]
        if ("spread", height) in own and any(at == height for _, at in chosen) and not has_members:
            chosen["spread", height] = own["spread", height]
    return chosen


def variable_name(variable: Variable) -> str:
    kind, height = variable
    return kind if height is None else f"{kind}_{height}m"


def read_wind(table: Table, columns: dict[Variable, str], options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Columns named as a weather message's variables: m/s, and degrees that the wind blows from."""
    wind = {}
    for (kind, height), column in columns.items():
        name = variable_name((kind, height))
        if kind == "direction":
            values = _directions(table, column, options, notes)
            is_possible = values.between(-360, 540)
            values %= 360
        else:
            values = _speeds(table, column, options, notes)
            is_possible = values.between(-_FASTEST_WIND if kind in ("u", "v") else 0, _FASTEST_WIND)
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
    values = read_numbers(table, column, options, notes)
    units, source = stated_units(table, column, of_speed=True)
    flagged = unit_from_flag(options.unit) if options.unit else None
    if (
        flagged
        and flagged.kind == "speed"
        and all(unit.doubt or unit.kind != "speed" for unit in units.values())
    ):
        units, source = {"": flagged}, None
    units = {entry: unit for entry, unit in units.items() if unit.kind == "speed" or unit.doubt}
    advice = "name it in the header, as in 'wind speed (km/h)' or 'wind speed (0.1 m/s)'"
    for unit in units.values():
        if unit.doubt:
            raise GustlineError(f"{unclear_unit(table, column, unit)}; {advice}")
        if unit != METRES_PER_SECOND:
            notes.assume(f"Wind in {unit.name} was turned into m/s.")
    if source:
        return values * table.cells[source].map({entry: unit.factor for entry, unit in units.items()}).astype(
            float
        )
    if units:
        return values * units[""].factor
    if values.count() >= _ENOUGH_TO_JUDGE and values.quantile(0.5) > _FASTEST_MEDIAN:
        raise GustlineError(f"{table.name}: {quoted(column)} has no unit, and is too fast for m/s; {advice}")
    notes.assume("Wind is in m/s, as its header names no unit.")
    return values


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
