"""The life of an alert: raised, updated on a material change, then cancelled or closed."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR
from agents.ramps.events import Event
from agents.ramps.measured import Measured, measured_ramps
from agents.ramps.opsda import DEEPEST_BUMP, LONGEST_BUMP
from agents.ramps.situation import tolerance
from agents.settings import SiteSettings
from agents.stored import stored

CAUTION = 0.02
"""Added to `alert_probability` for each hour ahead, as a distant ramp can wait for a better forecast."""
KEEP = 0.5
"""An alert stands while the ramp's chance is at least this share of `alert_probability`."""
PATIENCE = HOUR
"""How long the chance may stay lower before the alert is cancelled."""
QUIET = 2 * HOUR
"""After a message, only a larger size is news for this long."""
MATERIAL_CHANCE = 0.3
MATERIAL_SIZE = 0.15
LONGEST_RAMP = 12 * HOUR
"""An alert ends this long after the window in which it was raised, whatever power does."""

News = Literal[
    "raised",
    "earlier",
    "later",
    "larger",
    "smaller",
    "more likely",
    "less likely",
    "under way",
    "withdrawn",
    "merged",
    "did not come",
    "came",
    "not measured",
]
ENDINGS = ("withdrawn", "merged", "did not come", "came", "not measured")


@stored("open_alert")
@dataclass(frozen=True)
class OpenAlert:
    """`told` and `size` are what subscribers last heard. `latest` follows every forecast."""

    raised_at: int
    latest: Event
    told: Event
    told_at: int
    size: float
    doubted_since: int | None = None


@stored("alert_book")
@dataclass(frozen=True)
class AlertBook:
    """`reported` holds, for each sign, the end of the last measured ramp that closed an alert."""

    open: tuple[OpenAlert, ...] = ()
    reported: dict[int, int] = field(default_factory=dict)


class Turn(NamedTuple):
    """An alert after one step, and what there is to tell about it, if anything."""

    alert: OpenAlert
    news: News | None = None
    measured: Measured | None = None


def advance(
    settings: SiteSettings, book: AlertBook, now: int, events: list[Event], recent: Floats
) -> tuple[AlertBook, list[Turn]]:
    """Follow the open alerts, then raise new ones. `recent` is measured power per unit, ending at `now`."""
    times = now + settings.step * np.arange(1 - len(recent), 1)
    ramps = measured_ramps(settings.ramps, settings.step, times, recent) if book.open else []
    begun = _assign_ramps(settings, book, ramps)
    foreseen, unclaimed = _assign_events(settings, book, now, begun, events)
    reported, turns = book.reported, []
    for index, alert in enumerate(book.open):
        if ramp := begun.get(index):
            turn = _follow_measured(settings, alert, now, ramp, recent)
            if turn.news == "came":
                reported = reported | {ramp.sign: ramp.end}
        else:
            turn = _follow_forecast(settings, alert, now, foreseen.get(index), recent)
            if turn.news in ENDINGS and any(_fulfils(settings, alert, ramp) for ramp in ramps):
                turn = Turn(alert, "merged")
        turns.append(turn)

    # An alert is named after its direction and time, so a second one of a direction waits a step.
    for sign in (1, -1):
        for event in unclaimed:
            if event.sign == sign and _worth_raising(settings, now, event):
                turns.append(Turn(OpenAlert(now, event, event, now, event.magnitude[1]), "raised"))
                break
    still_open = tuple(turn.alert for turn in turns if turn.news not in ENDINGS)
    return AlertBook(still_open, reported), [turn for turn in turns if turn.news]


def _assign_ramps(settings: SiteSettings, book: AlertBook, ramps: list[Measured]) -> dict[int, Measured]:
    """Each measured ramp goes to one open alert at most: the one that came nearest to its start."""
    begun: dict[int, Measured] = {}
    for ramp in ramps:
        claims = [
            (abs(alert.told.start[1] - ramp.start), index)
            for index, alert in enumerate(book.open)
            if index not in begun and _fulfils(settings, alert, ramp)
        ]
        if claims and ramp.start >= book.reported.get(ramp.sign, 0):
            begun[min(claims)[1]] = ramp
    return begun


def _assign_events(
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


def _worth_raising(settings: SiteSettings, now: int, event: Event) -> bool:
    needed = settings.ramps.alert_probability + CAUTION * (event.start[1] - now) / HOUR
    return event.timing_probability >= min(needed, 1)


def _same_ramp(settings: SiteSettings, known: Event, event: Event) -> bool:
    touches = event.start[1] <= known.end and event.end >= known.start[1]
    return event.sign == known.sign and (
        touches or abs(event.start[1] - known.start[1]) <= tolerance(settings)
    )


def _fulfils(settings: SiteSettings, alert: OpenAlert, ramp: Measured) -> bool:
    """Whether a measured ramp overlaps what was forecast, or starts within the tolerance of it."""
    told, latest = alert.told, alert.latest
    overlaps = ramp.start <= latest.end and ramp.end >= min(told.start[1], latest.start[1])
    on_time = abs(ramp.start - told.start[1]) <= tolerance(settings)
    return ramp.sign == told.sign and ramp.end > alert.raised_at and (overlaps or on_time)


def _too_old(settings: SiteSettings, alert: OpenAlert, now: int) -> bool:
    return now >= alert.raised_at + settings.ramps.window + LONGEST_RAMP


def _follow_measured(
    settings: SiteSettings, alert: OpenAlert, now: int, ramp: Measured, recent: Floats
) -> Turn:
    """The ramp has begun. It is over once power has paused or turned back by more than a bump."""
    given_back = ramp.sign * (recent[-1 - (now - ramp.end) // settings.step] - recent[-1])
    turned = given_back > DEEPEST_BUMP * settings.ramps.threshold
    if turned or now - ramp.end > LONGEST_BUMP or _too_old(settings, alert, now):
        return Turn(replace(alert, size=ramp.magnitude), "came", ramp)
    if ramp.magnitude - alert.size >= MATERIAL_SIZE and ramp.end == now:
        return Turn(replace(alert, told_at=now, size=ramp.magnitude), "under way", ramp)
    return Turn(alert)


def _follow_forecast(
    settings: SiteSettings, alert: OpenAlert, now: int, event: Event | None, recent: Floats
) -> Turn:
    told, ramps = alert.told, settings.ramps
    if _too_old(settings, alert, now):
        return Turn(alert, _ending(settings, told, now, recent))
    # The first part of a ramp is too small to count as one, and leaves less for the forecast to see.
    last_hour = recent[-1 - HOUR // settings.step :]
    moving = told.sign * (last_hour[-1] - last_hour[0]) >= DEEPEST_BUMP * ramps.threshold / 2
    if moving and told.start[1] - tolerance(settings) < now <= alert.latest.end + tolerance(settings):
        return Turn(replace(alert, doubted_since=None))

    if event is None or event.probability < KEEP * ramps.alert_probability:
        since = alert.doubted_since or now
        if now - since >= PATIENCE or now > alert.latest.end + tolerance(settings):
            return Turn(alert, _ending(settings, told, now, recent))
        return Turn(replace(alert, doubted_since=since))

    news = _material_change(settings, told, event)
    if news == "larger" or (news and now - alert.told_at >= QUIET):
        return Turn(OpenAlert(alert.raised_at, event, event, now, event.magnitude[1]), news)
    return Turn(replace(alert, latest=event, doubted_since=None))


def _material_change(settings: SiteSettings, told: Event, event: Event) -> News | None:
    growth, delay = event.magnitude[1] - told.magnitude[1], event.start[1] - told.start[1]
    if abs(growth) >= MATERIAL_SIZE:
        return "larger" if growth > 0 else "smaller"
    if abs(delay) > tolerance(settings):
        return "later" if delay > 0 else "earlier"
    if abs(event.probability - told.probability) >= MATERIAL_CHANCE:
        return "more likely" if event.probability > told.probability else "less likely"
    return None


def _ending(settings: SiteSettings, told: Event, now: int, recent: Floats) -> News:
    """Why an alert ends without a measured ramp."""
    if now <= told.start[1]:
        return "withdrawn"
    steps = (now - told.start[1]) // settings.step + 1
    if steps > len(recent) or np.isnan(recent[-steps:]).any():
        return "not measured"
    return "did not come" if now >= told.end else "withdrawn"
