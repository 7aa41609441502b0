"""Groups the ramps of all scenarios into events (ramp paper IV-F)."""

from dataclasses import dataclass, field, replace
from operator import mul

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.ramps.calibration import calibrated, log_odds
from agents.ramps.opsda import Ramps, find_ramps, ramp_rule
from agents.ramps.situation import Situation, behaviour, event_slack, tolerance, window_steps
from agents.settings import SiteSettings
from agents.stored import stored

LEAST_SHARE = 0.1
"""Of the scenarios, for a group of ramps to be an event."""
MOST_EVENTS = 4
"""In each direction."""
EVENT_INPUTS = 22
_MOVE, _SURGE = 0.03, 0.09
"""Changes in an hour, per unit, that suggest and that all but prove a ramp under way."""
QUANTILES = np.array([0.1, 0.5, 0.9])


@stored("ramp_event")
@dataclass(frozen=True)
class Event:
    """`sign` is 1 for up and -1 for down. Each tuple holds the 10%, 50% and 90% quantiles.

    Times and durations are in seconds; magnitude and rate (per hour) are shares of capacity.
    """

    sign: int
    probability: float
    timing_probability: float
    start: tuple[int, ...]
    duration: tuple[int, ...]
    magnitude: tuple[float, ...]
    rate: tuple[float, ...]
    big_probability: float = 0.0
    """Of a big ramp this way in the window, if this is the event that stands for it."""

    @property
    def end(self) -> int:
        return self.start[1] + self.duration[1]


@stored("ramp_event_calibration")
@dataclass(frozen=True)
class EventCalibration:
    """`weights` is [direction, which probability, input]. The factors multiply an event's quantiles."""

    weights: Floats = field(default_factory=lambda: np.zeros((2, 2, EVENT_INPUTS)))
    magnitude: tuple[float, ...] = (1.0, 1.0, 1.0)
    rate: tuple[float, ...] = (1.0, 1.0, 1.0)


def find_events(settings: SiteSettings, time: int, paths: Floats) -> list[Event]:
    """The events that start in the window, in order of start. Probabilities are raw shares of scenarios."""
    step, scenarios = settings.step, paths.shape[1]
    ramps = find_ramps(paths, ramp_rule(settings.ramps, step))
    groups = np.full(len(ramps.start), -1)
    count = _group(ramps, len(paths), event_slack(settings), max(1.0, LEAST_SHARE * scenarios), groups)
    length, size = ramps.end - ramps.start, np.abs(ramps.change)
    features = np.array([ramps.start, length, size, size / length * (HOUR / step)])
    events = []
    for group in range(count):
        members = np.flatnonzero(groups == group)
        ordered = np.sort(features.take(members, axis=1))
        start, duration, magnitude, rate = ordered[:, (QUANTILES * len(members)).astype(int)].tolist()
        if start[1] < window_steps(settings):
            on_time = np.count_nonzero(np.abs(ordered[0] - start[1]) <= tolerance(settings) // step)
            event = Event(
                sign=1 if ramps.change[members[0]] > 0 else -1,
                probability=len(members) / scenarios,
                timing_probability=int(on_time) / scenarios,
                start=tuple(time + int(steps) * step for steps in start),
                duration=tuple(int(steps) * step for steps in duration),
                magnitude=tuple(magnitude),
                rate=tuple(rate),
            )
            events.append(event)
    return sorted(events, key=lambda event: event.start[1])


def event_inputs(event: Event, situation: Situation, step: int) -> list[float]:
    """What calibrates an event's probabilities.

    Scenarios do not know whether their first ramp continues one that is under way. So how power has just
    moved is an input, for events that start now or soon.
    """
    first = (event.start[1] - situation.time) // step
    last = min((event.end - situation.time) // step, len(situation.point) - 1)
    level, hours_ahead = float(situation.point[first]), first * step / HOUR
    now, soon = max(0, 1 - hours_ahead), max(0, 1 - hours_ahead / 3)

    lately = behaviour(situation.recent, step)
    gain, earlier_gain = event.sign * lately.last_hour, event.sign * lately.hour_before
    begun = _saturated(gain / _MOVE)
    paused = (1 - begun) * _saturated((earlier_gain + min(gain, 0)) / _MOVE)
    motions = (1, begun, paused, _saturated(gain / _SURGE), _saturated(-gain / _SURGE))
    return [
        1,
        *log_odds(np.array([event.timing_probability, event.probability])).tolist(),
        event.timing_probability / event.probability,
        event.magnitude[1],
        event.duration[1] / HOUR,
        hours_ahead,
        level,
        level**2,
        float(situation.point[last]) - level,
        lately.unrest,
        lately.gustiness,
        *(motion * nearness for motion in motions for nearness in (now, soon)),
    ]


def calibrate_event(calibration: EventCalibration, event: Event, situation: Situation, step: int) -> Event:
    shares = np.array([event.probability, event.timing_probability])
    inputs = np.array(event_inputs(event, situation, step))
    comes, on_time = calibrated(calibration.weights[int(event.sign < 0)], shares, inputs).tolist()
    return replace(
        event,
        probability=comes,
        timing_probability=min(on_time, comes),
        magnitude=tuple(min(size, 1.0) for size in sorted(map(mul, event.magnitude, calibration.magnitude))),
        rate=tuple(sorted(map(mul, event.rate, calibration.rate))),
    )


def _saturated(value: float) -> float:
    return min(max(value, 0), 1)


@compiled
def _group(ramps: Ramps, steps: int, slack: int, least: float, groups: Ints) -> int:
    """Number the groups of ramps, and return how many there are.

    The step near which most ungrouped ramps pass is the core of an event. Each scenario gives the
    event its ramp nearest to the core, if at most `slack` steps lie between them.
    """
    count = 0
    for sign in (1.0, -1.0):
        for _ in range(MOST_EVENTS):
            passing = np.zeros(steps, np.int64)
            for k in range(len(groups)):
                if groups[k] < 0 and sign * ramps.change[k] > 0:
                    passing[max(ramps.start[k] - slack, 0)] += 1
                    passing[min(ramps.end[k] + slack, steps - 1)] -= 1
            core = 0
            for step in range(1, steps):
                passing[step] += passing[step - 1]
                if passing[step] > passing[core]:
                    core = step
            if passing[core] < least:
                break
            previous = -1
            for k in range(len(groups)):
                if groups[k] >= 0 or sign * ramps.change[k] < 0:
                    continue
                if ramps.start[k] <= core + 1 + slack and ramps.end[k] >= core - slack:
                    if previous >= 0 and ramps.series[previous] == ramps.series[k]:
                        if ramps.start[k] - core > core - ramps.end[previous] + 1:
                            continue
                        groups[previous] = -1
                    groups[k], previous = count, k
            count += 1
    return count
