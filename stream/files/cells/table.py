"""Rows of text under one header, as the later stages see a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from agents.errors import GustlineError
from stream.files.notes import quoted
from stream.files.text import words
from stream.files.text.numerals import MISSING
from stream.files.text.pieces import spread_over

_SAMPLE_CELLS = 101
_LONGEST_VALUE = 200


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

    def only(self, rows: "pd.Series[bool]") -> "Table":
        return self if rows.all() else replace(self, cells=self.cells[rows], places=self.places[rows])

    def head(self, rows: int | None) -> "Table":
        return replace(self, cells=self.cells[:rows], places=self.places[:rows])

    def first(self, rows: "pd.Series[bool]", text: "pd.Series[str]") -> str:
        """The start of a message about the first of some rows, as in `a.csv, line 7: 'x'`."""
        row = rows.index[int(rows.argmax())]
        return f"{self.places['origin'][row]}, line {self.places['line'][row]}: {quoted(text[row])}"

    @cached_property
    def samples(self) -> dict[str, list[str]]:
        """For each column, some cells from all over it that are not blank."""
        return {name: _sample(self.cells[name]) for name in self.columns}

    def holds(self, column: str, pattern: str) -> bool:
        sample = self.samples[column]
        return len(sample) > 0 and count_matches(pattern, sample) >= len(sample) / 2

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


def count_matches(pattern: str, cells: Sequence[str]) -> int:
    matcher = re.compile(pattern, re.IGNORECASE)
    return sum(len(cell) <= _LONGEST_VALUE and matcher.fullmatch(cell) is not None for cell in cells)


def _sample(cells: "pd.Series[str]") -> list[str]:
    def filled(some: "pd.Series[str]") -> list[str]:
        spread = spread_over(some, _SAMPLE_CELLS).tolist()
        return [cell for cell in spread if not re.fullmatch(MISSING, cell, re.IGNORECASE)]

    return filled(cells) or filled(cells.drop_duplicates())
