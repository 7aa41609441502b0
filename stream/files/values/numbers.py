"""Numbers as people write them: either decimal mark, grouped digits, and codes for "no value"."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.notes import Notes, quoted
from stream.files.tables import ReadOptions
from stream.files.text.numerals import GROUPING, MINUS, MISSING, SUFFIX
from stream.files.text.pieces import converted, spread_over
from stream.files.values.statements import marked_bad

_ONE_WAY = r"-?([0-9]+|(0|[0-9]{4,})\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))"
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_DECIMAL_POINT = r"[-+]?(\d*\.\d*([eE].*)?|[1-9]\d{0,2}(,\d\d)*(,\d{3})+(\.\d*)?)"
_DECIMAL_COMMA = r"[-+]?(\d*,\d*([eE].*)?|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)"
_PLAIN = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"

_SURE_SENTINELS = (-99.99, -999, -999.9, -999.99, -999.25, -9999, -9999.9, -9999.99, -99999, -999999, -32768)
_POSSIBLE_SENTINELS = (
    *(-99, -99.9, -8888, -32767, 99, 99.9, 99.99, 999, 999.9, 999.99),
    *(9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1),
)
_BLANKS = pa.array(["", "NA", "null"], pa.large_string())
_EVIDENCE = 10_000
_HUGE = 1e15
_MOST_GARBLED = 0.05


def read_numbers(table: Table, column: str, options: ReadOptions, notes: Notes) -> "pd.Series[float]":
    """A column's values, NaN where a cell is blank, a sentinel or a word, or is marked as bad."""
    values = _plain_throughout(table, column, options)
    if values is None:
        values = _as_written(table, column, options, notes)
    bad = marked_bad(table, column, notes)
    return _without_sentinels(values if bad is None else values.mask(bad), notes)


def _plain_throughout(table: Table, column: str, options: ReadOptions) -> "pd.Series[float] | None":
    """The commonest form, which Arrow reads several times as fast: a decimal point, and nothing else."""
    cells = table.cells[column]
    has_points = table.separator == "," or _shown_mark(spread_over(cells, _EVIDENCE), False) is False
    if options.decimal == "comma" or not has_points:
        return None
    with suppress(pa.ArrowInvalid):
        return _floats(cells, lambda piece: pc.invert(pc.is_in(piece, _BLANKS)))
    return None


def _as_written(table: Table, column: str, options: ReadOptions, notes: Notes) -> "pd.Series[float]":
    cells = table.cells[column]
    values = _matching(cells, _ONE_WAY)
    is_clear = values.notna()
    if not is_clear.all():
        codes, distinct = pd.factorize(cells[~is_clear])
        text = _bare(pd.concat([pd.Series(distinct), spread_over(cells, _EVIDENCE)], ignore_index=True))
        parsed = _parsed(table, column, text, options, notes).to_numpy()[: len(distinct)]
        values[~is_clear] = parsed[codes]
        _account_for_words(table, column, list(distinct[np.isnan(parsed)]), notes)
    return values


def _floats(text: "pd.Series[str]", is_number: Callable[[pa.Array], pa.Array]) -> "pd.Series[float]":
    return converted(text, lambda piece: pc.if_else(is_number(piece), piece, None).cast(pa.float64()))


def _matching(text: "pd.Series[str]", pattern: str) -> "pd.Series[float]":
    return _floats(text, lambda piece: pc.match_substring_regex(piece, f"^({pattern})$"))


def _parsed(
    table: Table, column: str, text: "pd.Series[str]", options: ReadOptions, notes: Notes
) -> "pd.Series[float]":
    comma = text.str.fullmatch(_DECIMAL_COMMA)
    point = text.str.fullmatch(_DECIMAL_POINT)
    either = text.str.fullmatch(_EITHER_WAY)
    if either.any() and not _marks_are_commas(table, column, text, options, notes):
        comma &= ~either
    if comma.any() or text.str.contains(",", regex=False).any():
        as_comma = text.str.replace(".", "", regex=False).str.replace(",", ".", regex=False)
        text = as_comma.where(comma, text.mask(point, text.str.replace(",", "", regex=False)))
    return _matching(text, _PLAIN)


def _account_for_words(table: Table, column: str, others: list[str], notes: Notes) -> None:
    if words := [cell for cell in others if not re.fullmatch(MISSING, cell, re.IGNORECASE)]:
        cells = table.cells[column]
        unreadable = cells.isin(words)
        garbled = unreadable & cells.str.match(r"\W*\d")
        if garbled.sum() > max(1, _MOST_GARBLED * len(cells)):
            raise GustlineError(f"{table.first(garbled, cells)} in {quoted(column)} is not a number")
        notes.assume(
            f"Cells that are not numbers are missing values, as at {table.first(unreadable, cells)}."
        )


def _bare(cells: "pd.Series[str]") -> "pd.Series[str]":
    """Only signs, digits and marks."""
    if cells.str.fullmatch(r"-?[\d.,]*|NA").all():
        return cells
    text = cells.str.replace(rf'^="|"$|{SUFFIX}$', "", regex=True)
    text = text.str.replace(rf"[{GROUPING}](\d\d)", r"\1", regex=True).str.strip(GROUPING)
    text = text.str.replace(f"[{MINUS}]", "-", regex=True)
    return text.str.replace(r"^\((.+)\)$", r"-\1", regex=True).str.replace(r"^(.+)-$", r"-\1", regex=True)


def _marks_are_commas(
    table: Table, column: str, text: "pd.Series[str]", options: ReadOptions, notes: Notes
) -> bool:
    """Whether the decimal mark is a comma, which decides what 1,234 and 1.234 mean."""
    if options.decimal:
        return options.decimal == "comma"
    either = text.str.fullmatch(_EITHER_WAY)
    has_comma = bool(text[either].str.contains(",", regex=False).any())
    if (shown := _shown_mark(text, has_comma)) is not None:
        return shown
    if table.separator == "," and not has_comma:
        return False
    # Beside 987, the cell 1.234 is a thousand and more, or the farm would jump a thousandfold.
    beside_hundreds = bool(text.str.fullmatch(r"-?[1-9]\d\d").any())
    others = pd.Series([cell for cells in table.samples.values() for cell in cells], dtype="str")
    shown = _shown_mark(_bare(others), has_comma)
    if beside_hundreds:
        is_comma = not has_comma
    elif shown is not None:
        is_comma = shown
    elif has_comma == (table.separator == ";"):
        is_comma = has_comma
    else:
        cells = table.cells[column]
        raise GustlineError(
            f"{table.first(_bare(cells).str.fullmatch(_EITHER_WAY), cells)} may have decimals or thousands; "
            "give --decimal comma or --decimal point"
        )
    example = text[either].iloc[0]
    meaning = re.sub("[.,]", "." if is_comma == has_comma else "", example)
    notes.assume(f"In {quoted(column)}, {example} means {meaning}; --decimal changes that.")
    return is_comma


def _shown_mark(text: "pd.Series[str]", has_comma: bool) -> bool | None:
    """What the cells that can be read in one way only say of the decimal mark: True for a comma."""
    clear = text[~text.str.fullmatch(_EITHER_WAY)]
    commas, points = clear.str.fullmatch(_DECIMAL_COMMA).any(), clear.str.fullmatch(_DECIMAL_POINT).any()
    if commas and points:
        return has_comma
    return bool(commas) if commas or points else None


def _without_sentinels(values: "pd.Series[float]", notes: Notes) -> "pd.Series[float]":
    """-99 kW can be a farm's own use, and 999 kW its output: they are codes only if far from the rest."""
    least, most = np.fmin.reduce(values.to_numpy()), np.fmax.reduce(values.to_numpy())
    if least > -99 and most < _HUGE and round(most, 3) not in _POSSIBLE_SENTINELS:
        return values
    rounded = values.round(3)
    is_code = rounded.isin(_SURE_SENTINELS) | (values.abs() > _HUGE)
    possible = rounded.isin(_POSSIBLE_SENTINELS)
    ordinary = values[~is_code & ~possible]
    is_code |= possible & ((values > 1.5 * ordinary.max()) | (values < 1.5 * min(ordinary.min(), 0)))
    for code in np.unique(rounded[is_code])[:3]:
        notes.assume(f"The value {code:g} stands for a missing value.")
    return values.mask(is_code)
