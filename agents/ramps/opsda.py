"""The optimised swinging door algorithm (Cui et al., ramp paper III-A): the ramps of a series.

The door cuts the series into straight segments. A dynamic programme joins them into ramps, across
short bumps, so that the sum of squared lengths is greatest (eq. 27-29). Slow ends are then trimmed.
"""

from typing import NamedTuple

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.settings import RampSettings

SLOWEST = 12 * HOUR
"""A segment is flat if it would take longer than this to cover the threshold."""
LONGEST_BUMP = HOUR
DEEPEST_BUMP = 1 / 3
"""As a share of the threshold."""
TRIM = 0.25
"""An end is trimmed if it is slower than this share of the ramp's mean rate."""
ROUNDING = 1e-9


class Rule(NamedTuple):
    """What counts as a ramp. Sizes are per unit, lengths in steps; `longest` 0 means no limit."""

    threshold: float
    door: float
    longest: int
    flat_slope: float
    bump_depth: float
    bump_length: int


class Ramps(NamedTuple):
    """Entry k is one ramp, in order of series, then time. `change` is negative for a fall."""

    series: Ints
    start: Ints
    end: Ints
    change: Floats


def ramp_rule(settings: RampSettings, step: int) -> Rule:
    return Rule(
        threshold=float(settings.threshold),
        door=float(settings.door),
        longest=max(1, settings.longest // step) if settings.longest else 0,
        flat_slope=settings.threshold * step / SLOWEST,
        bump_depth=settings.threshold * DEEPEST_BUMP,
        bump_length=LONGEST_BUMP // step,
    )


def find_ramps(power: Floats, rule: Rule) -> Ramps:
    """The ramps of one series, or of each column of [step, series]. None spans a NaN.

    >>> ramps = find_ramps(np.array([0.1, 0.1, 0.3, 0.28, 0.6, 0.6, 0.6]), ramp_rule(RampSettings(), HOUR))
    >>> ramps.start.tolist(), ramps.end.tolist(), ramps.change.tolist()
    ([1], [4], [0.5])
    """
    columns = np.ascontiguousarray(power[:, None] if power.ndim == 1 else power, np.float64)
    return Ramps(*_search(columns, rule))


@compiled
def swinging_door(power: Floats, first: int, last: int, rule: Rule, cuts: Ints, slopes: Floats) -> int:
    """Cut `power[first : last + 1]` into segments that pass within the door of every value.

    Fills in where a ramp may start or end, and the slope that follows each place; returns their number.
    If ramps have a longest duration, they may also start or end inside a segment.
    """
    count = 0
    anchor = first
    while anchor < last:
        end = anchor + 1
        slope = power[end] - power[anchor]
        lowest, highest = slope - rule.door, slope + rule.door
        while end < last:
            per_step = 1 / (end + 1 - anchor)
            chord = (power[end + 1] - power[anchor]) * per_step
            if chord < lowest or chord > highest:
                break
            end += 1
            slope = chord
            lowest = max(lowest, chord - rule.door * per_step)
            highest = min(highest, chord + rule.door * per_step)
        for cut in range(anchor, end if rule.longest else anchor + 1):
            cuts[count] = cut
            slopes[count] = slope
            count += 1
        anchor = end
    cuts[count] = last
    return count + 1


@compiled
def _join(power: Floats, cuts: Ints, slopes: Floats, count: int, rule: Rule, best: Ints, ends: Ints) -> None:
    """Eq. 27, from the last cut back. `ends[i]` is the cut that ends the best ramp from cut i, or 0."""
    best[count - 1] = 0
    for i in range(count - 2, -1, -1):
        best[i] = best[i + 1]
        ends[i] = 0
        if abs(slopes[i]) < rule.flat_slope:
            continue
        sign = 1.0 if slopes[i] > 0 else -1.0
        origin = power[cuts[i]]
        peak, peak_at = 0.0, cuts[i]
        for j in range(i + 1, count):
            length = cuts[j] - cuts[i]
            gain = sign * (power[cuts[j]] - origin)
            if 0 < rule.longest < length or gain < 0:
                break
            if sign * slopes[j - 1] >= rule.flat_slope and gain > peak:
                peak, peak_at = gain, cuts[j]
                if gain >= rule.threshold - ROUNDING and length**2 + best[j] >= best[i]:
                    best[i] = length**2 + best[j]
                    ends[i] = j
            elif cuts[j] - peak_at > rule.bump_length or peak - gain > rule.bump_depth:
                break


@compiled
def _trim(power: Floats, start: int, end: int, threshold: float) -> tuple[int, int]:
    """Drop the ends that fall furthest behind a slow pace, so long as what is left is still a ramp."""
    sign = 1.0 if power[end] > power[start] else -1.0
    slow = TRIM * abs(power[end] - power[start]) / (end - start)
    least = threshold - ROUNDING
    for step in range(start + 1, end):
        behind = sign * (power[step] - power[start]) < slow * (step - start)
        if behind and sign * (power[end] - power[step]) >= least:
            start = step
    for step in range(end - 1, start, -1):
        behind = sign * (power[end] - power[step]) < slow * (end - step)
        if behind and sign * (power[step] - power[start]) >= least:
            end = step
    return start, end


@compiled
def _search(columns: Floats, rule: Rule) -> tuple[Ints, Ints, Ints, Floats]:
    steps = len(columns)
    found, changes, total = np.empty((3, columns.size), np.int64), np.empty(columns.size), 0
    cuts, best, ends = np.empty(steps, np.int64), np.empty(steps, np.int64), np.empty(steps, np.int64)
    # A gap follows the series, so that every stretch ends in one.
    power, slopes = np.full(steps + 1, np.nan), np.empty(steps)
    for series in range(columns.shape[1]):
        for step in range(steps):
            power[step] = columns[step, series]
        first = 0
        while first < steps:
            gap, low, high = first, np.inf, -np.inf
            while not np.isnan(power[gap]):
                low, high = min(low, power[gap]), max(high, power[gap])
                gap += 1
            if high - low >= rule.threshold - ROUNDING:
                count = swinging_door(power, first, gap - 1, rule, cuts, slopes)
                _join(power, cuts, slopes, count, rule, best, ends)
                i = 0
                while i < count - 1:
                    if ends[i]:
                        start, end = _trim(power, cuts[i], cuts[ends[i]], rule.threshold)
                        found[0, total], found[1, total], found[2, total] = series, start, end
                        changes[total], total = power[end] - power[start], total + 1
                    i = max(ends[i], i + 1)
            first = gap + 1
    return found[0, :total], found[1, :total], found[2, :total], changes[:total]
