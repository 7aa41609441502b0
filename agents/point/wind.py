"""The weather as the models see it: hourly, with its gaps filled, and described hour by hour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.intake.weather_book import AGE, EARLIER_SPEED, SPEED, Run, U, V, wind_as_of

PAST = 12
"""Hours before the issue time over which the weather is compared with the measurements."""
AROUND = 4
"""Hours either side of a valid time whose expected power the pool sees."""
MARGIN = 9
"""Hours either side of an hour whose wind describes it."""

_LAGS = np.array([1, 2, 3, 4, 6, MARGIN])
_LONGEST_VIEW = 12 * HOUR

MAIN_SPEED, SINE, COSINE, RUN_AGE, REVISION = range(5)
"""The first columns of `describe`."""


@dataclass(frozen=True)
class Views:
    """Issue times between which no run arrived share one view of the weather, which saves most of the work.

    `wind` is [view, level, channel, hour], as `wind_as_of` gives it. Its hour `MARGIN` is at `start[view]`.
    """

    levels: tuple[str, ...]
    of_issue: Ints
    start: Ints
    wind: Floats

    @property
    def times(self) -> Ints:
        """[view, hour], without the margins."""
        hours: Ints = np.arange(self.wind.shape[3] - 2 * MARGIN)
        return self.start[:, None] + HOUR * hours


def view_numbers(runs: Sequence[Run], issue_times: Ints) -> Ints:
    """Which view each of the increasing issue times has, counting from 0."""
    if len(issue_times) == 1:
        return np.zeros(1, np.int64)
    arrived = np.searchsorted(sorted(run.available_at for run in runs), issue_times, side="right")
    changes = np.diff(arrived + issue_times // _LONGEST_VIEW) > 0
    return np.concatenate(([0], np.cumsum(changes)))


def look(runs: Sequence[Run], levels: Sequence[str], issue_times: Ints, step: int, horizon: int) -> Views:
    """All the weather that forecasts from `issue_times` up to `horizon` seconds ahead may use."""
    of_issue = view_numbers(runs, issue_times)
    opened = issue_times[np.searchsorted(of_issue, np.arange(of_issue[-1] + 1))]
    whole_hour = opened - opened % HOUR
    ahead = int((issue_times - whole_hour[of_issue]).max() + horizon) // HOUR + 1
    per_hour = HOUR // step
    first, last = -(PAST + MARGIN + 1) * per_hour, (ahead + AROUND + MARGIN) * per_hour
    wind = wind_as_of(runs, levels, opened, step, first, last)
    hours = (last - first) // per_hour
    hourly = np.empty((*wind.shape[:3], hours), np.float32)
    for view, steps_past in enumerate((opened - whole_hour) // step):
        hourly[view] = wind[view, :, :, per_hour - steps_past :: per_hour][..., :hours]
    return Views(tuple(levels), of_issue, whole_hour - PAST * HOUR, hourly)


def describe(wind: Floats, mean_speeds: Floats, oldest: float) -> Floats:
    """[view, hour, feature], without the margins. `MAIN_SPEED` is NaN for an hour with no weather.

    The first level is the main one, and is described most fully. Values from runs more than `oldest`
    hours old are dropped.
    """
    return _describe(_fill_levels(wind, mean_speeds, oldest))


@compiled
def _fill_levels(wind: Floats, mean_speeds: Floats, oldest: float) -> Floats:
    """The first level that is known stands in for a missing one. U and V become a unit vector, or 0."""
    filled = np.full(wind.shape, np.nan, np.float32)
    views, levels, _, hours = wind.shape
    for view in range(views):
        for hour in range(hours):
            given, cell = wind[view, :, :, hour], filled[view, :, :, hour]
            any_speed = any_direction = -1
            for level in range(levels - 1, -1, -1):
                if given[level, AGE] <= oldest:
                    any_speed = level
                    any_direction = any_direction if np.isnan(given[level, U]) else level
            for level in range(levels if any_speed >= 0 else 0):
                donor = level if given[level, AGE] <= oldest else any_speed
                ratio = mean_speeds[level] / mean_speeds[donor]
                cell[level, SPEED] = given[donor, SPEED] * ratio
                cell[level, EARLIER_SPEED] = given[donor, EARLIER_SPEED] * ratio
                cell[level, AGE] = given[donor, AGE]
                donor = any_direction if np.isnan(given[donor, U]) else donor
                u, v = (given[donor, U], given[donor, V]) if donor >= 0 else (0.0, 0.0)
                length = np.sqrt(u * u + v * v) + 1e-6
                cell[level, U], cell[level, V] = u / length, v / length
    return filled


@compiled
def _describe(wind: Floats) -> Floats:
    views, levels, _, hours = wind.shape
    features = np.empty((views, hours - 2 * MARGIN, 5 + 2 * len(_LAGS) + 7 + 5 * levels), np.float32)
    for view in range(views):
        main = wind[view, 0]
        for hour in range(MARGIN, hours - MARGIN):
            row = features[view, hour - MARGIN]
            row[MAIN_SPEED], row[RUN_AGE] = main[SPEED, hour], main[AGE, hour]
            row[SINE], row[COSINE] = -main[U, hour], -main[V, hour]
            row[REVISION] = main[SPEED, hour] - main[EARLIER_SPEED, hour]
            row[5] = _mean(main[EARLIER_SPEED], hour, -1, 1)
            row[6] = _mean(main[EARLIER_SPEED], hour, -3, 3)
            row[7] = _mean(main[SPEED], hour, -2, 2)
            column = 8
            for side in (-1, 1):
                row[column] = _mean(main[U], hour, 3 * side - 1, 3 * side + 1)
                row[column + 1] = _mean(main[V], hour, 3 * side - 1, 3 * side + 1)
                column += 2
                for lag in _LAGS:
                    row[column] = _mean(main[SPEED], hour, side * lag, side * lag)
                    column += 1
            for level in range(levels):
                speed = wind[view, level, SPEED]
                row[column] = speed[hour] - (main[SPEED, hour] if level else 0)
                row[column + 1] = _mean(speed, hour, -3, -1)
                row[column + 2] = _mean(speed, hour, 1, 3)
                row[column + 3] = speed[hour] * wind[view, level, U, hour]
                row[column + 4] = speed[hour] * wind[view, level, V, hour]
                column += 5
    return features


@compiled
def _mean(series: Floats, hour: int, first: int, last: int) -> float:
    """Of what is known from `first` to `last` hours after `hour`. With nothing known, the hour itself."""
    total, count = 0.0, 0
    for other in range(hour + first, hour + last + 1):
        if not np.isnan(series[other]):
            total, count = total + series[other], count + 1
    return total / count if count else series[hour]
