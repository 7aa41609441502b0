"""The life of an alert: raised, updated on a material change, then cancelled or closed."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR
from agents.ramps.events import Event
from agents.ramps.opsda import LONGEST_BUMP, find_ramps, ramp_rule
from agents.settings import SiteSettings
from agents.stored import stored

KEEP = 0.5
"""An alert stands while its chance is at least this share of what it took to raise it."""
PATIENCE = HOUR
"""How long the chance may stay lower before the alert is cancelled."""
MOST_UPDATES = 2
MATERIAL_CHANCE = 0.3
MATERIAL_SIZE = 0.15
LONGEST_WAIT = 6 * HOUR
"""After its expected end, an alert ends within this time whatever power does."""


@stored("open_alert")
@dataclass(frozen=True)
class OpenAlert:
    """`told` is the event as subscribers last heard of it; `in_service` is a share of capacity."""

    raised_at: int
    told: Event
    in_service: float
    updates: int = 0
    doubted_since: int | None = None


@stored("alert_book")
@dataclass(frozen=True)
class AlertBook:
    """`reported` holds, for each sign, the end of the last measured ramp that closed an alert."""

    open: tuple[OpenAlert, ...] = ()
    reported: dict[int, int] = field(default_factory=dict)


class Measured(NamedTuple):
    sign: int
    start: int
    end: int
    magnitude: float


class Turn(NamedTuple):
    status: Literal["raised", "updated", "cancelled", "closed"]
    alert: OpenAlert
    measured: Measured | None = None


def measured_ramps(settings: SiteSettings, end: int, power: Floats) -> list[Measured]:
    """The ramps of a series whose last step ends at `end`."""
    ramps = find_ramps(power, ramp_rule(settings.ramps, settings.step))
    origin = end - (len(power) - 1) * settings.step
    return [
        Measured(
            1 if change > 0 else -1,
            origin + first * settings.step,
            origin + last * settings.step,
            abs(change),
        )
        for first, last, change in zip(
            ramps.start.tolist(), ramps.end.tolist(), ramps.change.tolist(), strict=True
        )
    ]


def advance(
    settings: SiteSettings, book: AlertBook, now: int, events: list[Event], recent: Floats, in_service: float
) -> tuple[AlertBook, list[Turn]]:
    tolerance = settings.ramps.tolerance
    ramps = measured_ramps(settings, now, recent)
    free, still_open, turns, reported = list(events), [], [], book.reported
    for alert in book.open:
        told = alert.told
        ramp = next(
            (
                r
                for r in ramps
                if r.sign == told.sign
                and r.end > max(alert.raised_at, reported.get(r.sign, 0))
                and r.start <= told.end + tolerance
                and r.end >= told.start[1] - tolerance
            ),
            None,
        )
        near = [
            e
            for e in free
            if e.sign == told.sign
            and e.start[1] <= max(told.end, now) + tolerance
            and e.end >= told.start[1] - tolerance
        ]
        event = max(near, key=lambda e: e.probability, default=None)
        overdue = now >= told.end + LONGEST_WAIT
        if ramp and (now - ramp.end > LONGEST_BUMP or overdue):
            turns.append(Turn("closed", alert, ramp))
            reported = reported | {ramp.sign: ramp.end}
            continue
        if ramp:
            pass
        elif overdue:
            turns.append(Turn("closed" if np.isnan(recent[-1]) else "cancelled", alert))
            continue
        elif event is None or event.probability < KEEP * settings.ramps.alert_probability:
            alert = replace(alert, doubted_since=alert.doubted_since or now)
            if now - (alert.doubted_since or now) >= PATIENCE:
                turns.append(Turn("cancelled", alert))
                continue
        else:
            alert = replace(alert, doubted_since=None)
            if alert.updates < MOST_UPDATES and (
                abs(event.start[1] - told.start[1]) > tolerance
                or abs(event.magnitude[1] - told.magnitude[1]) >= MATERIAL_SIZE
                or event.probability - told.probability >= MATERIAL_CHANCE
            ):
                alert = replace(alert, told=event, updates=alert.updates + 1)
                turns.append(Turn("updated", alert))
        free = [e for e in free if e not in near]
        still_open.append(alert)
    for sign in (1, -1):
        event = next(
            (e for e in free if e.sign == sign and e.timing_probability >= settings.ramps.alert_probability),
            None,
        )
        if event:
            still_open.append(OpenAlert(now, event, in_service))
            turns.append(Turn("raised", still_open[-1]))
    return AlertBook(tuple(still_open), reported), turns
