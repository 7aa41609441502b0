"""From paths to tables, each of which is handed to a reader of power or weather."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from agents.errors import GustlineError
from stream.files.cells.frames import stacked
from stream.files.cells.grids import Grid, read_grids
from stream.files.cells.layout import tables_in
from stream.files.cells.table import NothingToRead, Table
from stream.files.cells.unpacking import unpack
from stream.files.notes import Notes, listed, quoted
from stream.files.text.units import MULTIPLIER_IN_TITLES, units_in_titles
from stream.files.text.zone_names import zone_in_titles

_Result = TypeVar("_Result")


class Unforeseen(GustlineError):
    """A file broke the reader in a way that no check expects. Tests hold that none does."""


@contextmanager
def refusing_in_one_line(paths: Sequence[Path]) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise GustlineError(f"{listed(paths)} does not fit into memory; split it") from error
    except (ValueError, LookupError, ArithmeticError, TypeError) as error:
        raise Unforeseen(f"{listed(paths)} has a form that cannot be read: {quoted(error)}") from error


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


def _tables(paths: Sequence[Path], notes: Notes) -> list[tuple[Table, set[Path]]]:
    """Like tables are joined first, so that a day's file is understood with the help of the others."""
    alike: dict[object, list[tuple[Table, Path]]] = defaultdict(list)
    for path in dict.fromkeys(paths):
        for name, data in unpack(path):
            for grid in _grids(path, name, data, notes):
                for table in tables_in(grid, notes):
                    stated = _stated(table)
                    alike[*table.columns, *stated, table.separator].append((table, path))
    return [_joined(alike.pop(key)) for key in list(alike)]


def _joined(group: list[tuple[Table, Path]]) -> tuple[Table, set[Path]]:
    cells = stacked([table.cells for table, _ in group])
    places = stacked([table.places for table, _ in group])
    return replace(group[0][0], cells=cells, places=places), {path for _, path in group}


def _stated(table: Table) -> tuple[object, ...]:
    """What the titles say that bears on the values. The titles themselves differ from day to day."""
    zone = zone_in_titles(table.titles)
    factors = re.findall(MULTIPLIER_IN_TITLES, table.titles)
    return units_in_titles(table.titles), zone and zone.zones, table.utc_offset_s, *factors


def _grids(path: Path, name: str, data: bytes, notes: Notes) -> list[Grid]:
    is_attachment = name != str(path) and name.lower().endswith((".pdf", ".png", ".jpg", ".md", ".html"))
    if is_attachment:
        notes.assume(f"{name} is not a table, and is left out.")
        return []
    return read_grids(name, data, notes)
