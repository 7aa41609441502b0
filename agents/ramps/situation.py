"""What the ramp model knows at one issue time, alike in training and in operation."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agents.arrays import Floats
from agents.clock import DAY, HOUR
from agents.settings import SiteSettings

OVERRUN = 6
"""Scenarios run this many steps past the window, so that a ramp which starts late in it can end."""
LOOKBACK = 6 * HOUR


class Situation(NamedTuple):
    """Per unit of the capacity in service. `paths` [step, scenario] and `point` start at the issue time."""

    time: int
    paths: Floats
    point: Floats
    recent: Floats


def window_steps(settings: SiteSettings) -> int:
    return min(max(1, settings.ramps.window // settings.step), settings.leads)


def reach(settings: SiteSettings) -> int:
    """How many leads of a forecast the ramp model reads."""
    return min(window_steps(settings) + OVERRUN, settings.leads)


def tolerance_steps(settings: SiteSettings) -> int:
    return settings.ramps.tolerance // settings.step


def recent_behaviour(recent: Floats, step: int) -> tuple[float, float]:
    """The change over the last hour and the mean size of a step's change lately; 0 where unknown."""
    values = recent[-1 - LOOKBACK // step :].tolist()
    sizes = [size for before, after in pairwise(values) if (size := abs(after - before)) >= 0]
    change = values[-1] - values[-1 - HOUR // step] if len(values) > HOUR // step else 0.0
    return 0.0 if np.isnan(change) else change, sum(sizes) / len(sizes) if sizes else 0.0


def daily_cycle(time: float) -> list[float]:
    """Two harmonics of the time of day."""
    angle = 2 * np.pi * (time % DAY) / DAY
    return [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]
