"""Online calibration: shift the levels of the quantiles by where recent measurements fell among them."""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import LEVELS, Floats, compiled
from agents.clock import HOUR, MINUTE
from agents.stored import stored

TRACKED = (10 * MINUTE, 30 * MINUTE, *(hours * HOUR for hours in (1, 2, 4, 8, 12, 18, 24, 48, 72)))
"""The leads that are judged. The others borrow from their neighbours."""

MEMORY = 720
"""Hourly forecasts over which a hit fades to 1/e."""

PRIOR = 240
"""The model's own levels count as this many hits."""

_KNOTS = np.array([0, 4, 9, 19, 29, 39, 49, 59, 69, 79, 89, 94, 98])
_KNOT_LEVELS = LEVELS[_KNOTS]
_RESOLUTION = 65535
"""Pending quantiles are kept as 16-bit integers."""


@stored("calibration")
@dataclass(frozen=True)
class Calibration:
    """`excess[lead, knot]` is the fading sum of hits below a knot, less the number expected.

    `pending` holds the model's own quantiles at the knots, by issue time, at most one an hour.
    """

    excess: Floats = field(default_factory=lambda: np.zeros((len(TRACKED), len(_KNOTS))))
    counts: Floats = field(default_factory=lambda: np.zeros(len(TRACKED)))
    pending: dict[int, Floats] = field(default_factory=dict)


def learn(calibration: Calibration, time: int, measured: float) -> Calibration:
    """Judge the forecasts that were made for `time`. NaN teaches nothing."""
    due = [
        (row, knots[row])
        for row, lead in enumerate(TRACKED)
        if (knots := calibration.pending.get(time - lead)) is not None and row < len(knots)
    ]
    if not due or np.isnan(measured):
        return calibration
    excess, counts = calibration.excess.copy(), calibration.counts.copy()
    for row, knots in due:
        _count_hit(excess[row], knots, round(measured * _RESOLUTION), _KNOT_LEVELS)
        counts[row] = counts[row] * (1 - 1 / MEMORY) + 1
    return replace(calibration, excess=excess, counts=counts)


def calibrate(
    calibration: Calibration, issue_time: int, step: int, quantiles: Floats
) -> tuple[Calibration, Floats]:
    """Adjust one issue's quantiles, [lead, 99], and remember them until they can be judged."""
    horizon = len(quantiles) * step
    leads = np.array([lead for lead in TRACKED if lead <= horizon], np.int64)
    pending = calibration.pending
    if all(issue_time - earlier >= HOUR for earlier in pending):
        pending = {time: knots for time, knots in pending.items() if time + horizon > issue_time}
        knots = quantiles[np.maximum(leads // step - 1, 0)][:, _KNOTS]
        pending[issue_time] = np.rint(knots * _RESOLUTION).astype(np.uint16)
    judged = np.flatnonzero(calibration.counts)
    if len(judged):
        reached = _KNOT_LEVELS + calibration.excess[judged] / (calibration.counts[judged, None] + PRIOR)
        place = np.interp(np.arange(step, horizon + 1, step), np.take(TRACKED, judged), range(len(judged)))
        quantiles = _shift_levels(quantiles, reached, place, _KNOT_LEVELS)
    return replace(calibration, pending=pending), quantiles


@compiled
def _count_hit(excess: Floats, knots: Floats, measured: int, levels: Floats) -> None:
    below, up_to = (knots < measured).sum(), (knots <= measured).sum()
    low = levels[below - 1] if below else 0.0
    high = levels[up_to] if up_to < len(levels) else 1.0
    for knot in range(len(levels)):
        hit = min(max((levels[knot] - low) / (high - low), 0.0), 1.0)
        excess[knot] = excess[knot] * (1 - 1 / MEMORY) + hit - levels[knot]


@compiled
def _shift_levels(quantiles: Floats, reached: Floats, place: Floats, levels: Floats) -> Floats:
    grid = np.arange(1, 100) / 100
    shifted = np.empty(quantiles.shape)
    for lead in range(len(quantiles)):
        lower = int(place[lead])
        upper, share = min(lower + 1, len(reached) - 1), place[lead] - lower
        wanted = np.interp(grid, (1 - share) * reached[lower] + share * reached[upper], levels)
        shifted[lead] = np.interp(wanted, grid, quantiles[lead])
    return shifted
