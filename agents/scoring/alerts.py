"""Matches alerts with measured ramps, by one rule for Gustline and for the point forecast."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.arrays import Floats, Ints
from agents.clock import HOUR, to_seconds
from agents.intake.history import RECENT, History
from agents.messages.ramps import Alert
from agents.ramps.alerts import AlertBook, advance
from agents.ramps.events import find_events
from agents.ramps.measured import teaching_ramps
from agents.ramps.situation import reach
from agents.settings import SiteSettings


class Call(NamedTuple):
    """An alert as it was raised, and how many messages it took in all."""

    sign: int
    raised_at: int
    start: int
    messages: int


def calls_of(alerts: Sequence[Alert]) -> list[Call]:
    messages = Counter(alert.alert_id for alert in alerts)
    return [
        Call(
            sign=1 if alert.ramp.direction == "up" else -1,
            raised_at=to_seconds(alert.issue_time),
            start=to_seconds(alert.ramp.start.q50),
            messages=messages[alert.alert_id],
        )
        for alert in alerts
        if alert.status == "raised"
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
        book, turns = advance(settings, book, now, find_events(settings, now, path[:, None]), recent)
        messages.update((turn.alert.told.sign, turn.alert.raised_at) for turn in turns)
        raised += [(turn.alert.told, now) for turn in turns if turn.news == "raised"]
    return [Call(event.sign, now, event.start[1], messages[event.sign, now]) for event, now in raised]


def score_alerts(
    settings: SiteSettings, history: History, issue_times: Ints, calls: list[Call]
) -> dict[str, Any]:
    """A hit is raised no later than a measured ramp starts, with a start within the tolerance of it.

    Each ramp and each alert is matched at most once, and cancelling an alert does not excuse it.
    An unmatched alert is left out if power was not measured around its start.
    """
    tolerance, step = settings.ramps.tolerance, settings.step
    ramps = teaching_ramps(settings.ramps, history)
    issued = set(issue_times.tolist())
    waiting = {(ramp.sign, ramp.start) for ramp in ramps if ramp.start in issued}
    total, false_alarms = len(waiting), 0
    warnings, offsets = [], []
    shifts = sorted((k * step for k in range(-(tolerance // step), tolerance // step + 1)), key=abs)
    for call in calls:
        starts = (call.start + shift for shift in shifts if call.start + shift >= call.raised_at)
        start = next((start for start in starts if (call.sign, start) in waiting), None)
        if start is not None:
            waiting.remove((call.sign, start))
            warnings.append((start - call.raised_at) / HOUR)
            offsets.append(start - call.start)
        elif np.isfinite(history.outcomes(np.array([call.start - step]), len(shifts) // 2 + 2)).all():
            false_alarms += 1
    hits = len(warnings)
    return {
        "ramps": total,
        "alerts": hits + false_alarms,
        "hits": hits,
        "detection_rate": _ratio(hits, total),
        "false_alarm_ratio": _ratio(false_alarms, hits + false_alarms),
        "csi": _ratio(hits, total + false_alarms),
        "median_warning_h": float(np.median(warnings)) if hits else None,
        "early": sum(offset < 0 for offset in offsets),
        "on_time": offsets.count(0),
        "late": sum(offset > 0 for offset in offsets),
        "messages_per_alert": _ratio(sum(call.messages for call in calls), len(calls)),
    }


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
