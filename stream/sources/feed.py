"""Files become the events that a live site would have sent, in the order it would have sent them."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain

import numpy as np
import pandas as pd

from agents.arrays import Floats, Ints
from agents.clock import DAY, format_duration, to_datetime
from agents.errors import GustlineError
from agents.intake.history import History, history_of
from agents.intake.intake import Intake
from agents.intake.ledger import Ledger
from agents.intake.steps import GRID_TOLERANCE, step_end
from agents.intake.weather_book import MAX_REACH
from agents.messages.inputs import MAX_BATCH_LENGTH, Deadline, Event, Reading, Readings, WeatherRun
from agents.pandas_times import seconds
from agents.settings import SiteSettings
from stream.files.tables import PowerTable, WeatherTable

Timed = tuple[int, Event]

_FOR_EVER = 2**62
_LONGEST_RUN = 16 * DAY


def events(
    settings: SiteSettings,
    power: PowerTable | None,
    weather: Sequence[WeatherTable],
    start: int | None = None,
    until: int | None = None,
    deadlines: bool = False,
) -> Iterator[Timed]:
    """Events with the times at which they became known, from `start` up to but not including `until`.

    Runs from before `start` come too while they are still of use. With `deadlines`, every step is closed
    on time even if its readings are missing, as in live operation.
    """
    start, until = start or 0, until or _FOR_EVER
    feeds = [_runs(settings, table, start, until) for table in weather]
    if power is not None:
        feeds.append(_readings(settings, power, start, until, deadlines))
    return heapq.merge(*feeds, key=lambda timed: timed[0])


def delayed(table: WeatherTable, delay: int | None) -> WeatherTable:
    """Runs that do not say when they could be had come `delay` seconds after their issue."""
    frame = table.frame
    stated = frame.get("available_at")
    if "issue_time" not in frame:
        note = None if delay is None else "--weather-delay does nothing, as the weather has no issue times."
    elif stated is not None and stated.notna().all():
        note = (
            None if delay is None else "--weather-delay does nothing, as each run says when it was available."
        )
    elif delay is None:
        note = "Runs count as available at their issue time; --weather-delay changes that."
    else:
        later = frame["issue_time"] + pd.Timedelta(seconds=delay)
        frame = frame.assign(available_at=later if stated is None else stated.fillna(later))
        note = f"Runs count as available {format_duration(delay)} after their issue time."
    return replace(table, frame=frame, assumed=[*table.assumed, note]) if note else table


def history(
    settings: SiteSettings, power: PowerTable, weather: Sequence[WeatherTable], until: int | None = None
) -> History:
    """What intake makes of all that was known at `until`."""
    intake = taken_in(settings, power, weather, until)
    return history_of(intake.changed_steps, intake.new_runs, settings.step)


def taken_in(
    settings: SiteSettings, power: PowerTable, weather: Sequence[WeatherTable], until: int | None = None
) -> Intake:
    """Intake, once it has had all that was known at `until`."""
    intake = Intake(settings, Ledger())
    first, last = seconds(power.frame.index[[0, -1]]).tolist()
    end = step_end(last, settings.step) if until is None else until
    closing = [] if until is None else [(until, Deadline(site=settings.name, time=to_datetime(until)))]
    for time, event in chain(events(settings, power, weather, first, end + 1), closing):
        try:
            for _ in intake.take(event, time):
                pass
        except GustlineError:
            intake.counts["rejected"] += 1
    return intake


def _readings(
    settings: SiteSettings, power: PowerTable, start: int, until: int, deadlines: bool
) -> Iterator[Timed]:
    step, times = settings.step, seconds(power.frame.index)
    values = power.frame.reindex(columns=["power", "available", "limit"]).to_numpy(float, copy=True)
    values[:, 1:] = values[:, 1:].clip(min=0)
    if power.unit == "pu":
        values *= settings.scale
    ends = np.array([step_end(time, step) for time in times.tolist()])
    with_readings = np.unique(ends)
    wanted = with_readings[(with_readings >= start) & (with_readings < until)].tolist()
    if deadlines:
        last = until if until < _FOR_EVER else ends[-1] + 1
        wanted = range(max(ends[0], -(-start // step) * step), last, step)
    for end in wanted:
        first, stop = np.searchsorted(ends, [end, end + 1]).tolist()
        for part in range(first, stop, MAX_BATCH_LENGTH):
            rows = slice(part, min(stop, part + MAX_BATCH_LENGTH))
            readings = [
                Reading(time=to_datetime(time), power=measured, available=available, limit=limit)
                for time, (measured, available, limit) in zip(
                    times[rows], map(_listed, values[rows]), strict=True
                )
            ]
            yield end, Readings(site=settings.name, readings=readings)
        if deadlines and (first == stop or times[stop - 1] < end - GRID_TOLERANCE):
            yield end, Deadline(site=settings.name, time=to_datetime(end))


def _runs(settings: SiteSettings, table: WeatherTable, start: int, until: int) -> Iterator[Timed]:
    valid = seconds(table.frame["valid_time"])
    variables = {
        str(name): column.to_numpy(float)
        for name, column in table.frame.items()
        if name not in ("issue_time", "available_at", "valid_time")
    }
    runs = _issued_runs(table.frame) if "issue_time" in table.frame else _daily_runs(valid, settings.horizon)
    for available_at, issue_time, rows in sorted(runs, key=lambda run: run[0]):
        rows = rows[valid[rows] <= valid[rows[0]] + _LONGEST_RUN][:MAX_BATCH_LENGTH]
        if available_at >= until or valid[rows[-1]] < start - MAX_REACH:
            continue
        if all(np.isnan(values[rows]).all() for values in variables.values()):
            continue
        run = WeatherRun(
            site=settings.name,
            source=table.source,
            issue_time=issue_time,
            available_at=to_datetime(available_at),
            valid_times=[to_datetime(time) for time in valid[rows].tolist()],
            variables={name: _listed(values[rows]) for name, values in variables.items()},
        )
        yield available_at, run


def _issued_runs(frame: pd.DataFrame) -> Iterator[tuple[int, datetime | None, Ints]]:
    issued = seconds(frame["issue_time"])
    available = (
        seconds(frame["available_at"].fillna(frame["issue_time"])) if "available_at" in frame else issued
    )
    order = np.lexsort((seconds(frame["valid_time"]), available, issued))
    breaks = np.flatnonzero((np.diff(issued[order]) != 0) | (np.diff(available[order]) != 0)) + 1
    for rows in np.split(order, breaks):
        yield int(available[rows[0]]), to_datetime(issued[rows[0]]), rows


def _daily_runs(valid: Ints, horizon: int) -> Iterator[tuple[int, datetime | None, Ints]]:
    """Weather that is known in advance goes out a day at a time, before any forecast can look at it."""
    for day in np.unique(valid // DAY).tolist():
        first, stop = np.searchsorted(valid, [day * DAY, (day + 1) * DAY])
        # One row of the next day lets the steps in between be interpolated.
        yield day * DAY - horizon - MAX_REACH, None, np.arange(first, min(stop + 1, len(valid)))


def _listed(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
