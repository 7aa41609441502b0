"""Big ramps, foreseen and measured: the changes that a control room must hear of.

OpSDA ends a ramp at every bump, so at short steps it cuts a big change into small ramps. Here only the net
change within a few hours counts.
"""

from dataclasses import replace

import numpy as np

from agents.arrays import Floats, compiled
from agents.clock import HOUR
from agents.messages.ramps import Severity
from agents.ramps.events import Event, quantiles_of
from agents.ramps.measured import Measured
from agents.ramps.opsda import ROUNDING
from agents.ramps.risk import RiskGrid, largest_changes
from agents.ramps.situation import tolerance, window_steps
from agents.settings import SiteSettings

MAJOR, SEVERE = 0.3, 0.5
"""Shares of capacity."""
WITHIN = 3 * HOUR

KEEP = 0.5
"""An alert stands while the ramp's chance is at least this share of `alert_probability`."""
_MOST_OF_IT = 0.9


def severity(share: float) -> Severity:
    stated = round(share, 2)
    return "severe" if stated >= SEVERE else "major" if stated >= MAJOR else "minor"


def big_size(settings: SiteSettings) -> float:
    return max(MAJOR, settings.ramps.threshold)


def big_events(settings: SiteSettings, now: int, paths: Floats) -> list[Event]:
    """For each direction, one event from all the scenarios that have a big change in the window."""
    step, window, steps = settings.step, window_steps(settings), _steps(settings)
    largest = largest_changes(paths, RiskGrid(window, np.array([steps]), np.empty(0)))[:, 0]
    events = []
    for sign, sizes in zip((1, -1), largest, strict=True):
        members = sizes >= big_size(settings) - ROUNDING
        chance = np.count_nonzero(members) / len(members)
        if chance < KEEP * settings.ramps.alert_probability:
            continue
        size = sizes[members]
        start, length = _steepest(sign * paths[: window + 1, members].T, _MOST_OF_IT * size, steps)
        features = (start, length, size, size / length * (HOUR / step))
        starts, lengths, magnitude, rate = (quantiles_of(feature).tolist() for feature in features)
        on_time = int(np.count_nonzero(np.abs(start - starts[1]) <= tolerance(settings) // step)) / len(size)
        times, durations = tuple(now + int(k) * step for k in starts), tuple(int(k) * step for k in lengths)
        events.append(
            Event(sign, chance, chance * on_time, times, durations, tuple(magnitude), tuple(rate), chance)
        )
    return events


def with_big_event(events: list[Event], big: Event, size: float) -> list[Event]:
    """The event nearest to a big one stands for it. If there is none, or it is small, the big one does."""
    near = [
        one for one in events if one.sign == big.sign and one.start[0] <= big.end and one.end >= big.start[0]
    ]
    nearest = min(near, key=lambda one: abs(one.start[1] - big.start[1]), default=None)
    if nearest and nearest.magnitude[1] >= size and nearest.probability >= big.probability:
        big = replace(nearest, big_probability=big.probability)
    return [*(one for one in events if one is not nearest), big]


def just_measured(settings: SiteSettings, now: int, recent: Floats) -> list[Measured]:
    """The changes that became big in the step that ends at `now`."""
    steps, least = _steps(settings), big_size(settings) - ROUNDING
    found = []
    for sign in (1, -1):
        change, back = _largest_so_far(recent, sign, steps)
        if change >= least and _largest_so_far(recent[:-1], sign, steps)[0] < least:
            found.append(Measured(sign, now - back * settings.step, now, change))
    return found


def _steps(settings: SiteSettings) -> int:
    return max(1, min(WITHIN, settings.ramps.longest or WITHIN) // settings.step)


@compiled
def _largest_so_far(power: Floats, sign: int, steps: int) -> tuple[float, int]:
    """The largest change that ends with the last value, and how many steps it took."""
    largest, took = 0.0, 0
    for back in range(1, min(steps + 1, len(power))):
        change = sign * (power[-1] - power[-1 - back])
        if change > largest:
            largest, took = change, back
    return largest, took


@compiled
def _steepest(paths: Floats, sizes: Floats, steps: int) -> Floats:
    """[(start, length), scenario] of the shortest stretch in which each of `paths` rises by its size."""
    found = np.zeros((2, len(paths)))
    for scenario, path in enumerate(paths):
        for length in range(1, steps + 1):
            for start in range(len(path) - length):
                if path[start + length] - path[start] >= sizes[scenario]:
                    found[0, scenario], found[1, scenario] = start, length
                    break
            if found[1, scenario]:
                break
    return found
