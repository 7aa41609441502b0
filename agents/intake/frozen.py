"""Telling frozen telemetry from calm and from full output.

A farm really does sit at zero or at full output for hours, but never at one exact value in between.
"""

from collections.abc import Callable

from agents.clock import DAY, HOUR

CALM_BELOW = 0.03
FULL_ABOVE = 0.9
WIND_WINDOW = 6 * HOUR
"""How long the weather must contradict a flat line at zero or at full output."""

_SURELY_TURNING = 9.0
_SURELY_NOT_FULL = 4.5
_LONGEST_CALM = 5 * DAY


def is_frozen(
    level: float, duration: int, readings: int, wind: Callable[[], float] = lambda: float("nan")
) -> bool:
    """Whether `readings` equal values over `duration` seconds, at `level` per unit, are a stuck feed.

    `wind` gives the forecast speed in m/s over the last `WIND_WINDOW`, or NaN.

    >>> is_frozen(0.4, 5 * HOUR, 5), is_frozen(0.0, 12 * HOUR, 12), is_frozen(0.0, 12 * HOUR, 12, lambda: 12)
    (True, False, True)
    """
    if CALM_BELOW <= level <= FULL_ABOVE:
        return (duration >= 5 * HOUR and readings >= 5) or (duration >= 2 * HOUR and readings >= 12)
    if duration >= _LONGEST_CALM:
        return True
    if duration < WIND_WINDOW:
        return False
    return wind() > _SURELY_TURNING if level < CALM_BELOW else wind() < _SURELY_NOT_FULL
