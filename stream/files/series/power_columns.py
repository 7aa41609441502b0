"""Which columns hold the series, when no flag names them."""

import re
from collections.abc import Callable
from functools import cache

import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.table import NothingToRead, Table
from stream.files.notes import listed
from stream.files.series.selection import Selection
from stream.files.series.turbines import are_turbines, why_not_summed
from stream.files.series.wind_names import wind_variable_in
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.units import unit_in, without_unit

_FASTEST_WIND = 75
_SOMETHING_ELSE = (words.NOT_POWER, words.SPREAD, words.OTHER_FUEL, words.OTHER_WEATHER)
_MAY_BE_A_SPEED = words.Words("[wv]i?nd(_actual)?")
_OF_A_GRID = words.Words("load demand consum")

Values = Callable[[str], "pd.Series[float]"]


def named_as_power(name: str) -> bool:
    unit = unit_in(name)
    if _is_something_else(name) or (unit and unit.kind == "speed"):
        return False
    is_wind_power = words.WIND_AS_FUEL.are_all_of(name) and not _MAY_BE_A_SPEED.are_all_of(name)
    return (
        is_wind_power or words.POWER.within(name) or (unit is not None and unit.kind in ("power", "energy"))
    )


def _is_something_else(name: str) -> bool:
    return any(kind.within(name) for kind in _SOMETHING_ELSE)


def guess_columns(selection: Selection, among: list[str], target: str, values: Values) -> list[str]:
    """The one column of the series, or one for each turbine."""
    table = selection.table
    wind = {name: variable[0] for name in among if (variable := wind_variable_in(table, name))}
    speeds = [name for name in wind if wind[name] == "speed"]
    numeric = [name for name in among if table.holds(name, NUMBER)]
    named = speeds if target == "speed" else _named(table, [n for n in among if n not in wind], values)
    candidates = [name for name in named if name in numeric]
    if named and not candidates:
        raise NothingToRead(f"{table.name}: {listed(named)} holds no numbers")
    if not candidates and not wind:
        candidates = _unnamed(table, numeric)
    if not candidates:
        advice = "; choose with --power-column" if numeric else ""
        advice += "; for wind speed, give --target speed" if speeds else ""
        shown = listed(_wind_first(numeric or table.columns))
        raise NothingToRead(f"{table.name}: none of {shown} is named as wind {target}{advice}")
    power = cache(lambda: pd.DataFrame({name: values(name) for name in candidates}))
    if len(candidates) > 1 and (target == "speed" or not are_turbines(candidates, power)):
        candidates = _wind_first(candidates)
        is_alike = target == "power" and len({(unit_in(n), words.WIND.within(n)) for n in candidates}) == 1
        advice = selection.advice(candidates[0], candidates if is_alike else [])
        advice = why_not_summed(power()) + advice if is_alike else advice
        raise GustlineError(f"{table.name}: the {target} may be any of {listed(candidates)}; {advice}")
    return candidates


def _wind_first(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: not words.WIND.within(name))


def _named(table: Table, among: list[str], values: Values) -> list[str]:
    """Wind goes before other fuels. A bare `Wind` is a fuel among fuels, and otherwise a speed."""
    named = [name for name in among if named_as_power(name)]
    named = [name for name in named if table.holds(name, NUMBER)] or named
    bare = [
        name
        for name in among
        if words.WIND.within(name)
        and not (name in named or unit_in(name) or _is_something_else(name) or words.NOT_WIND.within(name))
        and table.holds(name, NUMBER)
    ]
    fuels = [name for name in among if _is_a_fuel(name)]
    if wind := [name for name in named if words.WIND.within(name)]:
        return _narrowed(wind)
    if bare and (fuels or (not named and any(map(_OF_A_GRID.within, among)))):
        return _narrowed(bare)
    # Beside other fuels, a total or an unknown name is no sign of wind.
    if len(fuels) > 1:
        units = set(map(unit_in, fuels))
        named = [n for n in named if unit_in(n) not in units or words.Words("power", "p pwr").within(n)]
    too_fast = [
        n for n in bare if named and words.WIND_AS_FUEL.are_all_of(n) and values(n).max() > _FASTEST_WIND
    ]
    return too_fast + _narrowed(named)


def _is_a_fuel(name: str) -> bool:
    unit = unit_in(name)
    is_other = any(kind.within(name) for kind in (words.NOT_POWER, words.NOT_WIND, words.OTHER_WEATHER))
    return (
        words.OTHER_FUEL.within(name) and not is_other and (unit is None or unit.kind in ("power", "energy"))
    )


def _narrowed(candidates: list[str]) -> list[str]:
    """Power goes before energy, and the farm's own meter before its turbines."""
    units = {name: unit_in(name) for name in candidates}
    if all(units.values()):
        candidates = [name for name, unit in units.items() if unit and unit.kind == "power"] or candidates
    totals = [name for name in candidates if words.WHOLE_FARM.within(name)]
    plain = [name for name in candidates if without_unit(name) in ("power", "active power")]
    return next((names for names in (totals, plain) if len(names) == 1), candidates)


def _unnamed(table: Table, numeric: list[str]) -> list[str]:
    """Columns of any name may be the series, unless the table is plainly about weather or other fuels."""
    if any(words.OTHER_WEATHER.within(name) or _is_a_fuel(name) for name in numeric):
        return [name for name in numeric if words.VALUE.are_all_of(name)]
    candidates = [name for name in numeric if _may_be_anything(name)]
    return [name for name in candidates if not _counts_rows(table.cells[name])] or candidates


def _may_be_anything(name: str) -> bool:
    unit = unit_in(name)
    if unit and unit.name == "%" and not words.VALUE.are_all_of(name) and without_unit(name):
        return False
    is_turbine = re.fullmatch(r"t \d+", words.folded(name)) is not None
    return is_turbine or not (_is_something_else(name) or words.TIME.within(name))


def _counts_rows(cells: "pd.Series[str]") -> bool:
    return bool((pd.to_numeric(cells.head(1000), errors="coerce").diff().abs() == 1).mean() > 0.8)
