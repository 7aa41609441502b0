"""From one row, column or file for each turbine to the farm."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import PurePath

import pandas as pd

from agents.errors import GustlineError
from stream.files.cells.layout import Table
from stream.files.notes import Notes, listed, quoted
from stream.files.series.spacing import usual_step
from stream.files.text import words

_FEWEST_REPORTING = 0.5
_NO_TURBINE = words.Words(whole="average avg mean mittelwert mast metmast meter grid substation")
_FARM = words.Words("(wind_?)?(farm|park|plant|site)(_?(name|id))?")


def are_turbines(names: Sequence[str]) -> bool:
    """Whether names differ only as those of a farm's turbines do: WTG01 and WTG02, or Turbine A and B."""
    shapes = {re.sub(r"\b(\d+|[a-z])\b", "#", words.folded(name)) for name in names}
    if len(shapes) > 1 or any(re.search(r"#\d+$", name) for name in names if not words.TURBINE.within(name)):
        return False
    is_unnamed = names[0].startswith("column ")
    return words.TURBINE.within(names[0]) or not (is_unnamed or words.SEPARATE_SERIES.within(names[0]))


def key_column(table: Table, wall: "pd.Series[float]", among: Sequence[str]) -> str | None:
    """The column that tells apart rows of the same time, if times are shared by design."""
    times, crowd = wall.nunique(), wall.value_counts().max()
    if wall.count() < 1.05 * times:
        return next((name for name in among if _take_turns(table, name, wall)), None)
    merits = {}
    for name in among:
        cells = table.cells[name]
        if 1 < cells.nunique() <= 2 * crowd and not table.holds(name, r"-?\d*[.,]\d+"):
            pairs = len(pd.DataFrame({"time": wall, "key": cells}).dropna().drop_duplicates())
            if pairs >= 1.05 * times:
                merits[name] = (pairs, words.TURBINE.within(name))
    return max(merits, key=lambda name: merits[name], default=None)


def _take_turns(table: Table, column: str, wall: "pd.Series[float]") -> bool:
    """Whether a column names turbines that report side by side, each by a clock of its own."""
    if not words.Words("(wind_?)?(turbine|wtg|wea|wec|device|asset)(_?(name|id|no))?").are_all_of(column):
        return False
    names = table.cells[column][wall.dropna().sort_values().index]
    return bool(names.nunique() <= len(names) / 2 < (names != names.shift()).sum())


def refuse_several_farms(table: Table, among: Sequence[str]) -> None:
    for name in filter(_FARM.are_all_of, among):
        farms = [farm for farm in table.cells[name].unique() if farm]
        if len(farms) > 1:
            raise GustlineError(
                f"{table.name}: the turbines belong to {listed(farms)}; choose with "
                f"--power-column {quoted(f'{name}={farms[0]}')}, or sum them with {quoted(f'{name}=*')}"
            )


def rows_of_the_farm(table: Table, key: str, column: str, notes: Notes) -> "pd.Series[bool]":
    """All rows if `key` names turbines, the wind's if it names fuels. Regions and the like are refused."""
    cells = table.cells[key]
    names = [name for name in cells.unique() if name]
    # Beside numbered turbines, a name with no number may be their total, their average or a mast.
    unnumbered = [name for name in names if not re.search(r"\d", name)]
    odd = unnumbered if len(names) - len(unnumbered) > 1 else []
    totals = [name for name in names if words.WHOLE_FARM.are_all_of(name)]
    totals = totals or [
        name for name in odd if words.WHOLE_FARM.within(name) and not _NO_TURBINE.within(name)
    ]
    extras = totals + [name for name in odd if _NO_TURBINE.within(name)]
    others = [name for name in names if name not in extras] or names
    is_id = not others[0].isdigit() or words.Words("id no nr number").are_all_of(key)
    if words.TURBINE.within(key) or (
        is_id and are_turbines(others) and not words.SEPARATE_SERIES.within(key)
    ):
        chosen = totals if len(totals) == 1 else others
    else:
        chosen = [name for name in names if words.WIND.within(name)]
        if len(chosen) != 1 or not words.Words("(wind|wnd)(_.*shore|_power|_actual)?").are_all_of(chosen[0]):
            raise GustlineError(
                f"{table.name}: {quoted(key)} tells apart {listed(names)}, which may not be one farm; choose "
                f"with --power-column {quoted(f'{column},{key}={(chosen or names)[0]}')}, or sum them with "
                f"{quoted(key + ('=*wind*' if chosen else '=*'))}"
            )
    if len(chosen) == 1:
        notes.assume(f"Only the rows where {quoted(key)} is {quoted(chosen[0])} are read.")
    notes.skip("rows of other series", (~cells.isin(chosen)).sum())
    return cells.isin(chosen)


def turbine_of_each(rows: pd.DataFrame) -> "pd.Series[str]":
    """The turbines that the tables name or, if they cover the same times with other values, their files."""
    if rows["origin"].nunique() < 2:
        return rows["turbine"]
    names = [PurePath(origin).name for origin in rows["origin"].unique()]
    once = rows.dropna(subset="power").drop_duplicates(["origin", "turbine", "time"])
    shared = once[once.duplicated(["turbine", "time"], keep=False)]
    differing = (shared.groupby(["turbine", "time"])["power"].nunique() > 1).sum()
    steps = {usual_step(times) for _, times in once.groupby("origin")["time"] if len(times) > 2}
    is_summary = len(steps) > 1 and differing > 2
    is_mixed = (rows["turbine"] != "").groupby(rows["origin"]).any().nunique() > 1
    if differing < 0.5 * len(once.drop_duplicates(["turbine", "time"])) and not is_summary and not is_mixed:
        return rows["turbine"]
    if is_summary or is_mixed or not are_turbines(names) or (rows["turbine"] != "").any():
        raise GustlineError(
            f"{listed(names)} are neither parts of one series nor one for each turbine; "
            "pass fewer files, or choose a sheet with --power-column sheet=NAME"
        )
    # A turbine's series may itself be split, by year for instance: a file continues one that has ended.
    spans = rows.groupby("origin")["time"].agg(["min", "max"]).sort_values("min", kind="stable")
    ends: dict[str, float] = {}
    turbines = {}
    for origin, (first, last) in zip(spans.index, spans.to_numpy(), strict=True):
        ended = [turbine for turbine, end in ends.items() if end <= first]
        turbines[origin] = next(iter(get_close_matches(origin, ended, n=1, cutoff=0)), origin)
        ends[turbines[origin]] = last
    return rows["origin"].map(turbines)


def farm_total(rows: pd.DataFrame, is_share: bool, notes: Notes) -> pd.DataFrame:
    """Sum the turbines (average them, if per unit), making up for those that did not report.

    A silent turbine is taken to give its usual share of the farm's output. That share comes from earlier
    rows only, so that no reading depends on a later one.
    """
    power = rows.pivot(index="time", columns="turbine", values="power")
    count = power.shape[1]
    notes.assume(
        f"The farm is the {'mean' if is_share else 'sum'} of {count} turbines: {listed(power.columns)}."
    )
    reporting = power.notna()
    if reporting.mean(axis=1).max() <= _FEWEST_REPORTING:
        raise GustlineError(
            f"{rows['origin'].iloc[0]}: at no time do most of {listed(power.columns)} report, "
            "so they are not one farm; choose with --power-column"
        )
    is_complete = reporting.all(axis=1)
    so_far = power.clip(lower=0).mul(is_complete, axis=0).fillna(0).cumsum()
    weights = so_far.where((so_far > 0).all(axis=1), 1.0, axis=0)
    total = power.sum(axis=1) * weights.sum(axis=1) / weights.where(reporting).sum(axis=1)
    is_enough = reporting.mean(axis=1) >= _FEWEST_REPORTING
    notes.skip("times at which most turbines are missing", (~is_enough).sum())
    if filled := (is_enough & ~is_complete).sum():
        notes.assume(
            f"At {filled:,} times some turbines are missing, and the others were scaled up to the farm."
        )
    farm = pd.DataFrame({"power": total})
    for name in rows.columns.intersection(["available", "limit"]):
        farm[name] = rows.groupby("time")[name].sum(min_count=count)
    return farm[is_enough] / (count if is_share else 1)
