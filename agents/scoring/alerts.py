"""Matches alerts with measured ramps, by one rule for Gustline and for the point forecast."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.alerts.big_ramps import big_events
from agents.alerts.book import AlertBook
from agents.alerts.life import advance
from agents.arrays import Floats, Ints
from agents.clock import HOUR, to_seconds
from agents.intake.history import RECENT, History
from agents.messages.ramps import Alert
from agents.ramps.events import find_events
from agents.ramps.measured import Measured, teaching_ramps
from agents.ramps.situation import Situation, reach, tolerance
from agents.settings import SiteSettings

SIZE_FACTOR = 2.0
"""A hit's size is between half and twice that of the measured ramp."""


class Call(NamedTuple):
    """An alert as it was raised, and how many messages it took in all."""

    sign: int
    raised_at: int
    start: int
    magnitude: float
    messages: int


def calls_of(alerts: Sequence[Alert]) -> list[Call]:
    """An alert that is raised by its ramp forecasts nothing: that ramp is a miss."""
    messages = Counter(alert.alert_id for alert in alerts)
    return [
        Call(
            sign=1 if alert.ramp.direction == "up" else -1,
            raised_at=to_seconds(alert.issue_time),
            start=to_seconds(alert.ramp.start.q50),
            magnitude=alert.ramp.magnitude.q50 / alert.capacity,
            messages=messages[alert.alert_id],
        )
        for alert in alerts
        if alert.status == "raised" and not alert.measured
    ]


def point_forecast_calls(
    settings: SiteSettings, history: History, issue_times: Ints, point: Floats
) -> list[Call]:
    """The baseline: OpSDA on the point forecast as the only scenario, through the same life cycle."""
    book, raised = AlertBook(), []
    messages: Counter[tuple[int, int]] = Counter()
    for index, now in enumerate(issue_times.tolist()):
        recent = history.recent(np.array([now]), RECENT // settings.step)[0]
        if settings.weather_only:
            recent[:] = np.nan
        path = np.append(recent[-1], point[index, : reach(settings)])
        situation = Situation(now, path[:, None], path, recent)
        events, big = (find(settings, now, situation.paths) for find in (find_events, big_events))
        book, turns = advance(settings, book, situation, events, big)
        messages.update((turn.alert.told.sign, turn.alert.raised_at) for turn in turns)
        raised += [(turn.alert.told, now) for turn in turns if turn.news == "raised" and not turn.measured]
    return [
        Call(event.sign, now, event.start[1], event.magnitude[1], messages[event.sign, now])
        for event, now in raised
    ]


def score_alerts(
    settings: SiteSettings, history: History, issue_times: Ints, calls: list[Call]
) -> dict[str, Any]:
    """A hit was raised no later than a measured ramp started, and had its start and size about right.

    Each ramp and each alert is matched at most once, and cancelling an alert does not excuse it.
    """
    ramps = _ramps_among(settings, history, issue_times)
    hits, false_alarms = _match(settings, history, calls, ramps, SIZE_FACTOR)
    timely, untimely = _match(settings, history, calls, ramps, np.inf)
    warnings = [(ramp.start - call.raised_at) / HOUR for call, ramp in hits]
    return {
        "ramps": len(ramps),
        "alerts": len(hits) + false_alarms,
        "hits": len(hits),
        "detection_rate": _ratio(len(hits), len(ramps)),
        "false_alarm_ratio": _ratio(false_alarms, len(hits) + false_alarms),
        "csi": _ratio(len(hits), len(ramps) + false_alarms),
        "csi_any_size": _ratio(len(timely), len(ramps) + untimely),
        "median_warning_h": float(np.median(warnings)) if hits else None,
        "early": sum(ramp.start < call.start for call, ramp in hits),
        "on_time": sum(ramp.start == call.start for call, ramp in hits),
        "late": sum(ramp.start > call.start for call, ramp in hits),
        "messages_per_alert": _ratio(sum(call.messages for call in calls), len(calls)),
    }


def judged(
    settings: SiteSettings, history: History, issue_times: Ints, alerts: Sequence[Alert]
) -> list[tuple[Alert, bool]]:
    """Each alert as it was raised, and whether `score_alerts` counts it as a hit."""
    ramps = _ramps_among(settings, history, issue_times)
    hits, _ = _match(settings, history, calls_of(alerts), ramps, SIZE_FACTOR)
    right = {(call.sign, call.raised_at) for call, _ in hits}
    return [
        (alert, any((call.sign, call.raised_at) in right for call in calls_of([alert])))
        for alert in alerts
        if alert.status == "raised"
    ]


def _ramps_among(settings: SiteSettings, history: History, issue_times: Ints) -> list[Measured]:
    issued = set(issue_times.tolist())
    return [ramp for ramp in teaching_ramps(settings.ramps, history) if ramp.start in issued]


def _match(
    settings: SiteSettings, history: History, calls: list[Call], ramps: list[Measured], size_factor: float
) -> tuple[list[tuple[Call, Measured]], int]:
    """The hits, and the number of false alarms. An alert whose time went unmeasured is neither."""
    step, slack = settings.step, tolerance(settings) // settings.step
    nearest_first = sorted(range(-slack, slack + 1), key=abs)
    waiting = {(ramp.sign, ramp.start): ramp for ramp in ramps}
    starts = np.array([call.start for call in calls], dtype=np.int64)
    measured = np.isfinite(history.outcomes(starts - step, slack + 2).sum(axis=1))
    hits, false_alarms = [], 0
    for call, judged in zip(calls, measured.tolist(), strict=True):
        for shift in nearest_first:
            ramp = waiting.get((call.sign, call.start + shift * step))
            if (
                ramp
                and call.raised_at <= ramp.start
                and 1 / size_factor <= call.magnitude / ramp.magnitude <= size_factor
            ):
                hits.append((call, waiting.pop((ramp.sign, ramp.start))))
                break
        else:
            false_alarms += judged
    return hits, false_alarms


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
