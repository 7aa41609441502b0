"""Mistakes in the training files as a whole: the capacity, the clock, or weather for somewhere else."""

from collections.abc import Iterator

import numpy as np

from agents.arrays import Floats
from agents.clock import DAY
from agents.conditions.findings import Finding
from agents.conditions.response import Breeze, unexplained
from agents.intake.history import History
from agents.settings import SiteSettings

UNRELATED = 0.88
"""A source that leaves more of the variance than this explains nothing."""
_FURTHEST_CLOCK_H = 14


def audit(
    settings: SiteSettings, history: History, full: float, breezes: dict[str, Breeze], output: Floats
) -> Iterator[Finding]:
    """`breezes` has the best level of each source, and `output` the shares of full output, by hour."""

    def finding(code: str, text: str) -> Finding:
        return Finding(code, text, history.start, history.end)

    # The fewer the days, the likelier that none of them was windy.
    days = history.teaches.sum() * history.step / DAY
    if settings.target == "power" and full < np.interp(days, (7, 60), (0.15, 0.6)):
        yield finding(
            "capacity_doubtful",
            f"The readings reach only {full:.0%} of the capacity. Check the capacity and the unit: "
            "scores and the sizes of ramps are shares of it.",
        )
    if not breezes or not np.nanvar(output):
        return
    late_h = _clock_offset(next(iter(breezes.values())).speed, output)
    if late_h:
        yield finding(
            "clock_offset",
            f"Power fits the weather clearly better {abs(late_h)} h {'earlier' if late_h > 0 else 'later'} "
            "than it is stamped. Check the time zone and the interval label of both.",
        )
    for level, breeze in breezes.items():
        left = unexplained(_shifted(breeze.speed, late_h), output)
        if left >= UNRELATED:
            yield finding(
                "weather_unrelated",
                f"The weather source {level.rpartition('/')[0]!r} explains only {max(1 - left, 0):.0%} "
                "of how power varies. Check that it is for this place and these dates.",
            )


def _clock_offset(speed: Floats, output: Floats) -> int:
    """Hours by which power is stamped late, or 0. Weather models are often an hour out by themselves."""
    shifts = range(-_FURTHEST_CLOCK_H, _FURTHEST_CLOCK_H + 1)
    left = {hours: unexplained(_shifted(speed, hours), output) for hours in shifts}
    best = min(left, key=left.__getitem__)
    # A short history finds a better shift by chance.
    needed = 0.07 + 2 / np.sqrt(np.isfinite(speed + output).sum())
    return best if abs(best) > 1 and left[best] < min((1 - needed) * left[0], 0.75) else 0


def _shifted(speed: Floats, hours: int) -> Floats:
    """The few hours that wrap around do no harm."""
    return np.roll(speed, hours)
