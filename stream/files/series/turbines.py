"""From one row, column or file for each turbine to the farm."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from agents.clock import HOUR
from agents.errors import GustlineError
from stream.files.notes import Notes, listed, quoted
from stream.files.series.selection import SHEET, choose_one
from stream.files.series.spacing import usual_step
from stream.files.text import words

_FEWEST_REPORTING = 0.5
_YEAR = r"\b(199\d|20[0-3]\d)\b"
_ENOUGH_TO_CORRELATE = 100
_LEAST_CORRELATION = 0.3
_CLOSEST_NEIGHBOURS = 0.025
_LONGEST_LATE_START = 6 * HOUR


def are_turbines(names: Sequence[str], power: Callable[[], pd.DataFrame]) -> bool:
    """Whether names differ only as those of a farm's turbines do: WTG01 and WTG02, or Turbine A and B.

    If they do not say "turbine", their `power`, a column for each, must bear it out.
    """
    shapes = {re.sub(r"\b(\d+|[a-z])\b", "#", words.folded(name)) for name in names}
    if len(shapes) > 1 or any(re.search(r"#\d+$", name) for name in names if not words.TURBINE.within(name)):
        return False
    places = list(zip(*(["", *words.folded(name).split()] for name in names), strict=True))
    varying = [(before[0], tokens) for before, tokens in pairwise(places) if len(set(tokens)) > 1]
    numbered = [
        word
        for word, tokens in varying
        if words.TURBINE.within(word) or not all(re.fullmatch(_YEAR, year) for year in tokens)
    ]
    if (varying and not numbered) or any(map(words.SEPARATE_SERIES.within, numbered)):
        return False
    if words.TURBINE.within(names[0]):
        return True
    is_other = names[0].startswith("column ") or words.SEPARATE_SERIES.within(names[0])
    return not is_other and _behave_as_turbines(power())


def _behave_as_turbines(power: pd.DataFrame) -> bool:
    """Turbines follow the same wind, but never agree as closely as two meters or two settlements do."""
    if _copies(power):
        return False
    moving = power.loc[:, power.std() > 0]
    if len(power) < _ENOUGH_TO_CORRELATE or moving.shape[1] < 2:
        return power.shape[1] > 2
    likeness = moving.head(100 * _ENOUGH_TO_CORRELATE).corr().to_numpy()
    return bool(pd.Series(likeness[np.triu_indices(len(likeness), 1)]).median() > _LEAST_CORRELATION)


def _copies(power: pd.DataFrame) -> str:
    """A remark on two series that are all but the same, if there are any."""
    for one, other in pairwise(power.mean().sort_values().index):
        apart, size = (power[one] - power[other]).abs().sum(), power[one].abs()[power[other].notna()].sum()
        if apart < _CLOSEST_NEIGHBOURS * size:
            return f"{quoted(one)} and {quoted(other)} agree within {max(apart / size, 0.001):.1%}"
    return ""


def why_not_summed(power: pd.DataFrame) -> str:
    """A clause for a refusal, with its semicolon; empty if the names say it all."""
    if copies := _copies(power):
        return f"{copies}, like a meter and its check, or two settlements; "
    return (
        "years are not turbines; "
        if all(re.search(_YEAR, words.folded(name)) for name in power.columns)
        else ""
    )


def turbine_of_each(rows: pd.DataFrame, flag: str | None) -> "pd.Series[str]":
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
    is_named = (rows["turbine"] != "").any()
    if is_summary or is_named or not are_turbines(names, lambda: once.pivot_table("power", "time", "origin")):
        # A workbook's sheets and an archive's files have no path of their own.
        is_inside = not any(Path(origin).exists() for origin in rows["origin"].unique())
        advice = (
            choose_one([flag] if flag else [], f"{SHEET}={names[0]}") if is_inside else "pass fewer files"
        )
        raise GustlineError(
            f"{listed(names)} are neither parts of one series nor one for each turbine; {advice}"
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
    power = rows.pivot(index="time", columns="turbine", values="power").dropna(axis=1, how="all")
    count = power.shape[1]
    notes.assume(
        f"The farm is the {'mean' if is_share else 'sum'} of {count} turbines: {listed(power.columns)}."
    )
    reporting = power.notna()
    if reporting.mean(axis=1).max() <= _FEWEST_REPORTING:
        raise GustlineError(
            f"{rows['origin'].iloc[0]}: at no time do most of {listed(power.columns)} report, "
            "so they are not one farm; choose one with --power-column"
        )
    built = _built(reporting, notes)
    in_service = built.sum(axis=1)
    is_complete = (reporting == built).all(axis=1)
    so_far = power.clip(lower=0).mul(is_complete, axis=0).fillna(0).groupby(in_service).cumsum()
    weights = so_far.where(((so_far > 0) | ~built).all(axis=1), 1.0, axis=0).where(built)
    total = power.sum(axis=1) * weights.sum(axis=1) / weights.where(reporting).sum(axis=1)
    is_enough = reporting.sum(axis=1) >= _FEWEST_REPORTING * in_service
    notes.skip("times at which most turbines are missing", (~is_enough).sum())
    if filled := (is_enough & ~is_complete).sum():
        notes.assume(
            f"At {filled:,} times some turbines are missing, and the others were scaled up to the farm."
        )
    farm = pd.DataFrame({"power": total})
    for name in rows.columns.intersection(["available", "limit"]):
        ceilings = rows.groupby("time")[name]
        farm[name] = ceilings.sum().where(ceilings.count() == in_service)
    if (in_service < count).any():
        capacity = (
            (built * (1.0 if is_share else power.max().clip(lower=0))).sum(axis=1).where(in_service < count)
        )
        farm["available"] = farm["available"].fillna(capacity) if "available" in farm else capacity
    return farm[is_enough] / (count if is_share else 1)


def _built(reporting: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Whether each turbine stands yet. One that starts only a little late was merely silent."""
    built = reporting.cummax()
    times, waits = reporting.index.to_numpy(), (~built).sum().to_numpy()
    is_late = times[waits] - times[0] >= _LONGEST_LATE_START
    if is_late.any():
        notes.assume(
            f"Before their first values, {listed(built.columns[is_late])} count as not built yet: nothing is "
            "made up for them, and the capacity in service is the other turbines' greatest output."
        )
    return pd.DataFrame(built | ~is_late)
