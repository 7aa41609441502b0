"""Turns events and alerts into messages: the site's units, rounded numbers and sentences."""

from typing import Literal

from agents.clock import HOUR, to_datetime
from agents.messages.base import message_id
from agents.messages.ramps import Alert, Direction, MeasuredRamp, RampEvent
from agents.ramps.alerts import Turn
from agents.ramps.events import Event
from agents.settings import SiteSettings


def direction(sign: int) -> Direction:
    return "up" if sign > 0 else "down"


def severity(share: float) -> Literal["minor", "major", "severe"]:
    return "severe" if share >= 0.5 else "major" if share >= 0.3 else "minor"


def event_message(event: Event, scale: float) -> RampEvent:
    def spread(values: list) -> dict:
        return dict(zip(("q10", "q50", "q90"), values, strict=True))

    return RampEvent.model_validate(
        {
            "direction": direction(event.sign),
            "probability": round(event.probability, 3),
            "timing_probability": round(event.timing_probability, 3),
            "start": spread([to_datetime(time) for time in event.start]),
            "duration_h": spread([round(duration / HOUR, 3) for duration in event.duration]),
            "magnitude": spread([round(size * scale, 3) for size in event.magnitude]),
            "rate": spread([round(rate * scale, 3) for rate in event.rate]),
        }
    )


def alert_message(settings: SiteSettings, now: int, turn: Turn) -> Alert:
    alert, ramp = turn.alert, turn.measured
    scale = settings.scale * alert.in_service
    share = (ramp.magnitude if ramp else alert.told.magnitude[1]) * alert.in_service
    alert_id = message_id(settings.name, f"ramp-{direction(alert.told.sign)}", alert.raised_at)
    size = f"{share * settings.scale:.1f} MW" if settings.capacity_mw else f"{share:.0%} of capacity"
    start = to_datetime(ramp.start if ramp else alert.told.start[1])
    return Alert(
        site=settings.name,
        id=f"{alert_id}/{to_datetime(now):%Y%m%dT%H%MZ}",
        alert_id=alert_id,
        status=turn.status,
        issue_time=to_datetime(now),
        severity=severity(share),
        text=f"Ramp {direction(alert.told.sign)} of {size} from {start:%H:%M} UTC: {turn.status}.",
        unit="MW" if settings.capacity_mw else "pu",
        capacity=settings.scale,
        ramp=event_message(alert.told, scale),
        measured=ramp
        and MeasuredRamp(start=start, end=to_datetime(ramp.end), magnitude=round(ramp.magnitude * scale, 3)),
    )
