"""Which inputs a forecast had to do without, and how much wider that makes it.

The fitted quantiles already know how wide to be without readings or without weather, as training hides
both at times. What is left for this module is weather that came, but in part or late.
"""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR
from agents.intake.weather_book import AGE, U
from agents.messages.forecast import Mode
from agents.point.curve import Curve
from agents.point.features import FADE, NO_WEATHER, Rows, Situation
from agents.point.wind import MARGIN

_LATE_H = 3
"""A run may be this much later than usual before the forecast is called a fallback."""
_DOUBT_PER_HOUR_LATE = 0.02
_LEAST_DOUBT = 0.1
_MOST_DOUBT = 1.5


@dataclass(frozen=True)
class Shortfall:
    """`doubt[lead]` is the error that imperfect weather adds, as a share of the usual error."""

    mode: Mode
    doubt: Floats | None = None

    def widen(self, quantiles: Floats) -> Floats:
        """Stretch [lead, 99] about the median, taking the added error to be independent of the usual one."""
        if self.doubt is None:
            return quantiles
        median = quantiles[:, 49:50]
        wider: Floats = median + np.hypot(1, self.doubt)[:, None] * (quantiles - median)
        return wider.clip(0, 1)


def shortfall(curve: Curve | None, weather_only: bool, situation: Situation, rows: Rows) -> Shortfall:
    """For the leads of one issue. An input that the site was not trained to use is never missed."""
    no_power = not weather_only and bool(np.isnan(situation.recent[0, -1]))
    if curve is None:
        return Shortfall("no_power" if no_power else "normal")
    has_weather = rows.features[:, NO_WEATHER] == 0
    if not has_weather.any():
        return Shortfall("no_data" if no_power else "no_weather")
    doubt = _doubt(curve, situation, rows)
    if not doubt.any():
        return Shortfall("no_power" if no_power else "normal")
    # Fresh readings make up for poor weather at first.
    doubt = doubt.clip(0, _MOST_DOUBT) * has_weather * np.sqrt(1 - rows.features[:, FADE])
    return Shortfall("no_power" if no_power else "partial_weather", doubt)


def _doubt(curve: Curve, situation: Situation, rows: Rows) -> Floats:
    habits = curve.habits
    hours = MARGIN + (rows.valid_time - situation.views.start[0]) // HOUR
    lead_h = hours - MARGIN - (rows.issue_time[0] - situation.views.start[0]) // HOUR
    wind = situation.views.wind[0]
    ages = wind[:, AGE, hours]
    usual = lead_h <= habits.reach_h[:, None] - _LATE_H
    usual[:, 0] = habits.reach_h > 0
    came = ages <= curve.oldest_h
    doubt: Floats = np.maximum(habits.level_doubt, _LEAST_DOUBT) @ (usual & ~came)
    no_direction = came & np.isnan(wind[:, U, hours]) & np.array(habits.has_direction)[:, None]
    doubt += max(habits.direction_doubt, _LEAST_DOUBT) * no_direction.any(axis=0)
    late_h = np.fmin.reduce(ages[:, 0]) - lead_h[0] + 1 - habits.age_h
    # Weather that was known in advance has no age, so it sets no standard.
    return doubt + _DOUBT_PER_HOUR_LATE * late_h if habits.age_h and late_h > _LATE_H else doubt
