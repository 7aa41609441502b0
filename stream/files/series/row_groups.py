"""Rows that share their times: which columns tell them apart, and which of them make up the farm."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.table import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.selection import Selection
from stream.files.series.turbines import are_turbines, why_not_summed
from stream.files.text import words
from stream.files.text.numerals import NUMBER

_NO_TURBINE = words.Words(whole="average avg mean mittelwert mast metmast meter grid substation")
_FARM = words.Words("(wind_?)?(farm|park|plant|site)(_?(name|id))?")
_SHARED = 1.05
_MOST_ENTRIES = 50


def key_columns(table: Table, wall: "pd.Series[float]", among: Sequence[str]) -> list[str]:
    """The columns that tell apart rows of the same time, if times are shared by design. Fuel comes first."""
    keys: list[str] = []
    known = wall.notna().to_numpy()
    rows = wall.to_numpy()[known]
    while key := _key_column(table, rows, known, [name for name in among if name not in keys]):
        keys.append(key)
        rows = _paired(rows, table.cells[key], known)
    if not keys:
        return [name for name in among if _take_turns(table, name, wall)][:1]
    return list(dict.fromkeys([*(name for name in among if _names_fuels(table, name)), *keys]))


def _paired(rows: np.ndarray, cells: "pd.Series[str]", known: np.ndarray) -> np.ndarray:
    codes, entries = pd.factorize(cells)
    return np.asarray(rows * len(entries) + codes[known])


def _key_column(table: Table, rows: np.ndarray, known: np.ndarray, among: Sequence[str]) -> str | None:
    counts = np.unique(rows, return_counts=True)[1]
    if not among or len(rows) < _SHARED * len(counts):
        return None
    merits = {}
    for name in among:
        cells = table.cells[name]
        if not table.holds(name, r"-?\d*[.,]\d+") and 1 < cells.nunique() <= 2 * counts.max():
            pairs = len(np.unique(_paired(rows, cells, known)))
            if pairs >= _SHARED * len(counts):
                merits[name] = (pairs, words.TURBINE.within(name))
    return max(merits, key=lambda name: merits[name], default=None)


def _take_turns(table: Table, column: str, wall: "pd.Series[float]") -> bool:
    """Whether a column names turbines that report side by side, each by a clock of its own."""
    if not words.Words("(wind_?)?(turbine|wtg|wea|wec|device|asset)(_?(name|id|no))?").are_all_of(column):
        return False
    names = table.cells[column][wall.dropna().sort_values().index]
    return bool(names.nunique() <= len(names) / 2 < (names != names.shift()).sum())


def _names_fuels(table: Table, column: str) -> bool:
    entries = [] if table.holds(column, NUMBER) else table.cells[column].unique()[:_MOST_ENTRIES]
    return any(map(words.WIND_AS_FUEL.are_all_of, entries)) and any(map(words.OTHER_FUEL.within, entries))


def rows_of_the_farm(
    selection: Selection,
    keys: list[str],
    others: list[str],
    wall: "pd.Series[float]",
    values: Callable[[], "pd.Series[float]"],
    notes: Notes,
) -> "pd.Series[bool]":
    """All rows where a key names turbines, the wind's where it names fuels. Anything else is refused."""
    cells, wanted = selection.table.cells, wall.notna()
    for key in (key for key in keys if key not in selection.filtered):
        names = [name for name in cells[key][wanted].unique() if name]

        def by_name(chosen: list[str], key: str = key, wanted: "pd.Series[bool]" = wanted) -> pd.DataFrame:
            rows = pd.DataFrame({"time": wall, "name": cells[key], "power": values()})[wanted]
            return rows[rows["name"].isin(chosen)].pivot_table("power", "time", "name")

        if chosen := _chosen(selection, key, names, by_name) if names[1:] else names:
            if len(chosen) == 1:
                notes.assume(f"Only the rows where {quoted(key)} is {quoted(chosen[0])} are read.")
            notes.skip("rows of other series", (wanted & ~cells[key].isin(chosen)).sum())
            wanted = wanted & cells[key].isin(chosen)
    if set(keys) - set(selection.filtered):
        for name in (name for name in others if _FARM.are_all_of(name) and name not in selection.filtered):
            farms = [farm for farm in cells[name][wanted].unique() if farm]
            if len(farms) > 1:
                advice = selection.advice(f"{name}={farms[0]}", [f"{name}=*"])
                raise GustlineError(
                    f"{selection.table.name}: the turbines belong to {listed(farms)}; {advice}"
                )
    return wanted | wall.isna()


def _chosen(
    selection: Selection, key: str, names: list[str], by_name: Callable[[list[str]], pd.DataFrame]
) -> list[str]:
    # Beside numbered turbines, a name with no number may be their total, their average or a mast.
    unnumbered = [name for name in names if not re.search(r"\d", name)]
    odd = unnumbered if len(names) - len(unnumbered) > 1 else []
    totals = [name for name in names if words.WHOLE_FARM.are_all_of(name)]
    totals = totals or [n for n in odd if words.WHOLE_FARM.within(n) and not _NO_TURBINE.within(n)]
    extras = totals + [name for name in odd if _NO_TURBINE.within(name)]
    parts = [name for name in names if name not in extras] or names
    wind = [name for name in names if words.WIND_AS_FUEL.are_all_of(name)]
    if len(wind) == 1:
        return wind
    is_id = not parts[0].isdigit() or words.Words("id no nr number").are_all_of(key)
    may_be_turbines = is_id and not words.SEPARATE_SERIES.within(key)
    is_named = words.TURBINE.within(key) and not any(map(words.OTHER_FUEL.within, names))
    if not wind and (is_named or (may_be_turbines and are_turbines(parts, lambda: by_name(parts)))):
        return totals if len(totals) == 1 else parts
    names = sorted(names, key=lambda name: (name not in wind, name not in totals))
    summed = [f"{key}={name}" for name in (wind or (parts if extras else ["*"]))]
    raise GustlineError(
        f"{selection.table.name}: {quoted(key)} tells apart {listed(names)}, which may not be one farm; "
        + (why_not_summed(by_name(parts)) if len(parts) <= _MOST_ENTRIES else "")
        + selection.advice(f"{key}={names[0]}", summed)
    )
