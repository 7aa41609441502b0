"""Which inputs a forecast had to do without, and how much wider that makes it.

The fitted quantiles already know how wide to be without readings or without weather, as training hides
both at times. What is left for this module is weather that came in part or late, or is beyond training.
"""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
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
    if added_error.any():
        median = quantiles[:, 49:50]
        quantiles = median + np.hypot(1, added_error)[:, None] * (quantiles - median)
    return quantiles.clip(0, 1)


def beyond_training(speed: Floats, top_speed: float | None) -> Floats:
    """The added error at each lead whose wind is faster than any that the models have seen."""
    return np.fmax(_ERROR_PER_EXCESS * (speed / (top_speed or np.inf) - 1), 0).clip(max=_MOST_ADDED)


def shortfall(curve: Curve | GenericCurve | None, weather_only: bool, known: Issues, rows: Rows) -> Shortfall:
    """For the leads of one issue. An input that the site was not trained to use is never missed."""
    if isinstance(curve, GenericCurve):
        return Shortfall("new_site")
    no_power = not weather_only and bool(np.isnan(known.recent[0, -1]))
    if curve is None:
        return Shortfall("no_power" if no_power else "normal")
    has_weather = rows.features[:, Feature.NO_WEATHER] == 0
    if not has_weather.any():
        return Shortfall("no_data" if no_power else "no_weather")
    added_error = _added_error(curve, known, rows)
    if not added_error.any():
        return Shortfall("no_power" if no_power else "normal")
    # Fresh readings make up for poor weather at first.
    added_error = added_error.clip(0, _MOST_ADDED) * has_weather * np.sqrt(1 - rows.features[:, Feature.FADE])
    return Shortfall("no_power" if no_power else "partial_weather", added_error)


def _added_error(curve: Curve, known: Issues, rows: Rows) -> Floats:
    feed = curve.habits
    hours = MARGIN + (rows.valid_time - known.windows.start[0]) // HOUR
    lead_h = hours - MARGIN - (rows.issue_time[0] - known.windows.start[0]) // HOUR
    wind = known.windows.wind[0]
    ages = wind[:, AGE, hours]
    usual = lead_h <= feed.reach_h[:, None] - _LATE_H
    usual[:, 0] = feed.reach_h > 0
    came = ages <= curve.oldest_h
    added_error: Floats = np.maximum(feed.level_doubt, _LEAST_ADDED) @ (usual & ~came)
    no_direction = came & np.isnan(wind[:, U, hours]) & np.array(feed.has_direction)[:, None]
    added_error += max(feed.direction_doubt, _LEAST_ADDED) * no_direction.any(axis=0)
    late_h = np.fmin.reduce(ages[:, 0]) - lead_h[0] + 1 - feed.age_h
    # Weather that was known in advance has no age, so it sets no standard.
    return added_error + _ERROR_PER_HOUR_LATE * late_h if feed.age_h and late_h > _LATE_H else added_error
