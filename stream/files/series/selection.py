"""What `--power-column` selects, and the flag to suggest when it has to say more."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import PurePath

import pandas as pd

from stream.files.cells.table import NothingToRead, Table
from stream.files.notes import Notes, listed, quoted
from stream.files.text import words

SHEET = "sheet"
_LONGEST_ADVICE = 300
_MOST_COMMAS = 8


@dataclass(frozen=True)
class Selection:
    """The rows that the flag leaves, the columns that it names and filters on, and its own items."""

    table: Table
    columns: list[str] = field(default_factory=list)
    filtered: list[str] = field(default_factory=list)
    items: list[str] = field(default_factory=list)

    def advice(self, one: str, several: Sequence[str] = ()) -> str:
        return choose_one(self.items, one, several)


def choose_one(given: list[str], one: str, several: Sequence[str] = ()) -> str:
    """Flags for a shell, which keep all that was given and add one item or, for a sum, several."""

    def flag(more: Sequence[str]) -> str:
        value = " ".join(",".join([*given, *more]).splitlines())
        return "--power-column '" + value.replace("'", "'\\''") + "'"

    is_short = 0 < len(",".join(several)) <= _LONGEST_ADVICE
    return f"choose one, as in {flag([one])}" + (f", or sum with {flag(several)}" if is_short else "")


def select(table: Table, flag: str | None, notes: Notes) -> Selection:
    """The flag lists columns, patterns (`WTG*`) and row filters (`zone=3`). Filters on one column add up."""
    columns: list[str] = []
    filters: dict[str, list[str]] = {}
    items = _items(table, flag) if flag else []
    for item in items:
        if matches := _columns(table, item):
            columns += matches
        elif key := _key(table, item):
            if not (entries := _entries(table, item)):
                only = listed(_labels(table, key).unique())
                raise NothingToRead(f"{table.name}: no row has {quoted(item)}, only {only}")
            filters.setdefault(key, []).extend(entries)
        else:
            raise NothingToRead(
                f"{table.name}: --power-column {quoted(item)} is not among {listed(_nearest(table, item))}"
            )
    selection = Selection(table, list(dict.fromkeys(columns)), list(filters), items)
    for key, entries in filters.items():
        rows = _labels(selection.table, key).isin(entries)
        if not rows.any():
            raise NothingToRead(f"{table.name}: no row passes all the filters of {quoted(flag)}")
        notes.skip(f"rows with another {key}", (~rows).sum())
        selection = replace(selection, table=selection.table.only(rows))
    return selection


def _items(table: Table, flag: str) -> list[str]:
    """A comma parts two items, unless it belongs to a name or an entry of the table."""
    pieces, items = flag.split(","), []
    while pieces:
        joined = ((n, ",".join(pieces[:n]).strip()) for n in range(min(len(pieces), _MOST_COMMAS), 1, -1))
        known = (
            (n, item)
            for n, item in joined
            if table.find(item) or (_key(table, item) and _entries(table, item))
        )
        count, item = next(known, (1, pieces[0].strip()))
        items.append(item)
        del pieces[:count]
    return items


def _columns(table: Table, item: str) -> list[str]:
    return [column] if (column := table.find(item)) else _matching(table.columns, item)


def _key(table: Table, item: str) -> str | None:
    name, equals, _ = item.partition("=")
    return (table.find(name.strip()) or (SHEET if name == SHEET else None)) if equals else None


def _labels(table: Table, key: str) -> "pd.Series[str]":
    if key in table.columns:
        return table.cells[key]
    return table.places["origin"].map(lambda path: PurePath(path).name)


def _entries(table: Table, item: str) -> list[str]:
    return _matching(_labels(table, _key(table, item) or SHEET).unique(), item.partition("=")[2].strip())


def _matching(texts: Iterable[str], pattern: str) -> list[str]:
    glob = pattern.casefold().replace("[", "[[]")
    matches = [text for text in texts if fnmatchcase(" ".join(text.splitlines()).casefold(), glob)]
    return [pattern] if pattern in matches else matches


def _nearest(table: Table, wanted: str) -> list[str]:
    tokens = set(words.folded(wanted).split())
    return sorted(table.columns, key=lambda name: -len(tokens & set(words.folded(name).split())))
