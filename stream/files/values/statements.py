"""What a table says about a column's values, wherever it says it: their unit, and which of them are bad."""

import re

import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.text import words
from stream.files.text.numerals import GROUPING, SUFFIX
from stream.files.text.pieces import spread_over
from stream.files.text.units import (
    MULTIPLIER_IN_TITLES,
    Unit,
    doubtful,
    unit_in,
    unit_like,
    unit_named,
    units_in_titles,
)
from stream.files.text.words import Words, folded

_MULTIPLIER = Words(whole="multiplier scal(e|ing)(_?factor)?")
_BAD = Words(
    "bad.* invalid.* not_valid ungultig.* schlecht missing no_data comm[a-z]*_(fail|lost|loss|error).*"
)
# Beside `Status`, such a word is the turbine's own state, and its zero is real.
_POOR = Words("err(or)? fail(ed|ure)? fault[y]? suspect questionable rejected b false no nok not_ok")
_OF_THE_VALUE = Words("quality", "qualitat qualite qual qc opc valid validity is_?valid is_?good")
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64
_EVIDENCE = 10_000
_FILLER = Words(whole="value data code flag of measure(ment)? name is reading meter signal sample record")


def companion(table: Table, column: str, kind: Words) -> str | None:
    """The column of a kind that is about `column`: `WTG1 quality` for `WTG1 power`, or a plain `quality`."""

    def subject(name: str) -> set[str]:
        return set(_FILLER.removed_from(kind.removed_from(re.sub(r" #\d+$", "", name))).split())

    own, at = folded(column), table.columns.index(column)
    fitting = {
        name: (len(subject(name)), n > at, -abs(n - at))
        for n, name in enumerate(table.columns)
        if name != column
        and kind.within(name)
        and all(word in (own if len(word) > 3 else own.split()) for word in subject(name))
    }
    return max(fitting, key=fitting.__getitem__, default=None)


def stated_units(table: Table, column: str, of_speed: bool) -> tuple[dict[str, Unit], str | None]:
    """The column's unit under "" or, if its rows differ, one for each entry of the unit column named too."""
    own = unit_in(column) or unit_named(_unit_in_cells(table, column) or "none") or unit_like(column)
    quantity = (words.WIND, words.WIND_SPEED) if of_speed else (words.POWER,)
    of_its_kind = (n for n in table.columns if words.UNIT.within(n) and any(q.within(n) for q in quantity))
    source = companion(table, column, words.UNIT) or next(
        (name for name in of_its_kind if any(map(unit_named, table.samples[name]))), None
    )
    entries = [cell for cell in table.cells[source].unique() if cell] if source else []
    by_row = {cell: unit for cell in entries if (unit := _unit_in_entry(cell, of_speed, own is not None))}
    if own and len(distinct := set(by_row.values())) == 1:
        other = distinct.pop()
        if not own.doubt and other.kind == own.kind and other.factor != own.factor:
            own = doubtful(f"{own.name} in the header, but {other.name} in the rows", own)
    if not own and len(set(by_row.values())) > 1:
        return by_row, source
    unit = own or next(iter(by_row.values()), None) or _unit_in_titles(table, column, of_speed)
    return {"": _with_multiplier(table, column, unit)} if unit else {}, None


def unclear_unit(table: Table, column: str, unit: Unit) -> str:
    return f"{table.name}: the unit of {quoted(column)} is unclear ({quoted(unit.doubt)})"


def _unit_in_entry(cell: str, of_speed: bool, has_own: bool) -> Unit | None:
    """A column named `Unit` may also name generating units, or be about another quantity."""
    unit = unit_in(f"({cell})")
    if unit:
        return unit if (unit.kind == "speed") == of_speed else None
    if has_own:
        return None
    if of_speed and folded(cell) in ("si", "us", "imperial"):
        return unit_named("m/s" if folded(cell) == "si" else "mph")
    return doubtful(cell) if of_speed and not re.fullmatch(r"[\w -]*\d", cell) else unit_like(f"({cell})")


def _unit_in_titles(table: Table, column: str, of_speed: bool) -> Unit | None:
    """A legend's line for this column goes before what the titles say in general."""
    legend = re.search(rf"(?im)^\W*{re.escape(column)}\s*[:=](.*)", table.titles)
    if legend and (unit := unit_in(legend[1])):
        return unit
    units = {unit for unit in units_in_titles(table.titles) if (unit.kind == "speed") == of_speed}
    if len(units) > 1:
        return doubtful(" or ".join(sorted(unit.name for unit in units)) + " in the titles")
    said = re.search(r"(?im)^\W*(?:wind ?(?:speed )?)?units?[:=,] *([^,\n]+)$", table.titles)
    return next(iter(units), None) or (_unit_in_entry(said[1], of_speed, False) if said else None)


def _with_multiplier(table: Table, column: str, unit: Unit) -> Unit:
    """Exports give a meter's multiplier whether or not they have applied it."""
    source = companion(table, column, _MULTIPLIER)
    stated = table.samples[source] if source else []
    stated = stated or re.findall(MULTIPLIER_IN_TITLES, table.titles)
    factors = [text for text in stated if not re.fullmatch(r"1([.,]0*)?", text)]
    return doubtful(f"a multiplier of {factors[0]}", unit) if factors else unit


def _unit_in_cells(table: Table, column: str) -> str | None:
    """The unit of a column of cells like `12.5 kW`."""
    cells = table.cells[column]
    ending = rf"\d\W?{SUFFIX}$"
    if not spread_over(cells, _EVIDENCE).str.contains(ending).any():
        return None
    marked = cells[cells.str.contains(ending)]
    units = marked.str.replace(rf"^.*\d[ {GROUPING}]?", "", regex=True).str.lower().unique()
    if len(units) > 1:
        raise GustlineError(f"{table.name}: {quoted(column)} mixes the units {units[0]} and {units[1]}")
    return str(units[0]) if len(units) else None


def marked_bad(table: Table, column: str, notes: Notes) -> "pd.Series[bool] | None":
    """The rows in which a column of qualities says that the value is not to be trusted."""
    source = companion(table, column, words.QUALITY)
    if source is None:
        return None
    marks = [mark for mark in table.cells[source].unique() if mark]
    is_of_the_value = _OF_THE_VALUE.within(source)
    bad = [mark for mark in marks if _BAD.are_all_of(mark) or (is_of_the_value and _POOR.are_all_of(mark))]
    codes = {mark: int(mark) for mark in marks if re.fullmatch(r"[0-9]{1,3}", mark)}
    if is_of_the_value and _OPC_GOOD in codes.values():
        bad += [mark for mark, code in codes.items() if code < _OPC_UNCERTAIN]
    elif Words("(is_?)?(valid|good)").are_all_of(source):
        bad += [mark for mark, code in codes.items() if code == 0]
    if bad:
        notes.assume(f"Values are missing where {quoted(source)} is {listed(bad)}.")
    if is_of_the_value and len(marks) - len(bad) > 1:
        kept = [mark for mark in marks if mark not in bad]
        notes.assume(
            f"Values are kept where {quoted(source)} is {listed(kept)}; --power-column can filter them."
        )
    return table.cells[source].isin(bad) if bad else None
