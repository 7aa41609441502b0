"""Turns events and alerts into messages: the site's units, rounded numbers and sentences."""

from typing import Literal

from agents.alerts.big_ramps import severity
from agents.alerts.book import Turn
from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.messages.base import decimals, id_stamp, message_id
from agents.messages.ramps import Alert, Direction, MeasuredRamp, RampEvent
from agents.ramps.events import Event
from agents.settings import SiteSettings

# Not strftime's %b, which follows the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def direction(sign: int) -> Direction:
    return "up" if sign > 0 else "down"


def span(seconds: int) -> str:
    """
    >>> span(1800), span(7200), span(9000)
    ('30 min', '2 h', '2 h 30 min')
    """
    hours, minutes = divmod(round(seconds / MINUTE), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def event_message(event: Event, capacity: float) -> RampEvent:
    places = decimals(capacity)
    return RampEvent.model_validate(
        {
            "direction": direction(event.sign),
            "probability": round(event.probability, 3),
            "timing_probability": round(event.timing_probability, 3),
            "start": _spread(*map(to_datetime, event.start)),
            "duration_h": _spread(*[round(one * (1 / HOUR), 3) for one in event.duration]),
            "magnitude": _spread(*[round(one * capacity, places) for one in event.magnitude]),
            "rate": _spread(*[round(one * capacity, places) for one in event.rate]),
        }
    )


def _spread(low: object, median: object, high: object) -> dict[str, object]:
    return {"q10": low, "q50": median, "q90": high}


def alert_message(settings: SiteSettings, now: int, turn: Turn) -> Alert:
    alert, capacity = turn.alert, settings.scale
    alert_id = message_id(settings.name, f"ramp-{direction(alert.told.sign)}", alert.raised_at)
    measured = None
    if ramp := turn.measured:
        magnitude = round(ramp.magnitude * capacity, decimals(capacity))
        measured = MeasuredRamp(start=to_datetime(ramp.start), end=to_datetime(ramp.end), magnitude=magnitude)
    return Alert(
        site=settings.name,
        id=f"{alert_id}/{id_stamp(now)}",
        alert_id=alert_id,
        status=_status(turn),
        issue_time=to_datetime(now),
        severity=severity(alert.size),
        text=_sentence(settings, turn),
        unit="MW" if settings.capacity_mw else "pu",
        capacity=capacity,
        ramp=event_message(alert.told, capacity),
        measured=measured,
    )


def _status(turn: Turn) -> Literal["raised", "updated", "cancelled", "closed"]:
    match turn.news:
        case "raised":
            return "raised"
        case "withdrawn" | "impossible" | "merged" | "did not come":
            return "cancelled"
        case "came" | "not measured":
            return "closed"
    return "updated"


def _sentence(settings: SiteSettings, turn: Turn) -> str:
    told = turn.alert.told
    noun, past, perfect = ("rise", "rose", "risen") if told.sign > 0 else ("fall", "fell", "fallen")
    expected = _size(settings, told.magnitude[1])
    if ramp := turn.measured:
        size = _size(settings, ramp.magnitude)
        forecast = f"the forecast was {expected} from {_hour(told.start[1])}"
        if not turn.alert.foreseen:
            forecast = "it was not forecast"
        if turn.news == "came":
            took = span(ramp.end - ramp.start)
            return f"Power {past} by {size} in {took} from {_moment(ramp.start)}; {forecast}."
        return f"Under way: power has {perfect} by {size} since {_moment(ramp.start)}; {forecast}."

    subject = f"The {noun} of about {expected} forecast for {_moment(told.start[1])}"
    match turn.news:
        case "withdrawn":
            return f"{subject} is no longer expected."
        case "merged":
            return f"{subject} is part of a ramp that another alert covers."
        case "impossible":
            return f"{subject} is no longer possible."
        case "did not come":
            return f"{subject} did not come."
        case "not measured":
            return f"{subject} could not be checked: power was not measured, or was curtailed."
    sizes = f"{_number(settings, told.magnitude[0])} to {_number(settings, told.magnitude[2])}"
    earliest, likely, latest = told.start
    uncertain = earliest < latest < earliest + DAY
    starts = f" ({_hour(earliest)} to {_hour(latest)})" if uncertain else ""
    return (
        f"{'' if turn.news == 'raised' else f'Now {turn.news}: '}"
        f"{min(told.probability, 0.99):.0%} chance of a {noun} of about {expected} ({sizes}) "
        f"over {span(told.duration[1])}, starting around {_moment(likely)}{starts}."
    )


def _number(settings: SiteSettings, share: float) -> str:
    if settings.capacity_mw is None:
        return f"{share:.0%}"
    return f"{share * settings.capacity_mw:,.{decimals(settings.capacity_mw / 5, 1)}f}"


def _size(settings: SiteSettings, share: float) -> str:
    return _number(settings, share) + (" MW" if settings.capacity_mw else " of capacity")


def _hour(time: int) -> str:
    return f"{to_datetime(time):%H:%M}"


def _moment(time: int) -> str:
    moment = to_datetime(time)
    return f"{moment:%H:%M} UTC on {moment.day} {_MONTHS[moment.month - 1]}"
