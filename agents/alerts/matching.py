"""Which open alert each measured ramp and each forecast event belongs to. Alerts go by their index."""

from typing import NamedTuple

import numpy as np

from agents.alerts.book import AlertBook, OpenAlert
from agents.arrays import Floats
from agents.ramps.events import Event
from agents.ramps.measured import Measured
from agents.ramps.opsda import LONGEST_BUMP, SLOWEST
from agents.ramps.situation import Situation, tolerance
from agents.settings import SiteSettings


def assign_ramps(
    settings: SiteSettings, book: AlertBook, ramps: list[Measured], situation: Situation
) -> dict[int, Measured]:
    """Each measured ramp goes to one open alert at most: the one that came nearest to its start."""
    begun = {
        index: _grown(settings, Measured(alert.told.sign, *alert.so_far), situation)
        for index, alert in enumerate(book.open)
        if alert.so_far
    }
    ramps = [
        one
        for one in ramps
        if not any(
            one.sign == big.sign and one.start < big.end and one.end > big.start for big in begun.values()
        )
    ]
    for ramp in ramps:
        claims = [
            (abs(alert.told.start[1] - ramp.start), index)
            for index, alert in enumerate(book.open)
            if index not in begun and fulfils(settings, alert, ramp)
        ]
        if claims and ramp.start >= book.reported.get(ramp.sign, 0):
            begun[min(claims)[1]] = ramp
    return begun


def _grown(settings: SiteSettings, ramp: Measured, situation: Situation) -> Measured:
    """A big ramp is followed through its bumps, for as long as it reaches new extremes."""
    since = situation.time - ramp.end
    gain = ramp.sign * change_since(situation.recent, since // settings.step)
    if gain >= settings.ramps.threshold * since / SLOWEST:
        return ramp._replace(end=situation.time, magnitude=ramp.magnitude + gain)
    return ramp


def change_since(recent: Floats, steps: int) -> float:
    return float(recent[-1] - recent[-1 - steps]) if steps < len(recent) else np.nan


def assign_events(
    settings: SiteSettings, book: AlertBook, now: int, begun: dict[int, Measured], events: list[Event]
) -> tuple[dict[int, Event], list[Event]]:
    """The likeliest of the events nearest to each open alert, and the events that belong to none."""
    foreseen: dict[int, Event] = {}
    unclaimed = []
    for event in sorted(events, key=lambda event: event.probability):
        claims = [
            (abs(alert.latest.start[1] - event.start[1]), index)
            for index, alert in enumerate(book.open)
            if index not in begun and _same_ramp(settings, alert.latest, event)
        ]
        if claims:
            foreseen[min(claims)[1]] = event
        elif not any(_continues(ramp, event) for ramp in begun.values()):
            unclaimed.append(event)

    # If a ramp that is still ahead vanishes while a like one appears near it, it has moved.
    for index, alert in enumerate(book.open):
        known = alert.latest
        if index in begun or index in foreseen or known.start[1] < now:
            continue
        for event in reversed(unclaimed):
            if event.sign == known.sign and abs(event.start[1] - known.start[1]) <= 2 * tolerance(settings):
                foreseen[index] = event
                unclaimed.remove(event)
                break
    return foreseen, sorted(unclaimed, key=lambda event: event.start[1])


def _continues(ramp: Measured, event: Event) -> bool:
    return event.sign == ramp.sign and event.start[1] <= ramp.end + LONGEST_BUMP


class Telling(NamedTuple):
    """Big changes that are news: by the index of the alert that tells each, and those that have none."""

    claimed: dict[int, Measured]
    unforeseen: list[Measured]


def _whole(change: Measured, ramps: list[Measured]) -> Measured:
    """The ramp that a big change is the end of, if that is larger."""
    same = [ramp for ramp in ramps if (ramp.sign, ramp.end) == (change.sign, change.end)]
    return max([*same, change], key=lambda ramp: ramp.magnitude)


def assign_surprises(
    settings: SiteSettings,
    book: AlertBook,
    begun: dict[int, Measured],
    ramps: list[Measured],
    surprises: list[Measured],
) -> Telling:
    """Each big change is told by the alert that follows it or expects it, unless that has told it already."""
    telling = Telling({}, [])
    for ramp in (_whole(change, ramps) for change in surprises):
        claims = [
            (alert.so_far is None, index not in begun, abs(alert.told.start[1] - ramp.start), index)
            for index, alert in enumerate(book.open)
            if alert.told.sign == ramp.sign
            and (
                begun[index].end > ramp.start
                if index in begun
                else alert.latest.start[0] <= ramp.end + tolerance(settings)
            )
        ]
        if not claims:
            telling.unforeseen.append(ramp)
        elif book.open[index := min(claims)[-1]].so_far is None or begun[index].end < ramp.end:
            telling.claimed[index] = ramp
    return telling


def _same_ramp(settings: SiteSettings, known: Event, event: Event) -> bool:
    touches = event.start[1] <= known.end and event.end >= known.start[1]
    return event.sign == known.sign and (
        touches or abs(event.start[1] - known.start[1]) <= tolerance(settings)
    )


def fulfils(settings: SiteSettings, alert: OpenAlert, ramp: Measured) -> bool:
    """Whether a measured ramp overlaps what was forecast, or starts within the tolerance of it."""
    told, latest = alert.told, alert.latest
    overlaps = ramp.start <= latest.end and ramp.end >= min(told.start[1], latest.start[1])
    on_time = abs(ramp.start - told.start[1]) <= tolerance(settings)
    return ramp.sign == told.sign and ramp.end > alert.raised_at and (overlaps or on_time)
