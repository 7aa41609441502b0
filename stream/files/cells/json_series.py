"""Finds the series in nested JSON, whether it is stored by row, by column or by quantity."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest
from typing import Any

import pandas as pd

from agents.errors import GustlineError
from stream.files.cells import limits
from stream.files.text import words
from stream.files.text.stamps import DATE
from stream.files.text.words import Words

Row = dict[str, Any]
PARAMETER = "parameter"

_WRAPPER = Words("data values? series history timeseries points results? items properties")
_DAILY = Words("daily days")
_RATE = Words("daily days hour minute current")
_STEP = Words("interval step resolution freq frequency time_?step")
_TIME = re.compile(rf"{DATE}|(19|20)\d\d[01]\d[0-3]\d(\d\d){{0,3}}|1\d{{9}}(000)?(\.0)?", re.IGNORECASE)
_LONGEST_HOLD = pd.Timedelta(days=10)


@dataclass
class Found:
    """In one node: its single values by their path, the rows of its series, and series passed over."""

    facts: Row = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)


def series_in(name: str, document: Any) -> Found:
    try:
        return _walk(document, [], 0)
    except RecursionError as error:
        raise too_deep(name) from error


def too_deep(name: str) -> GustlineError:
    return GustlineError(
        f"{name} is nested more than {limits.DEEPEST_JSON} deep, which is the reader's limit"
    )


def is_time(value: object) -> bool:
    return isinstance(value, str | int | float) and _TIME.fullmatch(str(value)[:60]) is not None


def tells_of_the_run(key: str) -> bool:
    return words.ISSUE.within(key) or words.AVAILABLE_AT.within(key)


def last_name(path: str) -> str:
    """The last part of a path that says more than `data` or `values`."""
    return next((part for part in reversed(path.split(".")) if not _WRAPPER.are_all_of(part)), "")


def _walk(node: Any, axis: list[Any], depth: int) -> Found:
    """`axis` has the times that a node above gave for the lists below it."""
    if depth > limits.DEEPEST_JSON:
        raise RecursionError
    if isinstance(node, list):
        return _in_list(node, axis, depth + 1)
    if node and all(map(is_time, node)):
        records = [
            {"time": key} | (item if isinstance(item, dict) else {"value": item})
            for key, item in node.items()
        ]
        return _in_list(records, [], depth + 1)
    if not any(isinstance(value, dict | list) for value in node.values()):
        return Found(node)
    return _in_object(_as_columns(node), axis, depth + 1)


def _in_list(items: list[Any], axis: list[Any], depth: int) -> Found:
    """Each item is a row or, if it has a series of its own, the heading of that series' rows."""
    if items and all(isinstance(item, list) for item in items):
        return Found(rows=_from_lists(items))
    found = Found()
    for item in items:
        if isinstance(item, dict):
            inner = _walk(item, axis, depth)
            found.left_out |= inner.left_out
            if inner.rows and (_has_time(inner.rows[0]) or _is_labelled(inner.rows[0])):
                heading = {key: value for key, value in inner.facts.items() if _is_a_label(key, value)}
                named = {PARAMETER: heading[PARAMETER]} if PARAMETER in heading else {}
                found.rows += [heading | row | named for row in inner.rows]
            else:
                found.rows += _each_hour(inner.facts)
    if len(items) == 1 and len(found.rows) == 1 and not _has_time(found.rows[0]):
        return Found(found.rows[0])
    return found


def _in_object(node: Row, axis: list[Any], depth: int) -> Found:
    found, series = Found(), {}
    arrays = {key: value for key, value in node.items() if _is_array(value)}
    own = next((key for key, values in arrays.items() if len(values) > 1 and is_time(values[0])), None)
    longest = max(map(len, arrays.values()), default=0)
    axis = arrays[own] if own else _counted_times(node, longest) or axis
    for key, value in node.items():
        if key in arrays:
            found.facts |= {key: value[0]} if len(value) == 1 else {}
        elif isinstance(value, dict | list):
            inner = _walk(value, axis, depth)
            found.facts |= {f"{key}.{path}": fact for path, fact in inner.facts.items()}
            found.left_out |= inner.left_out
            if inner.rows:
                series[key] = inner.rows
        else:
            found.facts[key] = value
    columns = {key: values for key, values in arrays.items() if len(values) > 1}
    if axis and not own:
        columns = {key: values for key, values in columns.items() if len(values) == len(axis)}
        if len(columns) == 1 and _WRAPPER.are_all_of(*columns):
            columns = {"value": next(iter(columns.values()))}
        columns = {"time": axis} | columns if columns else {}
    if len(columns) > 1:
        series[""] = [dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values())]
    if series:
        found.rows = _chosen(series, found)
    return found


def _chosen(series: dict[str, list[Row]], found: Found) -> list[Row]:
    """Series of one quantity each, or of one form, are stacked. Of others, the one with wind is taken."""
    unit = next((key for key in found.facts if words.UNIT.are_all_of(key)), None)
    single = {key: rows for key, rows in series.items() if _is_one_quantity(rows[0])}
    for key, rows in single.items():
        said = {"unit": found.facts[unit]} if unit else {}
        said |= {PARAMETER: key} if last_name(key) else {}
        rows[:] = [said | row for row in rows]
    if single and unit:
        del found.facts[unit]
    if len(single) > 1:
        series = {key: rows for key, rows in series.items() if key not in single}
        series[", ".join(single)] = [row for rows in single.values() for row in rows]
    timed = [key for key, rows in series.items() if _has_time(rows[0])]
    best = max(timed or series, key=lambda k: (_is_of_use(series[k]), not _DAILY.within(k), len(series[k])))
    alike = [
        key for key in timed if series[key][0].keys() == series[best][0].keys() and not _RATE.within(key)
    ]
    alike = alike if best in alike else [best]
    found.left_out |= set(timed) - {"", *alike}
    return [{"name": key} | row for key in alike for row in series[key]] if alike[1:] else series[best]


def _as_columns(node: Row) -> Row:
    """What pandas writes with `orient` as split, or as columns with numbered rows."""
    names, data = node.get("columns"), node.get("data")
    if isinstance(names, list) and isinstance(data, list) and all(isinstance(row, list) for row in data):
        rest = {key: value for key, value in node.items() if key not in ("columns", "data")}
        return rest | dict(zip(map(str, names), map(list, zip_longest(*data)), strict=False))
    if all(
        isinstance(column, dict) and column and next(iter(column))[:1].isdigit() for column in node.values()
    ):
        labels = list(dict.fromkeys(label for column in node.values() for label in column))
        if not any(isinstance(column.get(labels[0]), dict | list) for column in node.values()):
            return {"index": labels} | {key: list(map(column.get, labels)) for key, column in node.items()}
    return node


def _from_lists(rows: list[list[Any]]) -> list[Row]:
    """Rows as lists, under a row of names or, as pairs of a time and a value, without one."""
    if all(isinstance(cell, str) and not is_time(cell) for cell in rows[0]):
        return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
    names = ["time", "value"] if len(rows[0]) == 2 else [f"column {n + 1}" for n in range(len(rows[0]))]
    return [dict(zip(names, row, strict=False)) for row in rows]


def _counted_times(node: Row, count: int) -> list[str]:
    """The times of values that are given with a start and an interval."""
    starts = [
        value for key, value in node.items() if count > 1 and words.START.within(key) and is_time(value)
    ]
    steps = [value for key, value in node.items() if starts and _STEP.are_all_of(key)]
    if not steps or not re.match(r"\d{4}-", str(starts[0])) or not re.search("[a-zA-Z]", str(steps[0])):
        return []
    try:
        return [
            time.isoformat() for time in pd.date_range(starts[0], periods=count, freq=pd.Timedelta(steps[0]))
        ]
    except (ValueError, OverflowError, ZeroDivisionError):
        return []


def _each_hour(row: Row) -> list[Row]:
    """A value that is valid for a stretch, as in `2024-05-14T01:00Z/PT3H`, holds at each of its hours."""
    start, slash, length = str(row.get("validTime")).partition("/P")
    if not slash:
        return [row]
    try:
        first, span = pd.Timestamp(start), min(pd.Timedelta("P" + length), _LONGEST_HOLD)
        hours = pd.date_range(first, first + span, freq="h", inclusive="left")
    except (ValueError, OverflowError):
        return [row]
    return [row | {"validTime": hour.isoformat()} for hour in hours]


def _is_array(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, dict | list) for item in value)


def _has_time(row: Row) -> bool:
    return any(is_time(value) or _is_part_of_time(key) for key, value in row.items())


@lru_cache(maxsize=1024)
def _is_part_of_time(key: str) -> bool:
    return Words("time hour lead step year").are_all_of(key)


def _is_labelled(row: Row) -> bool:
    return any(map(words.VALUE.are_all_of, row)) and any(map(words.VARIABLE.are_all_of, row))


def _is_one_quantity(row: Row) -> bool:
    """Whether a row has a time and a bare value, so that only the key above it can say what it is."""
    return any(map(words.VALUE.are_all_of, row)) and _has_time(row) and len(row) <= 4


def _is_a_label(key: str, value: Any) -> bool:
    """Whether a fact above a series describes its rows, unlike a daily mean or the period's bounds."""
    name = last_name(key)
    if is_time(value):
        is_bound = words.START.within(name) or words.END.within(name)
        return tells_of_the_run(name) or not ("." in key or is_bound)
    return isinstance(value, str) or words.LOCATION.within(name) or words.TURBINE.within(name)


def _is_of_use(rows: list[Row]) -> bool:
    names = {*rows[0], *(str(row.get(PARAMETER)) for row in rows)}
    return any(kind.within(name) for name in names for kind in (words.WIND, words.WIND_SPEED, words.POWER))
