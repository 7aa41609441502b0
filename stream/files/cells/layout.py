"""Finds the table in a grid: below its titles, under its header and units, between its comments."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from agents.clock import DAY
from agents.errors import GustlineError
from stream.files.cells.frames import one_label
from stream.files.cells.grids import Grid
from stream.files.cells.table import Table, count_matches
from stream.files.notes import Notes, quoted
from stream.files.text import words
from stream.files.text.numerals import NUMBER
from stream.files.text.stamps import DATE
from stream.files.text.units import is_unit_label, unit_in

_SAMPLE_ROWS = 300
_TALLEST_HEADER = 6
_LEADING_COLUMNS = 6
_STATEMENT = r"(?i)\W*(time ?zone$|[a-z ]+: \S)"
_WGRIB2 = {
    **{"issue_time": DATE, "valid_time": DATE, "variable": r"[a-z][\w.]+", "level": ".*[a-z].*"},
    **{"longitude": NUMBER, "latitude": NUMBER, "value": NUMBER},
}
_DAY_IN_A_TITLE = r"(?<![\d/.-])\d{1,4}[-/.]\d\d?[-/.]\d{2,4}(?![\d/.-]| ?\d\d?:)"


def tables_in(grid: Grid, notes: Notes) -> Iterator[Table]:
    cells = _only(grid.cells, (grid.cells != "").any(axis=1))
    if grid.header is not None:
        if len(cells):
            yield _table(grid, cells, grid.header, grid.titles)
        return
    while len(cells):
        rows: list[list[str]] = cells.iloc[:_SAMPLE_ROWS].to_numpy().tolist()
        start = _first_data_row(rows)
        if start is None:
            notes.assume(f"{grid.origin} has no table from line {cells.index[0]} on.")
            return
        top = _header_row(rows, start)
        if top is None:
            names, above = _names_without_header(rows[start:], notes), rows[:start]
        else:
            values = (n for n in range(top + 1, start) if count_matches(f"{NUMBER}|{DATE}", rows[n]))
            start = next(values, start)
            names, above = _aligned(_names(rows, top, start), rows[start:], notes), rows[:top]
        body, cells = _until_next_header(cells.iloc[start:], None if top is None else rows[top], notes)
        if grid.separator and top is not None:
            _refuse_spilled_cells(grid, body, names)
        grid = replace(grid, utc_offset_s=_stated_offset(above, grid.utc_offset_s))
        if len(body):
            yield _with_day_of_title(_table(grid, body, names, _titles(above)), notes)


def _only(cells: pd.DataFrame, rows: "pd.Series[bool]") -> pd.DataFrame:
    """Slices between a few dropped rows need no copy of the cells."""
    dropped = np.flatnonzero(~rows).tolist()
    if len(dropped) > _SAMPLE_ROWS:
        return cells[rows]
    bounds = pairwise([-1, *dropped, len(cells)])
    return pd.concat([cells.iloc[after + 1 : before] for after, before in bounds]) if dropped else cells


def _titles(rows: list[list[str]]) -> str:
    """A row of names over a row of values also gives a line for each pair."""
    lines = [", ".join(filter(None, row)) for row in rows]
    for n, (names, values) in enumerate(pairwise(rows)):
        is_pair = count_matches(NUMBER, values) > 1 and not count_matches(NUMBER, names)
        if is_pair and list(map(bool, names)) == list(map(bool, values)):
            lines[n : n + 2] = "", "\n".join(f"{a}: {b}" for a, b in zip(names, values, strict=True) if a)
    return "\n".join(filter(None, lines))


def _with_day_of_title(table: Table, notes: Notes) -> Table:
    """A daily report numbers its hours, and has its date at the top."""
    days = set(re.findall(_DAY_IN_A_TITLE, table.titles))
    hours = [name for name in table.columns if words.Words("hour(_ending)? he").are_all_of(name)]
    if len(days) != 1 or not hours or re.search("(?i)export|print|creat|generated", table.titles):
        return table
    if any(words.TIME.within(name) or table.holds(name, DATE) for name in table.columns if name not in hours):
        return table
    notes.assume(f"{quoted(hours[0])} counts the hours of the day in the title.")
    return replace(table, cells=table.cells.assign(**{"date in the title": days.pop()}))


def _names_without_header(rows: list[list[str]], notes: Notes) -> list[str]:
    columns = list(zip(*rows, strict=True))
    width = len(_WGRIB2)
    if (
        len(columns) >= width
        and not any(map(any, columns[width:]))
        and all(
            count_matches(form, column) > len(rows) / 2
            for form, column in zip(_WGRIB2.values(), columns, strict=False)
        )
    ):
        notes.assume("There is no header, and the columns are those of wgrib2 -csv.")
        return list(_WGRIB2)
    notes.assume("There is no header, so columns are known by their numbers.")
    return [""] * len(columns)


def _aligned(names: list[str], rows: list[list[str]], notes: Notes) -> list[str]:
    """R writes no name over its row names, and a header that is padded with tabs may stand askew."""
    named = [n for n, name in enumerate(names) if name]
    body = rows[: next((n for n, row in enumerate(rows) if _is_heading(row)), len(rows))]
    filled = [n for n, column in enumerate(zip(*body, strict=True)) if any(column)]
    if not named or set(filled) <= set(named):
        return names
    if len(filled) == len(named):
        moved = dict(zip(filled, named, strict=True))
        is_padded = filled[-1] - filled[0] >= 2 * (len(filled) - 1) > 0
        return [names[moved[n]] if n in moved else "" for n in range(len(names))] if is_padded else names
    if named[0] != 0 or filled[-1] != named[-1] + 1:
        return names
    dated = [n for n, cell in enumerate(rows[0]) if count_matches(DATE, [cell])]
    timed = [n for n in named if words.TIME.within(names[n])]
    is_counted = len(body) > 1 and [row[0] for row in body] == [str(n + 1) for n in range(len(body))]
    if is_counted or (dated and dated[0] == (timed[0] + 1 if timed else 0) and dated[0] not in timed):
        notes.assume("The first column has no name in the header, as with R's row names.")
        return ["" if dated == [0] else "row index", *names[:-1]]
    return names


def _table(grid: Grid, cells: pd.DataFrame, names: list[str], titles: str) -> Table:
    unique: dict[str, int] = {}
    for number, name in enumerate(names):
        if name or (cells[number] != "").any():
            tidy = " ".join(name.split()) or f"column {number + 1}"
            unique[f"{tidy} #{number + 1}" if tidy in unique else tidy] = number
    index = cells.index
    is_range = index[-1] - index[0] < len(index)
    lines = np.arange(index[0], index[-1] + 1, dtype=np.int32) if is_range else index.to_numpy(np.int32)
    places = pd.DataFrame({"origin": one_label(grid.origin, cells.index), "line": lines}, copy=False)
    named = cells[list(unique.values())].set_axis(list(unique), axis=1)
    return Table(named, places, titles, grid.separator, grid.utc_offset_s)


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row that has a date where most rows have one, or else numbers where most have them."""
    columns = list(zip(*rows, strict=True))
    dates = [count_matches(DATE, column) for column in columns]
    numbers = [count_matches(NUMBER, column) for column in columns]
    if max(numbers) == 0 and max(dates) < 2:
        return None
    if max(dates) > max(numbers) / 2:
        anchors = {dates.index(max(dates)): DATE}
    else:
        anchors = dict([(n, NUMBER) for n, count in enumerate(numbers) if count >= 0.8 * max(numbers)][:3])
    is_data = [
        all(count_matches(pattern, [row[n]]) for n, pattern in anchors.items()) and not row[0].startswith("#")
        for row in rows
    ]
    if not any(is_data):
        return None
    # A title such as "Exported, 2024-05-01" can look like data, but the header is still to come.
    first = is_data.index(True)
    if not any(map(_names_a_time, rows[:first])):
        header = next((n for n in range(first, len(rows)) if _is_heading(rows[n]) and any(rows[n][1:])), 0)
        if 0 < sum(is_data[:header]) <= 3 and any(is_data[header:]):
            return is_data.index(True, header)
    return first


def _is_heading(row: list[str]) -> bool:
    filled = [cell for cell in row if re.search(r"\w", cell)]
    return (
        len(filled) > 0 and count_matches(DATE, filled) == 0 and count_matches(NUMBER, filled) < len(filled)
    )


def _names_a_time(row: list[str]) -> bool:
    return _is_heading(row) and sum(map(bool, row)) > 1 and any(map(words.TIME.within, row))


def _header_row(rows: list[list[str]], start: int) -> int | None:
    """The nearest row above the data that is about as wide, and does not merely give units."""
    width = sum(map(bool, rows[start]))
    candidates = [
        n
        for n in reversed(range(max(0, start - _TALLEST_HEADER), start))
        if _is_heading(rows[n]) and sum(map(bool, rows[n])) >= width / 2 and any(rows[n][1:])
    ]
    candidates = [n for n in candidates if not re.match(_STATEMENT, rows[n][0])] or candidates
    naming = [n for n in candidates if not all(is_unit_label(cell) for cell in rows[n] if cell)]
    # Under "Time, Power" may stand "local time, kW": the upper row holds the names.
    if len(naming) > 1 and naming[1] == naming[0] - 1 and not count_matches(NUMBER, rows[naming[1]]):
        lower, upper = rows[naming[0]], rows[naming[1]]
        labels = [cell for cell in lower if cell and is_unit_label(cell)]
        is_as_wide = sum(map(bool, upper)) >= sum(map(bool, lower))
        is_of_units = 3 * len(labels) > sum(map(bool, lower)) and (
            "unit" in lower[:2] or not _names_a_time(lower)
        )
        if is_of_units and is_as_wide and any(map(unit_in, labels)):
            return naming[1]
        if _names_a_time(upper) and all(map(is_unit_label, filter(None, lower[1:]))):
            return naming[1] if is_as_wide else naming[0]
    timed = [n for n in naming[:3] if _names_a_time(rows[n]) and sum(map(bool, rows[n])) >= width]
    return next(iter(timed or naming or candidates), None)


def _names(rows: list[list[str]], top: int, start: int) -> list[str]:
    names = [cell.lstrip("#% ") or cell for cell in rows[top]]
    filled = [name for name in names if name]
    if top > 0 and len({name.lower() for name in filled}) < len(filled) and any(rows[top - 1][1:]):
        groups = pd.Series(rows[top - 1]).replace("", None).ffill().fillna("")
        names = [f"{group} {name}" if name else "" for group, name in zip(groups, names, strict=True)]
    for row in rows[top + 1 : start]:
        if any(row[1:]):
            labels = [cell.strip("#()[]-= ") for cell in row]
            names = [f"{n} ({label})" if label else n for n, label in zip(names, labels, strict=True)]
    return names


def _until_next_header(
    cells: pd.DataFrame, header: list[str] | None, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split off a further table with other columns, and drop comments and repeats of this header."""
    is_other = (cells[0] < "0") | (cells[0] >= ":")
    wordy = others = cells[is_other] if is_other.any() else cells[:0]
    for column in cells.columns[:_LEADING_COLUMNS]:
        wordy = wordy[~wordy[column].str.match(r"[-+]?\d")]
    end, noise = None, []
    for line, row in zip(wordy.index, wordy.to_numpy().tolist(), strict=True):
        if count_matches(NUMBER, row) or not _is_heading(row):
            continue
        is_apart = line - 1 not in cells.index or bool(set(row) & set(header or []) - {""})
        is_new = row != header and line != cells.index[0] and not row[0].startswith("#")
        if is_new and is_apart and _names_a_time(row) and not all(map(is_unit_label, row[1:])):
            end = line
            break
        noise.append(line)
    body = cells if end is None else cells[cells.index < end]
    comments = others.index[others[0].str.match(r"(#|//)(\s|\d|$)")]
    is_noise = np.zeros(len(body), bool)
    if len(noise) or len(comments):
        is_noise = body.index.isin([*noise, *comments])
    notes.skip("comments and repeated headers", is_noise.sum())
    return _only(body, pd.Series(~is_noise, body.index, dtype=bool)), cells.iloc[len(body) :]


def _refuse_spilled_cells(grid: Grid, body: pd.DataFrame, names: list[str]) -> None:
    """Numbers beyond the header's last column mean that a row's cells have shifted."""
    width = max((number + 1 for number, name in enumerate(names) if name), default=len(names))
    if width < body.shape[1]:
        spilled = body[width].str.fullmatch(NUMBER)
        if spilled.any():
            raise GustlineError(
                f"{grid.origin}, line {spilled.idxmax()}: there are more cells than the header's {width}; "
                f"name every column, and quote values that hold {grid.separator!r}"
            )


def _stated_offset(titles: list[list[str]], known: int | None) -> int | None:
    """The offset from UTC in the lines that Open-Meteo puts above its table."""
    for names, values in pairwise(titles):
        for name, value in zip(names, values, strict=True):
            if (
                name.lower() == "utc_offset_seconds"
                and re.fullmatch(r"-?\d{1,5}", value)
                and abs(int(value)) < DAY
            ):
                return int(value)
    return known
