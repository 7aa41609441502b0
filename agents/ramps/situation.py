"""What the ramp model knows at one issue time, alike in training and in operation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.arrays import Floats, compiled
from agents.clock import HOUR
from agents.ramps.cues import CUES
from agents.settings import SiteSettings

OVERRUN = 6
"""Scenarios run this many steps past the window, so that a ramp which starts late in it can end."""


class Situation(NamedTuple):
    """Per unit. `paths` [step, scenario] and `point` start at the issue time, and `recent` ends at it.

    `cues` are those of the wind's trend, less what is usual at the site.
    """

    time: int
    paths: Floats
    point: Floats
    recent: Floats
    cues: Sequence[float] = (0.0,) * CUES


class Behaviour(NamedTuple):
    """How power has moved lately; 0 where unknown.

    Unrest is the mean size of a step's change. Gustiness is that of the last day, relative to the slope
    of a power curve at the levels seen. Yesterday's rise and fall are sums over the hours now ahead.
    """

    last_hour: float
    hour_before: float
    unrest: float
    gustiness: float
    yesterdays_rise: float
    yesterdays_fall: float


def window_steps(settings: SiteSettings) -> int:
    return min(max(1, settings.ramps.window // settings.step), settings.leads)


def reach(settings: SiteSettings) -> int:
    """How many leads of a forecast the ramp model reads."""
    return min(window_steps(settings) + OVERRUN, settings.leads)


def tolerance(settings: SiteSettings) -> int:
    """Seconds by which a start may be off and still be on time. Shorter steps show more, briefer ramps."""
    return settings.ramps.tolerance or (2 * HOUR if settings.step == HOUR else HOUR)


def event_slack(settings: SiteSettings) -> int:
    """Steps by which ramps may miss each other and still be one event: under half the tolerance."""
    return max(0, tolerance(settings) // (2 * settings.step) - 1)


def from_now(last: float, point: Floats) -> Floats:
    """The point forecast after the last measurement; without one, it starts level."""
    return np.concatenate([point[:1] if math.isnan(last) else [last], point])


def behaviour(recent: Floats, step: int) -> Behaviour:
    return Behaviour(*_behaviour(recent, HOUR // step))


@compiled
def _behaviour(recent: Floats, per_hour: int) -> tuple[float, float, float, float, float, float]:
    last_hour = hour_before = unrest = travel = rise = fall = 0.0
    known, steepness = 0, 1.0
    for age in range(min(len(recent) - 1, 24 * per_hour)):
        level = recent[-1 - age]
        change, hours = level - recent[-2 - age], age // per_hour
        if math.isnan(change):
            continue
        travel += abs(change)
        steepness += math.sqrt(max(level * (1 - level), 0))
        if hours == 0:
            last_hour += change
        elif hours == 1:
            hour_before += change
        if hours < 6:
            unrest += abs(change)
            known += 1
        elif hours >= 17:
            rise += max(change, 0)
            fall += max(-change, 0)
    return last_hour, hour_before, unrest / max(known, 1), travel / steepness, rise, fall
