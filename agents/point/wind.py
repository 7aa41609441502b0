"""The weather as the models see it: with its gaps filled, and described hour by hour."""

from enum import auto

import numpy as np

from agents.arrays import Columns, Floats, compiled
from agents.intake.weather_book import AGE, EARLIER_SPEED, SPEED, U, V
from agents.intake.weather_windows import MARGIN

_LAGS = np.array([1, 2, 3, 4, 6, MARGIN])
_UNREST_H = 5


class Wind(Columns):
    """The first columns of `describe`. Those of each side of the hour and of each level follow."""

    SPEED = auto()
    SINE = auto()
    COSINE = auto()
    RUN_AGE = auto()
    REVISION = auto()
    MEAN_OF_RUNS_3H = auto()
    MEAN_OF_RUNS_7H = auto()
    MEAN_5H = auto()


_NAMED, _PER_SIDE, _PER_LEVEL = len(Wind), 2 + len(_LAGS), 5
OF_MAIN_LEVEL = _NAMED + 2 * _PER_SIDE + _PER_LEVEL
"""How many columns come before those of the second level."""


def describe(wind: Floats, mean_speeds: Floats, oldest: float) -> Floats:
    """[window, hour, feature], without the margins. `Wind.SPEED` is NaN for an hour with no weather.

    The first level is the main one, and is described most fully. Values from runs more than `oldest`
    hours old are dropped.
    """
    return _describe(_fill_levels(wind, mean_speeds, oldest))


@compiled
def unrest(wind: Floats) -> Floats:
    """[window, hour, (vector, speed)]: the main level's mean change in an hour, in m/s, around each hour.

    Fronts and showers show in it, which weather models get right in kind more often than in time.
    """
    windows, _, _, hours = wind.shape
    around = np.empty((windows, hours - 2 * MARGIN, 2), np.float32)
    changes = np.empty((2, hours - 1), np.float32)
    for window in range(windows):
        speed, u, v = wind[window, 0, SPEED], wind[window, 0, U], wind[window, 0, V]
        for hour in range(hours - 1):
            of_speed = abs(speed[hour + 1] - speed[hour])
            of_vector = np.sqrt((u[hour + 1] - u[hour]) ** 2 + (v[hour + 1] - v[hour]) ** 2)
            changes[0, hour], changes[1, hour] = of_speed if np.isnan(of_vector) else of_vector, of_speed
        for hour in range(MARGIN, hours - MARGIN):
            for kind in range(2):
                around[window, hour - MARGIN, kind] = _mean(changes[kind], hour, -_UNREST_H, _UNREST_H - 1)
    return around


@compiled
def _fill_levels(wind: Floats, mean_speeds: Floats, oldest: float) -> Floats:
    """The first level that is known stands in for a missing one. U and V become a unit vector, or 0."""
    filled = np.full(wind.shape, np.nan, np.float32)
    windows, levels, _, hours = wind.shape
    for window in range(windows):
        for hour in range(hours):
            given, cell = wind[window, :, :, hour], filled[window, :, :, hour]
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
    windows, levels, _, hours = wind.shape
    features = np.empty(
        (windows, hours - 2 * MARGIN, _NAMED + 2 * _PER_SIDE + _PER_LEVEL * levels), np.float32
    )
    for window in range(windows):
        main = wind[window, 0]
        for hour in range(MARGIN, hours - MARGIN):
            row = features[window, hour - MARGIN]
            row[Wind.SPEED], row[Wind.RUN_AGE] = main[SPEED, hour], main[AGE, hour]
            row[Wind.SINE], row[Wind.COSINE] = -main[U, hour], -main[V, hour]
            row[Wind.REVISION] = main[SPEED, hour] - main[EARLIER_SPEED, hour]
            row[Wind.MEAN_OF_RUNS_3H] = _mean(main[EARLIER_SPEED], hour, -1, 1)
            row[Wind.MEAN_OF_RUNS_7H] = _mean(main[EARLIER_SPEED], hour, -3, 3)
            row[Wind.MEAN_5H] = _mean(main[SPEED], hour, -2, 2)
            column = _NAMED
            for side in (-1, 1):
                row[column] = _mean(main[U], hour, 3 * side - 1, 3 * side + 1)
                row[column + 1] = _mean(main[V], hour, 3 * side - 1, 3 * side + 1)
                column += 2
                for lag in _LAGS:
                    row[column] = _mean(main[SPEED], hour, side * lag, side * lag)
                    column += 1
            for level in range(levels):
                speed = wind[window, level, SPEED]
                row[column] = speed[hour] - (main[SPEED, hour] if level else 0)
                row[column + 1] = _mean(speed, hour, -3, -1)
                row[column + 2] = _mean(speed, hour, 1, 3)
                row[column + 3] = speed[hour] * wind[window, level, U, hour]
                row[column + 4] = speed[hour] * wind[window, level, V, hour]
                column += _PER_LEVEL
    return features


@compiled
def _mean(series: Floats, hour: int, first: int, last: int) -> float:
    """Of what is known from `first` to `last` hours after `hour`. With nothing known, the hour itself."""
    total, count = 0.0, 0
    for other in range(hour + first, hour + last + 1):
        if not np.isnan(series[other]):
            total, count = total + series[other], count + 1
    return total / count if count else series[hour]
