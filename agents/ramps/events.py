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
    groups = np.full(len(ramps.start), -1)
    count = _group(ramps, len(paths), event_slack(settings), max(1.0, LEAST_SHARE * scenarios), groups)
    events = []
    for group in range(count):
        sign, members, on_time, spreads = _describe(
            ramps, groups, group, window_steps(settings), tolerance(settings) // step, HOUR / step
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
    ramps: Ramps, groups: Ints, group: int, window: int, slack: int, per_hour: float
) -> tuple[int, int, int, Floats]:
    """A group's sign, members, those on time, and [feature, quantile]. None if it starts after the window."""
    features, members, sign = np.empty((4, len(groups))), 0, 1
    for k in range(len(groups)):
        if groups[k] == group:
            length, size = ramps.end[k] - ramps.start[k], abs(ramps.change[k])
            features[0, members], features[1, members] = ramps.start[k], length
            features[2, members], features[3, members] = size, size / length * per_hour
            members, sign = members + 1, 1 if ramps.change[k] > 0 else -1
    spreads = np.empty((4, len(QUANTILES)))
    for feature in range(4):
        spreads[feature] = quantiles_of(features[feature, :members])
        if spreads[0, 1] >= window:
            return sign, 0, 0, spreads
    return sign, members, int((np.abs(features[0, :members] - spreads[0, 1]) <= slack).sum()), spreads


@compiled
def quantiles_of(values: Floats) -> Floats:
    """The `QUANTILES` as order statistics. Only the bin of a histogram that holds each is sorted."""
    low, high = values[0], values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    bins = ((values - low) * (_BINS / (high - low + 1e-9))).astype(np.uint8)
    counts = np.zeros(_BINS + 1, np.int64)
    for index in bins:
        counts[index] += 1
    found, index, before = np.empty(len(QUANTILES)), 0, 0
    for place, level in enumerate(QUANTILES):
        rank = int(level * len(values))
        while before + counts[index] <= rank:
            before, index = before + counts[index], index + 1
        inside, taken, alike = np.empty(counts[index]), 0, True
        for k in range(len(values)):
            if bins[k] == index:
                inside[taken] = values[k]
                taken, alike = taken + 1, alike and values[k] == inside[0]
        found[place] = inside[0] if alike else np.sort(inside)[rank - before]
    return found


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
