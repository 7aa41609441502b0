"""Groups the ramps of all scenarios into events (ramp paper IV-F)."""

from dataclasses import dataclass, field, replace
from operator import mul

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.kernels import order_statistic, put
from agents.ramps.calibration import calibrated, log_odds
from agents.ramps.opsda import find_ramps, ramp_rule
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
_BINS = 128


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
    groups, count = _group(*ramps, len(paths), event_slack(settings), max(1.0, LEAST_SHARE * scenarios))
    events = []
    for group in range(count):
        sign, members, on_time, spreads = _describe(
            *ramps[1:], groups, group, window_steps(settings), tolerance(settings) // step, HOUR / step
        )
        if members:
            start, duration, magnitude, rate = spreads.tolist()
            times, durations = [time + int(k) * step for k in start], [int(k) * step for k in duration]
            chances = members / scenarios, on_time / scenarios
            events.append(
                Event(sign, *chances, tuple(times), tuple(durations), tuple(magnitude), tuple(rate))
            )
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
def _describe(
    start: Ints, end: Ints, change: Floats, groups: Ints, group: int, window: int, slack: int, per_hour: float
) -> tuple[int, int, int, Floats]:
    """A group's sign, members, those on time, and [feature, quantile]. None if it starts after the window."""
    own, members = np.empty(len(groups) + 1, np.int64), 0
    for k in range(len(groups)):  # Without a branch, which the processor would often guess wrong.
        own[members], members = k, members + (groups[k] == group)
    features, sign = np.empty((4, members)), 1 if change[own[0]] > 0 else -1
    for member, k in enumerate(own[:members]):
        length, size = end[k] - start[k], abs(change[k])
        features[0, member], features[1, member] = start[k], length
        features[2, member], features[3, member] = size, size / length * per_hour
    spreads = np.empty((4, len(QUANTILES)))
    for feature in range(4):
        put(spreads[feature], 0, quantiles_of(features[feature]))
        if spreads[0, 1] >= window:
            return sign, 0, 0, spreads
    on_time = 0
    for first in features[0]:
        on_time += abs(first - spreads[0, 1]) <= slack
    return sign, members, on_time, spreads


@compiled
def quantiles_of(values: Floats) -> Floats:
    """The `QUANTILES` as order statistics. Only the bin of a histogram that holds each is searched."""
    low, high = values[0], values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    bins = ((values - low) * (_BINS / (high - low + 1e-9))).astype(np.uint8)
    counts = np.zeros(_BINS + 1, np.int64)
    for index in bins:
        counts[index] += 1
    found, inside, index, before = np.empty(len(QUANTILES)), np.empty(len(values) + 1), 0, 0
    for place, level in enumerate(QUANTILES):
        rank = int(level * len(values))
        while before + counts[index] <= rank:
            before, index = before + counts[index], index + 1
        taken = 0
        for k in range(len(values)):
            inside[taken], taken = values[k], taken + (bins[k] == index)
        found[place] = order_statistic(inside[:taken], rank - before)
    return found


@compiled
def _group(
    series: Ints, start: Ints, end: Ints, change: Floats, steps: int, slack: int, least: float
) -> tuple[Ints, int]:
    """Each ramp's group, or -1, and how many groups there are.

    The step near which most ungrouped ramps pass is the core of an event. Each scenario gives the
    event its ramp nearest to the core, if at most `slack` steps lie between them.
    """
    groups, count = np.full(len(series), -1), 0
    for sign in (1.0, -1.0):
        for _ in range(MOST_EVENTS):
            passing = np.zeros(steps, np.int64)
            for k in range(len(groups)):
                is_free = (groups[k] < 0) & (sign * change[k] > 0)
                passing[max(start[k] - slack, 0)] += is_free
                passing[min(end[k] + slack, steps - 1)] -= is_free
            core = 0
            for step in range(1, steps):
                passing[step] += passing[step - 1]
                if passing[step] > passing[core]:
                    core = step
            if passing[core] < least:
                break
            previous = -1
            for k in range(len(groups)):
                is_free = (groups[k] < 0) & (sign * change[k] > 0)
                if is_free & (start[k] <= core + 1 + slack) & (end[k] >= core - slack):
                    if previous >= 0 and series[previous] == series[k]:
                        if start[k] - core > core - end[previous] + 1:
                            continue
                        groups[previous] = -1
                    groups[k], previous = count, k
            count += 1
    return groups, count
