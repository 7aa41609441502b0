"""Finds the table in a grid: below its titles, under its header and units, between its comments."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.grids import Grid, read_grids
from stream.files.cells.unpacking import unpack
from stream.files.notes import Notes, listed, quoted
from stream.files.text import words
from stream.files.text.numerals import MISSING, NUMBER
from stream.files.text.stamps import DATE
from stream.files.text.units import is_unit_label, unit_in_titles

_SAMPLE_ROWS = 300
_SAMPLE_CELLS = 101
_TALLEST_HEADER = 6
_LEADING_COLUMNS = 6
_Result = TypeVar("_Result")


class NothingToRead(GustlineError):
    """The table is about something else. That is no error if another sheet or file has the data."""


@dataclass(frozen=True)
class Table:
    """Rows of text under one header. `places` has the `origin` (file or sheet) and `line` of each row."""

    cells: pd.DataFrame
    places: pd.DataFrame
    titles: str
    separator: str | None
    utc_offset_s: int | None

    @property
    def name(self) -> str:
        return str(self.places["origin"].iloc[0])

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def titles_on_time(self) -> str:
        """The title lines that may name the zone. One with a year tells when the export was made."""
        return ",".join(re.findall(r"(?im)^(?!.*\d{4}).*(?:zone|\btimes?\b|stamp|zeit).*$", self.titles))

    def only(self, rows: "pd.Series[bool]") -> "Table":
        return replace(self, cells=self.cells[rows], places=self.places[rows])

    def first(self, rows: "pd.Series[bool]", text: "pd.Series[str]") -> str:
        """The start of a message about the first of some rows, as in `a.csv, line 7: 'x'`."""
        row = rows.index[rows].tolist()[0]
        return f"{self.places['origin'][row]}, line {self.places['line'][row]}: {quoted(text[row])}"

    @cached_property
    def samples(self) -> dict[str, list[str]]:
        """For each column, some cells from all over it that are not blank."""
        return {name: _sample(self.cells[name]) for name in self.columns}

    def holds(self, column: str, pattern: str) -> bool:
        sample = self.samples[column]
        return len(sample) > 0 and _count(pattern, sample) >= len(sample) / 2

    def find(self, wanted: str) -> str | None:
        """The column that a user means: by name, with or without its unit, in any case, or by number."""
        if wanted in self.columns:
            return wanted
        if re.search(r"[=*?]", wanted):
            return None
        for simplify in (str, lambda name: re.sub(r"( \([^)]*\))$", "", name), words.without_brackets):
            matches = [name for name in self.columns if words.folded(simplify(name)) == words.folded(wanted)]
            if len(matches) == 1:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        return None


def read_each(paths: Sequence[Path], read: Callable[[Table, Notes], _Result], notes: Notes) -> list[_Result]:
    """Apply `read` to the tables of the files. Sheets about other things are passed over, files are not."""
    results, used, refusals = [], set(), {}
    for table, sources in _tables(paths, notes):
        attempt = Notes()
        try:
            results.append(read(table, attempt))
        except NothingToRead as refusal:
            refusals.update({path: refusal for path in sources if path not in refusals})
            notes.skip("rows of other tables", len(table.cells))
            notes.assume(f"The table in {table.name} with the columns {listed(table.columns)} is left out.")
        else:
            notes.add(attempt)
            used.update(sources)
    for path in paths:
        if path not in used:
            raise refusals.get(path) or NothingToRead(f"{path} has no rows with a time and a number")
    return results


def _tables(paths: Sequence[Path], notes: Notes) -> Iterator[tuple[Table, set[Path]]]:
    """Like tables are joined first, so that a day's file is understood with the help of the others."""
    alike: dict[object, list[tuple[Table, Path]]] = defaultdict(list)
    for path in dict.fromkeys(paths):
        for name, data in unpack(path):
            for grid in _grids(path, name, data, notes):
                for table in _tables_in(grid, notes):
                    stated = unit_in_titles(table.titles), table.titles_on_time, table.utc_offset_s
                    alike[*table.columns, *stated, table.separator].append((table, path))
    for group in alike.values():
        cells = pd.concat([table.cells for table, _ in group], ignore_index=True)
        places = pd.concat([table.places for table, _ in group], ignore_index=True)
        yield replace(group[0][0], cells=cells, places=places), {path for _, path in group}


def _grids(path: Path, name: str, data: bytes, notes: Notes) -> list[Grid]:
    is_attachment = name != str(path) and name.lower().endswith((".pdf", ".png", ".jpg", ".md", ".html"))
    if is_attachment:
        notes.assume(f"{name} is not a table, and is left out.")
        return []
    return read_grids(name, data, notes)


def _tables_in(grid: Grid, notes: Notes) -> Iterator[Table]:
    cells = grid.cells[(grid.cells != "").any(axis=1)]
    if grid.header is not None:
        if len(cells):
            yield _table(grid, cells, grid.header, "")
        return
    while len(cells):
        rows: list[list[str]] = cells.iloc[:_SAMPLE_ROWS].to_numpy().tolist()
        start = _first_data_row(rows)
        if start is None:
            notes.assume(f"{grid.origin} has no table from line {cells.index[0]} on.")
            return
        top = _header_row(rows, start)
        if top is None:
            notes.assume("There is no header, so columns are known by their numbers.")
            names, above = [""] * cells.shape[1], rows[:start]
        else:
            start = next((n for n in range(top + 1, start) if _count(f"{NUMBER}|{DATE}", rows[n])), start)
            names, above = _names(rows, top, start), rows[:top]
        body, cells = _until_next_header(cells.iloc[start:], None if top is None else rows[top], notes)
        if grid.separator and top is not None:
            _refuse_spilled_cells(grid, body, names)
        grid = replace(grid, utc_offset_s=_stated_offset(above, grid.utc_offset_s))
        yield _table(grid, body, names, "\n".join(", ".join(filter(None, row)) for row in above))


def _table(grid: Grid, cells: pd.DataFrame, names: list[str], titles: str) -> Table:
    unique: dict[str, int] = {}
    for number, name in enumerate(names):
        if name or (cells[number] != "").any():
            tidy = " ".join(name.split()) or f"column {number + 1}"
            unique[f"{tidy} #{number + 1}" if tidy in unique else tidy] = number
    places = pd.DataFrame({"origin": grid.origin, "line": cells.index}, index=cells.index)
    named = cells[list(unique.values())].set_axis(list(unique), axis=1)
    return Table(named, places, titles, grid.separator, grid.utc_offset_s)


def _count(pattern: str, cells: Sequence[str]) -> int:
    matcher = re.compile(pattern, re.IGNORECASE)
    return sum(matcher.fullmatch(cell) is not None for cell in cells)


def _sample(cells: "pd.Series[str]") -> list[str]:
    def filled(some: "pd.Series[str]") -> list[str]:
        spread = some.iloc[:: len(some) // _SAMPLE_CELLS + 1].tolist()
        return [cell for cell in spread if not re.fullmatch(MISSING, cell, re.IGNORECASE)]

    return filled(cells) or filled(cells.drop_duplicates())


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first row that has a date where most rows have one, or else numbers where most have them."""
    columns = list(zip(*rows, strict=True))
    dates = [_count(DATE, column) for column in columns]
    numbers = [_count(NUMBER, column) for column in columns]
    if max(numbers) == 0 and max(dates) < 2:
        return None
    if max(dates) > max(numbers) / 2:
        anchors = {dates.index(max(dates)): DATE}
    else:
        anchors = dict([(n, NUMBER) for n, count in enumerate(numbers) if count >= 0.8 * max(numbers)][:3])
    is_data = [
        all(_count(pattern, [row[n]]) for n, pattern in anchors.items()) and not row[0].startswith("#")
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
    return len(filled) > 0 and _count(DATE, filled) == 0 and _count(NUMBER, filled) < len(filled)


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
    naming = [n for n in candidates if not all(is_unit_label(cell) for cell in rows[n] if cell)]
    # Under "Time, Power" may stand "local time, kW": the upper row holds the names.
    if len(naming) > 1 and naming[1] == naming[0] - 1:
        lower, upper = rows[naming[0]], rows[naming[1]]
        if _names_a_time(upper) and all(map(is_unit_label, filter(None, lower[1:]))):
            return naming[1] if sum(map(bool, upper)) >= sum(map(bool, lower)) else naming[0]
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
    is_wordy = pd.Series(True, cells.index)
    for column in cells.columns[:_LEADING_COLUMNS]:
        is_wordy &= ~cells[column].str.match(r"[-+]?\d")
    end, noise = None, []
    for line, row in zip(cells.index[is_wordy], cells[is_wordy].to_numpy().tolist(), strict=True):
        if _count(NUMBER, row) or not _is_heading(row):
            continue
        is_apart = line - 1 not in cells.index or bool(set(row) & set(header or []) - {""})
        is_new = row != header and line != cells.index[0] and not row[0].startswith("#")
        if is_new and is_apart and _names_a_time(row) and not all(map(is_unit_label, row[1:])):
            end = line
            break
        noise.append(line)
    body = cells if end is None else cells[cells.index < end]
    is_noise = body.index.isin(noise) | body[0].str.match(r"(#|//)(\s|\d|$)")
    notes.skip("comments and repeated headers", is_noise.sum())
    return body[~is_noise], cells.iloc[len(body) :]


def _refuse_spilled_cells(grid: Grid, body: pd.DataFrame, names: list[str]) -> None:
    """Numbers beyond the header's last column mean that a row's cells have shifted."""
    width = max(number for number, name in enumerate(names) if name) + 1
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
            if name.lower() == "utc_offset_seconds" and re.fullmatch(r"-?\d{1,5}", value):
                return int(value)
    return known
