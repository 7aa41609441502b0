"""The life of an alert: raised, updated on a material change, then cancelled or closed."""

from dataclasses import replace

import numpy as np

from agents.alerts.big_ramps import KEEP, big_size, just_measured, severity, with_big_event
from agents.alerts.book import ENDINGS, AlertBook, News, OpenAlert, Turn
from agents.alerts.matching import assign_events, assign_ramps, assign_surprises, change_since, fulfils
from agents.alerts.room import has_no_room, possible
from agents.arrays import Floats
from agents.clock import HOUR
from agents.ramps.events import Event
from agents.ramps.measured import Measured, measured_ramps
from agents.ramps.opsda import DEEPEST_BUMP, LONGEST_BUMP
from agents.ramps.situation import Situation, tolerance
from agents.settings import SiteSettings

CAUTION = 0.06
"""Added to `alert_probability` for each hour ahead, as a distant ramp can wait for a better forecast."""
BIG_SHARE = 0.6
"""Of `alert_probability`: the chance at which a big ramp raises an alert, whenever it may start."""
PATIENCE = HOUR
"""How long the chance may stay lower before the alert is cancelled."""
SETTLING = HOUR
"""For this long after a message, nothing is news about a ramp that is further ahead than this."""
QUIET = 2 * HOUR
"""After a message, only a larger size is news for this long."""
MATERIAL_CHANCE = 0.3
MATERIAL_SIZE = 0.15
LONGEST_RAMP = 12 * HOUR
"""An alert ends this long after the window in which it was raised, whatever power does."""


def advance(
    settings: SiteSettings, book: AlertBook, situation: Situation, events: list[Event], big: list[Event]
) -> tuple[AlertBook, list[Turn]]:
    """Follow the open alerts, then raise new ones: for what was just measured, and for what is likely."""
    now, recent = situation.time, situation.recent
    surprises = just_measured(settings, now, recent)
    times = now + settings.step * np.arange(1 - len(recent), 1)
    ramps = measured_ramps(settings.ramps, settings.step, times, recent) if book.open or surprises else []
    begun = assign_ramps(settings, book, ramps, situation)
    telling = assign_surprises(settings, book, begun, ramps, surprises)
    events = possible(settings, situation, _with_big(settings, book, events, big))
    foreseen, unclaimed = assign_events(settings, book, now, begun | telling.claimed, events)

    reported, turns = book.reported, []
    for index, alert in enumerate(book.open):
        if ramp := telling.claimed.get(index):
            turn = Turn(replace(alert, told_at=now, size=ramp.magnitude, so_far=ramp[1:]), "under way", ramp)
        elif ramp := begun.get(index):
            turn = _follow_measured(settings, alert, now, ramp, recent)
            if turn.news == "came":
                reported = reported | {ramp.sign: ramp.end}
        else:
            turn = _follow_forecast(settings, alert, situation, foreseen.get(index))
            if turn.news in ENDINGS and any(fulfils(settings, alert, ramp) for ramp in ramps):
                turn = Turn(alert, "merged")
        turns.append(turn)

    # An alert is named after its direction and time, so a second one of a direction waits a step.
    for sign in (1, -1):
        standing = [turn.alert for turn in turns if turn.news not in ENDINGS and turn.alert.told.sign == sign]
        worthy = [
            one for one in unclaimed if one.sign == sign and _worth_raising(settings, now, one, standing)
        ]
        if ramp := next((one for one in telling.unforeseen if one.sign == sign), None):
            turns.append(Turn(_unforeseen(ramp), "raised", ramp))
        elif event := max(worthy, key=lambda one: one.big_probability, default=None):
            turns.append(Turn(OpenAlert(now, event, event, now, event.magnitude[1]), "raised"))
    still_open = tuple(turn.alert for turn in turns if turn.news not in ENDINGS)
    # What has happened is told before what may.
    return AlertBook(still_open, reported), sorted(
        (turn for turn in turns if turn.news), key=lambda turn: not turn.measured
    )


def _unforeseen(ramp: Measured) -> OpenAlert:
    duration = ramp.end - ramp.start
    rate = ramp.magnitude * HOUR / duration
    event = Event(ramp.sign, 1.0, 1.0, (ramp.start,) * 3, (duration,) * 3, (ramp.magnitude,) * 3, (rate,) * 3)
    return OpenAlert(ramp.end, event, event, ramp.end, ramp.magnitude, so_far=ramp[1:], foreseen=False)


def _with_big(settings: SiteSettings, book: AlertBook, events: list[Event], big: list[Event]) -> list[Event]:
    """A big ramp takes a small one's place once it is likely, and keeps it while its alert can stand."""
    size, needed = big_size(settings), settings.ramps.alert_probability
    for event in big:
        told = any(one.told.sign == event.sign and one.size >= size and not one.so_far for one in book.open)
        if event.probability >= (KEEP if told else BIG_SHARE) * needed:
            events = with_big_event(events, event, size)
    return events


def _worth_raising(settings: SiteSettings, now: int, event: Event, standing: list[OpenAlert]) -> bool:
    """While a big ramp is expected or under way, another of its direction waits, so as not to bury it."""
    size, needed = big_size(settings), settings.ramps.alert_probability
    if any(alert.size >= size and (event.magnitude[1] < size or event.big_probability) for alert in standing):
        return False
    on_time = event.timing_probability >= min(needed + CAUTION * (event.start[1] - now) / HOUR, 1)
    return on_time or event.big_probability >= BIG_SHARE * needed


def _too_old(settings: SiteSettings, alert: OpenAlert, now: int) -> bool:
    return now >= alert.raised_at + settings.ramps.window + LONGEST_RAMP


def _follow_measured(
    settings: SiteSettings, alert: OpenAlert, now: int, ramp: Measured, recent: Floats
) -> Turn:
    """The ramp has begun. It is over once power has paused or turned back by more than a bump."""
    given_back = -ramp.sign * change_since(recent, (now - ramp.end) // settings.step)
    turned = given_back > DEEPEST_BUMP * (ramp.magnitude if alert.so_far else settings.ramps.threshold)
    if turned or now - ramp.end > LONGEST_BUMP or _too_old(settings, alert, now):
        return Turn(replace(alert, size=ramp.magnitude), "came", ramp)
    if alert.so_far:
        alert = replace(alert, so_far=ramp[1:])
    grown = ramp.magnitude - alert.size >= MATERIAL_SIZE and severity(ramp.magnitude) != severity(alert.size)
    if grown and ramp.end == now:
        return Turn(replace(alert, told_at=now, size=ramp.magnitude), "under way", ramp)
    return Turn(alert)


def _follow_forecast(
    settings: SiteSettings, alert: OpenAlert, situation: Situation, event: Event | None
) -> Turn:
    told, ramps, now, recent = alert.told, settings.ramps, situation.time, situation.recent
    if _too_old(settings, alert, now):
        return Turn(alert, _ending(settings, told, now, recent))
    if event and event.probability < KEEP * ramps.alert_probability:
        event = None
    # At short steps, a size near the edge of the room or of a severity would flap from step to step.
    is_fresh = now - alert.told_at < SETTLING
    if has_no_room(settings, situation, told) and not (is_fresh and told.start[1] > now + SETTLING):
        if event is None:
            return Turn(alert, "impossible")
        return _retold(alert, now, event, "smaller" if event.magnitude[1] < told.magnitude[1] else "later")
    news = event and _material_change(settings, now, told, event)
    if event and news == "larger" and not (is_fresh and event.start[1] > now + SETTLING):
        return _retold(alert, now, event, "larger")
    # The first part of a ramp is too small to count as one, and leaves less for the forecast to see.
    last_hour = change_since(recent, min(HOUR // settings.step, len(recent) - 1))
    moving = told.sign * last_hour >= DEEPEST_BUMP * ramps.threshold / 2
    if moving and told.start[1] - tolerance(settings) < now <= alert.latest.end + tolerance(settings):
        return Turn(replace(alert, doubted_since=None))

    if event is None:
        since = alert.doubted_since or now
        if now - since >= PATIENCE or now > alert.latest.end + tolerance(settings):
            return Turn(alert, _ending(settings, told, now, recent))
        return Turn(replace(alert, doubted_since=since))
    if news and now - alert.told_at >= QUIET:
        return _retold(alert, now, event, news)
    return Turn(replace(alert, latest=event, doubted_since=None))


def _retold(alert: OpenAlert, now: int, event: Event, news: News) -> Turn:
    return Turn(OpenAlert(alert.raised_at, event, event, now, event.magnitude[1]), news)


def _material_change(settings: SiteSettings, now: int, told: Event, event: Event) -> News | None:
    """After the stated start, an event is only what remains of the ramp, so it looks small and late."""
    was, size, delay = told.magnitude[1], event.magnitude[1], event.start[1] - told.start[1]
    turned_big = was < big_size(settings) <= size and event.big_probability
    if turned_big or (size - was >= MATERIAL_SIZE and severity(size) != severity(was)):
        return "larger"
    if now >= told.start[1]:
        return "later" if event.start[1] > max(told.end, now + tolerance(settings)) else None
    if was - size >= MATERIAL_SIZE and severity(size) != severity(was):
        return "smaller"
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
