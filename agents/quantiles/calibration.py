"""Online calibration: shift the levels of the quantiles by where recent measurements fell among them.

If 60% of recent measurements fell below the model's median, its 40% quantile is the better median.
Hits are counted apart for low, middle and high forecasts, as a power curve drifts with the seasons.
What they miss by at each time of day is followed too.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from agents.arrays import LEVELS, Floats, Ints, compiled
from agents.clock import HOUR, MINUTE
from agents.kernels import put
from agents.quantiles.daily_cycle import TERMS, lean_at, note_lean
from agents.stored import stored

TRACKED = (10 * MINUTE, 30 * MINUTE, *(hours * HOUR for hours in (1, 2, 4, 8, 12, 18, 24, 48, 72)))
"""The leads that are judged. The others borrow from their neighbours."""

_BANDS, _BAND_SPACING = 3, 0.35
_KNOTS = np.array([0, 4, 9, 19, 29, 39, 49, 59, 69, 79, 89, 94, 98])
_KNOT_LEVELS = LEVELS[_KNOTS]
_HITS_PER_LEAN = float(_KNOT_LEVELS @ (1 - _KNOT_LEVELS))
"""How many fewer knots a measurement falls below, on average, for each unit of log-odds that it is higher."""
_MEDIAN = 6
_FULL = 65535
"""Capacity, in the 16-bit integers of the pending forecasts."""


class Pace(NamedTuple):
    """A hit fades to 1/e over `memory` judged hours. The model's own levels count as `prior` hits."""

    memory: int
    prior: int
    by_time_of_day: bool = False


_OF_A_SITE = Pace(memory=720, prior=30, by_time_of_day=True)


@stored("calibration")
@dataclass(frozen=True)
class Calibration:
    """`excess[lead, band, knot]` is the fading sum of hits below a knot, less the number expected.

    `pending` holds at most one issue an hour. For each tracked lead it has the model's own quantiles at
    the knots, then how many of the 99 were at 0, and how many at capacity. `cycles[lead]` is its daily cycle.
    """

    excess: Floats = field(default_factory=lambda: np.zeros((len(TRACKED), _BANDS, len(_KNOTS)), np.float32))
    counts: Floats = field(default_factory=lambda: np.zeros((len(TRACKED), _BANDS), np.float32))
    pending: dict[int, Ints] = field(default_factory=dict)
    cycles: Floats = field(default_factory=lambda: np.zeros((len(TRACKED), TERMS), np.float32))


def learn(calibration: Calibration, time: int, measured: float, pace: Pace = _OF_A_SITE) -> Calibration:
    """Judge the forecasts that were made for `time`. NaN teaches nothing."""
    due = [
        (row, issue[row])
        for row, lead in enumerate(TRACKED)
        if (issue := calibration.pending.get(time - lead)) is not None and row < len(issue)
    ]
    if not due or math.isnan(measured):
        return calibration
    excess, counts, cycles = calibration.excess.copy(), calibration.counts.copy(), calibration.cycles.copy()
    for row, forecast in due:
        lean = _count_hit(excess, counts, row, forecast, round(measured * _FULL), pace.memory)
        if pace.by_time_of_day:
            note_lean(cycles[row], time, lean)
    return Calibration(excess, counts, calibration.pending, cycles)


def calibrate(
    calibration: Calibration, issue_time: int, step: int, quantiles: Floats, pace: Pace = _OF_A_SITE
) -> tuple[Calibration, Floats]:
    """Adjust one issue's quantiles, [lead, 99], and remember them until they can be judged."""
    horizon = len(quantiles) * step
    if all(issue_time - earlier >= HOUR for earlier in calibration.pending):
        pending = {time: issue for time, issue in calibration.pending.items() if time + horizon > issue_time}
        rows = [max(lead // step - 1, 0) for lead in TRACKED if lead <= horizon]
        calibration = replace(
            calibration, pending=pending | {issue_time: _packed(quantiles, np.array(rows, int))}
        )
    if not np.count_nonzero(calibration.counts):
        return calibration, quantiles
    reached, cycles, place = _judged(
        calibration.excess, calibration.counts, calibration.cycles, pace.prior, step, len(quantiles)
    )
    return calibration, _shift_levels(quantiles, reached, cycles, place, issue_time, step)


@compiled
def _packed(quantiles: Floats, rows: Ints) -> Ints:
    packed = np.zeros((len(rows), len(_KNOTS) + 2), np.uint16)
    for into, row in enumerate(rows):
        for knot, level in enumerate(_KNOTS):
            packed[into, knot] = np.rint(quantiles[row, level] * _FULL)
        for quantile in quantiles[row]:
            packed[into, -2] += np.rint(quantile * _FULL) == 0
            packed[into, -1] += np.rint(quantile * _FULL) == _FULL
    return packed


@compiled
def _judged(
    excess: Floats, counts: Floats, cycles: Floats, prior: int, step: int, leads: int
) -> tuple[Floats, Floats, Floats]:
    """The shares below each knot and the cycles of the leads with hits, and each lead's place among them."""
    reached, their_cycles, their_leads = np.empty(excess.shape), np.empty_like(cycles), np.empty(len(TRACKED))
    judged = 0
    for row, lead in enumerate(TRACKED):
        if counts[row].any():
            for band, knot in np.ndindex(_BANDS, len(_KNOTS)):
                share = excess[row, band, knot] / (counts[row, band] + np.float32(prior))
                reached[judged, band, knot] = _KNOT_LEVELS[knot] + share
            put(their_cycles[judged], 0, cycles[row])
            their_leads[judged], judged = lead, judged + 1
    place, before = np.zeros(leads), 0
    for index in range(leads):
        lead = (index + 1) * step
        while before + 1 < judged and their_leads[before + 1] <= lead:
            before += 1
        place[index] = before
        if before + 1 < judged and lead > their_leads[before]:
            place[index] += 1 / (their_leads[before + 1] - their_leads[before]) * (lead - their_leads[before])
    return reached[:judged], their_cycles, place


@compiled
def _share(position: float, index: int) -> float:
    """The weight of entry `index` when interpolating linearly at `position`."""
    return max(0.0, 1 - abs(position - index))


@compiled
def _band_position(median: float) -> float:
    return min(median / _BAND_SPACING, _BANDS - 1.0)


@compiled
def _count_hit(excess: Floats, counts: Floats, row: int, forecast: Ints, measured: int, memory: int) -> float:
    """Returns the lean. A measurement at a bound could hold any rank there, so it counts at each alike."""
    at_zero, at_capacity = (forecast[-2] + 1) / 100, (forecast[-1] + 1) / 100
    over = np.empty(len(_KNOTS))
    for knot, level in enumerate(_KNOT_LEVELS):
        if measured <= 0:
            hit = min(level / at_zero, 1.0)
        elif measured >= _FULL:
            hit = 1 - min((1 - level) / at_capacity, 1.0)
        else:
            hit = 1.0 if measured <= forecast[knot] else 0.0
        over[knot] = hit - level
    for band in range(_BANDS):
        weight = _share(_band_position(forecast[_MEDIAN] / _FULL), band)
        counts[row, band] = counts[row, band] * (1 - 1 / memory) + weight
        for knot in range(len(_KNOTS)):
            excess[row, band, knot] = excess[row, band, knot] * (1 - 1 / memory) + weight * over[knot]
    return float(-over.sum() / _HITS_PER_LEAN)


@compiled
def _shift_levels(
    quantiles: Floats, reached: Floats, cycles: Floats, place: Floats, issue_time: int, step: int
) -> Floats:
    """`reached[judged lead, band, knot]` is how often measurements fell below each knot."""
    shifted = np.empty(quantiles.shape)
    seen, nominal = np.zeros(len(_KNOTS) + 2), np.zeros(len(_KNOTS) + 2)
    seen[-1] = nominal[-1] = 1.0
    for lead in range(len(quantiles)):
        position = _band_position(quantiles[lead, 49])
        rows, lean = range(int(place[lead]), min(int(place[lead]) + 2, len(reached))), 0.0
        for row in rows:
            lean += _share(place[lead], row) * lean_at(cycles[row], issue_time + (lead + 1) * step)
        for knot in range(len(_KNOTS)):
            seen[knot + 1], nominal[knot + 1] = 0.0, _KNOT_LEVELS[knot]
            for row in rows:
                for band in range(_BANDS):
                    weight = _share(place[lead], row) * _share(position, band)
                    seen[knot + 1] += weight * reached[row, band, knot]
        knot, odds = 0, np.exp(lean)
        for index, plain in enumerate(LEVELS):
            level = plain * odds / (plain * odds + 1 - plain)
            while seen[knot + 1] < level:
                knot += 1
            slope = (nominal[knot + 1] - nominal[knot]) / (seen[knot + 1] - seen[knot])
            shifted[lead, index] = _quantile_at(quantiles[lead], nominal[knot] + slope * (level - seen[knot]))
    return shifted


@compiled
def _quantile_at(quantiles: Floats, level: float) -> float:
    """Linear between the 99 quantiles, with exponential tails beyond them."""
    if level < 0.01:
        value = quantiles[0] - (quantiles[4] - quantiles[0]) * np.log(0.01 / level) / np.log(5)
    elif level >= 0.99:
        value = quantiles[98] + (quantiles[98] - quantiles[94]) * np.log(0.01 / (1 - level)) / np.log(5)
    else:
        below = min(int(100 * level - 1), 97)
        value = quantiles[below] + (100 * level - 1 - below) * (quantiles[below + 1] - quantiles[below])
    return float(min(max(value, 0.0), 1.0))
