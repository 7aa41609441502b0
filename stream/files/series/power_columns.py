"""Which columns and rows hold the series, and in what unit."""

import re
from fnmatch import fnmatchcase
from pathlib import PurePath

import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.layout import NothingToRead, Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.turbines import are_turbines
from stream.files.series.wind_columns import wind_variable
from stream.files.tables import ReadOptions
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.units import (
    METRES_PER_SECOND,
    PER_UNIT,
    Unit,
    unit_from_flag,
    unit_in,
    unit_in_titles,
    unit_named,
    without_unit,
)
from stream.files.values.numbers import unit_in_cells

_PER_UNIT_RANGE = (-0.1, 1.1)
_SHEET = "sheet"


def apply_power_flag(table: Table, flag: str | None, notes: Notes) -> tuple[Table, list[str], list[str]]:
    """The rows and columns that `--power-column` selects, and the columns that it filters on.

    The flag is one column, or a list of columns, patterns (`WTG*`) and row filters (`zone=3`).
    """
    if not flag:
        return table, [], []
    columns, filtered = [], []
    for item in [flag] if table.find(flag) else [item.strip() for item in flag.split(",")]:
        name, equals, wanted = item.partition("=")
        key = table.find(name.strip())
        if column := table.find(item):
            columns.append(column)
        elif matches := [column for column in table.columns if _fits(column, item)]:
            columns += matches
        elif equals and (key or name == _SHEET):
            cells = table.cells[key] if key else table.places["origin"].map(lambda path: PurePath(path).name)
            rows = cells.isin([value for value in cells.unique() if _fits(value, wanted.strip())])
            if not rows.any():
                raise NothingToRead(f"{table.name}: no row has {quoted(item)}, only {listed(cells.unique())}")
            notes.skip(f"rows without {item}", (~rows).sum())
            table = table.only(rows)
            filtered.append(key or _SHEET)
        else:
            raise NothingToRead(
                f"{table.name}: --power-column {quoted(item)} is not among {listed(_nearest(table, item))}"
            )
    return table, list(dict.fromkeys(columns)), filtered


def _fits(text: str, pattern: str) -> bool:
    return fnmatchcase(text.casefold(), pattern.casefold().replace("[", "[[]"))


def _nearest(table: Table, wanted: str) -> list[str]:
    tokens = set(words.folded(wanted).split())
    return sorted(table.columns, key=lambda name: -len(tokens & set(words.folded(name).split())))


def named_as_power(name: str) -> bool:
    unit = unit_in(name)
    if words.NOT_POWER.within(name) or words.SPREAD.within(name) or (unit and unit.kind == "speed"):
        return False
    return words.POWER.within(name) or (unit is not None and unit.kind in ("power", "energy"))


def guess_columns(table: Table, among: list[str], target: str) -> list[str]:
    """The one column of the series, or one for each turbine."""
    if target == "speed":
        named = [name for name in among if (wind_variable(name) or [""])[0] == "speed"]
    else:
        named = [name for name in among if named_as_power(name)]
    candidates = [name for name in named if table.holds(name, NUMBER)]
    if named and not candidates:
        raise NothingToRead(f"{table.name}: {listed(named)} holds no numbers; check --power-column")
    if not candidates:
        candidates = [name for name in among if _may_be_anything(name) and table.holds(name, NUMBER)]
        if not candidates or any(wind_variable(name) for name in among if not re.match("(?i)wind$", name)):
            hint = "; for wind speed, give --target speed" if target == "power" else ""
            raise NothingToRead(
                f"{table.name}: none of {listed(table.columns)} is named as {target}; "
                f"choose with --power-column{hint}"
            )
        candidates = [name for name in candidates if not _counts_rows(table.cells[name])] or candidates
    if target == "power":
        candidates = _narrowed(candidates)
    if len(candidates) > 1 and (target == "speed" or not are_turbines(candidates)):
        raise GustlineError(
            f"{table.name}: the {target} may be any of {listed(candidates)}; choose with --power-column"
        )
    return candidates


def refuse_share_as_power(table: Table, guessed: str, unit_flag: str | None) -> None:
    """Someone who gives --unit MW means another column than the load factor."""
    stated = unit_in(guessed)
    if unit_flag and stated and stated.kind == "share" and unit_from_flag(unit_flag).kind != "share":
        raise GustlineError(
            f"{table.name}: {quoted(guessed)} is a share of capacity, not {unit_flag}; "
            f"choose among {listed(table.columns)} with --power-column, or leave out --unit"
        )


def _may_be_anything(name: str) -> bool:
    return not any(kind.within(name) for kind in (words.NOT_POWER, words.SPREAD, words.TIME)) or bool(
        re.fullmatch(r"t \d+", words.folded(name))
    )


def _counts_rows(cells: "pd.Series[str]") -> bool:
    return bool((pd.to_numeric(cells, errors="coerce").diff().abs() == 1).mean() > 0.8)


def _narrowed(candidates: list[str]) -> list[str]:
    """Wind goes before other fuels, power before energy, and the farm's own meter before its turbines."""
    candidates = [name for name in candidates if words.WIND.within(name)] or candidates
    units = {name: unit_in(name) for name in candidates}
    if all(units.values()):
        candidates = [name for name, unit in units.items() if unit and unit.kind == "power"] or candidates
    totals = [name for name in candidates if words.WHOLE_FARM.within(name)]
    plain = [name for name in candidates if without_unit(name) in ("power", "active power")]
    return next((names for names in (totals, plain) if len(names) == 1), candidates)


def stated_unit(table: Table, column: str) -> Unit | None:
    """The unit in the column's header or cells, in a column of units, or in the titles."""
    if unit := unit_in(column) or unit_named(unit_in_cells(table, column) or "none"):
        return unit
    for name in table.columns:
        if words.Words("units? uom einheit unite").are_all_of(name):
            units = {unit_named(cell) for cell in table.cells[name].unique() if cell}
            if len(units - {None}) > 1:
                raise GustlineError(
                    f"{table.name}: the rows have several units; choose some, as in "
                    f"--power-column {quoted(f'{column},{name}={table.samples[name][0]}')}"
                )
            if len(units) == 1 and None not in units:
                return units.pop()
    return unit_in_titles(table.titles)


def choose_unit(
    table: Table, column: str, values: "pd.Series[float]", options: ReadOptions, notes: Notes
) -> Unit:
    unit = stated_unit(table, column)
    if options.unit:
        flagged = unit_from_flag(options.unit)
        if unit and unit != flagged:
            notes.assume(f"The file says {unit.name}, but --unit says {flagged.name} and was followed.")
        unit = flagged
    elif unit is None and options.target == "speed":
        notes.assume("Speeds are in m/s, as the file names no unit; --unit changes that.")
        unit = METRES_PER_SECOND
    elif unit is None:
        if values.dropna().between(*_PER_UNIT_RANGE).mean() < 0.99:
            raise GustlineError(
                f"{table.name}: {quoted(column)} has no unit, and reaches {values.max():g}; "
                "give --unit kW, MW, kWh or MWh"
            )
        notes.assume(
            "Power is per unit of capacity, as it has no unit and lies in 0 to 1; --unit changes that."
        )
        unit = PER_UNIT
    if (unit.kind == "speed") != (options.target == "speed"):
        fix = "--target speed" if unit.kind == "speed" else "--target power"
        raise GustlineError(
            f"{table.name}: {quoted(column)} is in {unit.name}, which is not {options.target}; "
            f"give {fix}, or check --power-column and --unit"
        )
    return unit
