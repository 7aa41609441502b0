"""DeliveryDays days in local time, as they were forecast at the gate on the day before."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agents.clock import HOUR, format_duration, format_time, to_datetime, to_seconds
from agents.errors import GustlineError
from agents.messages.base import published_decimals
from agents.messages.forecast import Forecast
from agents.settings import MAX_HORIZON, STEPS
from stream.record.formats import Row
from stream.record.reader import RecordReader
from stream.record.tables import FORECASTS, TIME, seconds_in

_SLOT = min(STEPS)
"""Every step, and every zone's offset, is a whole number of these."""


class NotIssued(GustlineError):
    """No forecast was issued in time for a day."""


class ShortHorizon(GustlineError):
    """The forecast at the gate ends before its day does."""


@dataclass(frozen=True)
class DeliveryDays:
    """`days` days from `day` on, in intervals of `step` seconds, or else of the site's step."""

    day: date
    days: int
    zone: tzinfo
    gate: time
    step: int | None
    quantiles: Sequence[str]

    @property
    def dates(self) -> list[date]:
        return [self.day + timedelta(number) for number in range(self.days)]

    def gate_of(self, day: date) -> int:
        return to_seconds(datetime.combine(day - timedelta(1), self.gate, self.zone))

    def bounds_of(self, day: date) -> tuple[int, int]:
        start, end = (datetime.combine(one, time(), self.zone) for one in (day, day + timedelta(1)))
        return to_seconds(start), to_seconds(end)

    @property
    def issued_within(self) -> tuple[int, int]:
        return self.bounds_of(self.day)[0] - MAX_HORIZON, self.gate_of(self.dates[-1]) + 1


class DayAhead(NamedTuple):
    """`missing` has the cause for each day that has no rows."""

    rows: list[Row]
    missing: dict[date, GustlineError]


def day_ahead(
    record: RecordReader, site: str, wanted: DeliveryDays, fresh: Sequence[Forecast] = ()
) -> DayAhead:
    """Raises the first day's cause if no day can be given. `fresh` may not be in the record yet."""
    record.expired_before(site, *wanted.issued_within)
    stored = record.rows(FORECASTS, site, *wanted.issued_within, ["issue_time"], FORECASTS.once)
    at_hand = {to_seconds(one.issue_time): one for one in fresh}
    issued = np.union1d(seconds_in(stored["issue_time"]), np.array(list(at_hand), np.int64))
    places = {day: np.searchsorted(issued, wanted.gate_of(day), "right") for day in wanted.dates}
    chosen = {day: int(issued[place - 1]) for day, place in places.items() if place}

    columns = ["issue_time", "step_s", "unit", "capacity", "point", *wanted.quantiles]
    unread = pa.array([to_datetime(one) for one in chosen.values() if one not in at_hand], TIME)
    parts = [
        record.rows(FORECASTS, site, *wanted.issued_within, columns, pc.field("issue_time").isin(unread))
    ]
    for one in at_hand.keys() & chosen.values():
        parts.append(FORECASTS.rows(FORECASTS.parse(at_hand[one].to_json())).select(columns))
    leads = pa.concat_tables(parts).sort_by("issue_time")
    times = seconds_in(leads["issue_time"])

    answer = DayAhead([], {})
    for day in wanted.dates:
        first, end = np.searchsorted(times, [chosen.get(day, -1), chosen.get(day, -1) + 1])
        try:
            answer.rows.extend(_intervals(site, wanted, day, leads[first:end]))
        except (NotIssued, ShortHorizon) as cause:
            answer.missing[day] = cause
    if not answer.rows:
        raise answer.missing[wanted.day]
    return answer


def _intervals(site: str, wanted: DeliveryDays, day: date, leads: pa.Table) -> list[Row]:
    """Each interval has the mean of the steps that it overlaps, so energy is kept."""
    start, end = wanted.bounds_of(day)
    about = leads[:1].to_pylist()[0] if len(leads) else None
    if about is None or (issued := to_seconds(about["issue_time"])) < end - MAX_HORIZON:
        raise NotIssued(
            f"{site!r} has no forecast for {day} from before the gate, {format_time(wanted.gate_of(day))}"
        )
    step = about["step_s"]
    if issued + len(leads) * step < end:
        raise ShortHorizon(_needed(wanted, day, issued, step, len(leads)))
    values = np.column_stack([leads[name].to_numpy() for name in ("point", *wanted.quantiles)])
    slots = values[(np.arange(start, end, _SLOT) - issued) // step]
    edges = np.append(np.arange(start, end, wanted.step or step), end)
    means = np.add.reduceat(slots, (edges[:-1] - start) // _SLOT) / (np.diff(edges) // _SLOT)[:, None]
    local = [to_datetime(edge).astimezone(wanted.zone).isoformat() for edge in edges]
    return [
        {"site": site, "start": local[index], "end": local[index + 1]}
        | {"issue_time": about["issue_time"], "valid_time": to_datetime(edges[index + 1])}
        | dict(zip(("point", *wanted.quantiles), row, strict=True))
        | {"unit": about["unit"]}
        for index, row in enumerate(means.round(published_decimals(about["capacity"])).tolist())
    ]


def _needed(wanted: DeliveryDays, day: date, issued: int, step: int, leads: int) -> str:
    end, at_gate = wanted.bounds_of(day)[1], wanted.gate_of(day) // step * step

    def horizon(since: int) -> str:
        return format_duration(-((since - end) // HOUR) * HOUR)

    otherwise = f", or {horizon(at_gate)} from a forecast at the gate" if issued < at_gate else ""
    return (
        f"the forecast of {format_time(issued)} reaches {format_duration(leads * step)} ahead, "
        f"but {day} needs a horizon of {horizon(issued)}{otherwise}"
    )
