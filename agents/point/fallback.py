"""Which inputs a forecast had to do without, and how much wider that makes it.

The fitted quantiles already know how wide to be without readings or without weather, as training hides
both at times. What is left for this module is weather that came in part or late, or is beyond training.
"""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.clock import HOUR
from agents.intake.weather_book import AGE, U
from agents.intake.weather_windows import MARGIN
from agents.messages.forecast import Mode
from agents.point.curve import Curve
from agents.point.features import Feature
from agents.point.generic import GenericCurve
from agents.point.rows import Issues, Rows

_LATE_H = 3
"""A run may be this much later than usual before the forecast is called a fallback."""
_ERROR_PER_HOUR_LATE = 0.02
_ERROR_PER_EXCESS = 3.0
_LEAST_ADDED = 0.1
_MOST_ADDED = 1.5


@dataclass(frozen=True)
class Shortfall:
    """`added_error[lead]` is the error that imperfect weather adds, as a share of the usual error."""

    mode: Mode
    added_error: Floats | float = 0.0


def widened(quantiles: Floats, added_error: Floats) -> Floats:
    """Stretch [lead, 99] about the median, taking the added error to be independent of the usual one."""
    if np.count_nonzero(added_error):
        median = quantiles[:, 49:50]
        quantiles = median + np.hypot(1, added_error)[:, None] * (quantiles - median)
    return quantiles.clip(0, 1)


def beyond_training(speed: Floats, top_speed: float | None) -> Floats:
    """The added error at each lead whose wind is faster than any that the models have seen."""
    return np.fmin(np.fmax(_ERROR_PER_EXCESS * (speed / (top_speed or np.inf) - 1), 0), _MOST_ADDED)


def shortfall(curve: Curve | GenericCurve | None, weather_only: bool, known: Issues, rows: Rows) -> Shortfall:
    """For the leads of one issue. An input that the site was not trained to use is never missed."""
    if isinstance(curve, GenericCurve):
        return Shortfall("new_site")
    no_power = not weather_only and bool(np.isnan(known.recent[0, -1]))
    if curve is None:
        return Shortfall("no_power" if no_power else "normal")
    has_weather = rows.features[:, Feature.NO_WEATHER] == 0
    if not np.count_nonzero(has_weather):
        return Shortfall("no_data" if no_power else "no_weather")
    added_error = _added_error(curve, known, rows)
    if not np.count_nonzero(added_error):
        return Shortfall("no_power" if no_power else "normal")
    # Fresh readings make up for poor weather at first.
    added_error = added_error.clip(0, _MOST_ADDED) * has_weather * np.sqrt(1 - rows.features[:, Feature.FADE])
    return Shortfall("no_power" if no_power else "partial_weather", added_error)


def _added_error(curve: Curve, known: Issues, rows: Rows) -> Floats:
    feed, start = curve.habits, known.windows.start[0]
    hours = MARGIN + (rows.valid_time - start) // HOUR
    now = MARGIN + int(rows.issue_time[0] - start) // HOUR
    wind, direction_error = known.windows.wind[0], max(feed.direction_doubt, _LEAST_ADDED)
    levels = (feed.reach_h, feed.level_doubt, np.array(feed.has_direction))
    added_error = _of_missing_inputs(wind, hours, now, curve.oldest_h, *levels, direction_error)
    late_h = np.fmin.reduce(wind[:, AGE, hours[0]]) - (hours[0] - now) + 1 - feed.age_h
    # Weather that was known in advance has no age, so it sets no standard.
    return added_error + _ERROR_PER_HOUR_LATE * late_h if feed.age_h and late_h > _LATE_H else added_error


@compiled
def _of_missing_inputs(
    wind: Floats,
    hours: Ints,
    now: int,
    oldest_h: float,
    reach_h: Floats,
    level_error: Floats,
    has_direction: Flags,
    direction_error: float,
) -> Floats:
    """By lead: for each level that usually reaches it and does not, and for a direction that is missing."""
    added_error = np.zeros(len(hours))
    for lead, hour in enumerate(hours):
        no_direction = False
        for level in range(len(wind)):
            if wind[level, AGE, hour] <= oldest_h:
                no_direction |= has_direction[level] and np.isnan(wind[level, U, hour])
            elif (hour - now <= reach_h[level] - _LATE_H) if lead else reach_h[level] > 0:
                added_error[lead] += max(level_error[level], _LEAST_ADDED)
        added_error[lead] += direction_error * no_direction
    return added_error
