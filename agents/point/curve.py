"""The first stage: the power to expect in each hour from the weather alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import DAY, HOUR
from agents.intake.history import History
from agents.intake.weather_book import AGE, SPEED, Run, U, level_names
from agents.intake.weather_windows import MARGIN, PAST, WeatherWindows, weather_windows
from agents.kernels import put
from agents.point.folds import Folds
from agents.point.perceptron import fit_perceptron
from agents.point.pool import Pool, Recipes, cross_fit, disagreement
from agents.point.trees import fit_boosting
from agents.point.wind import OF_MAIN_LEVEL, Wind, describe, unrest
from agents.stored import stored

EXPECTED, SPREAD, WIND_SPREAD, UNREST, SPEED_UNREST = range(Wind.REVISION + 1, Wind.REVISION + 6)
"""Channels of the hourly power, after those of `Wind` up to its revision: the blend, its spread, the
spread of a weather ensemble, and the wind's `unrest`."""
DESCRIBED = SPEED_UNREST + 1
"""From this channel on: what the curve saw of the main level and the time."""

_OF_TIME = 4
_CHANNELS = np.r_[:DESCRIBED, :OF_MAIN_LEVEL, -_OF_TIME:0]

RECIPES: Recipes = {
    "gbm": partial(
        fit_boosting,
        trees=130,
        depth=6,
        rate=0.1,
        leaf_rows=60,
        loss="l1",  # Weather that is now and then far off pulls a mean more than a median.
        feature_share=0.25,
        random_splits=True,
    ),
    "ann": partial(fit_perceptron, layers=(64, 24), decay=60, epochs=8, rate=0.01),
}

_FEWEST_HOURS = 72
_MOST_LEVELS = 24
_MOST_ROWS = 32_000
_WINDOWS_SAMPLED = 24
_PROFILED = 30 * DAY
_YEAR = 365.25 * DAY
_DAYS_FOR_SEASON = 120
_DAYS_FOR_ALL_SEASONS = 330
_TRUSTED_H = 96.0
"""Wind forecast from further back than this is dropped, unless training saw it too."""


@stored("weather_habits")
@dataclass(frozen=True)
class FeedProfile:
    """What the weather feed delivered in training, and what it costs to go without.

    `reach_h[level]` is how far ahead the level nearly always reached, and `age_h` how old the newest run
    nearly always was at most. The last two fields are how far the curve moves without a level, or without any
    direction, as a share of its usual error.
    """

    reach_h: Floats
    age_h: float
    has_direction: tuple[bool, ...]
    level_doubt: Floats
    direction_doubt: float


@stored("curve")
@dataclass(frozen=True)
class Curve:
    """`levels` are the weather's sources and heights, the one that best follows the power first.

    Wind from runs older than `oldest_h` is dropped, and the season stops at `last_date`.
    """

    levels: tuple[str, ...]
    mean_speeds: Floats
    oldest_h: float
    last_date: int
    pool: Pool
    habits: FeedProfile

    def levels_among(self, runs: Sequence[Run]) -> tuple[str, ...]:
        """Those of training, whatever has come since."""
        return self.levels

    def hourly_power(self, windows: WeatherWindows) -> Floats:
        """[window, hour, channel], NaN where there is no weather."""
        features = _features(windows, self.mean_speeds, self.oldest_h, self.last_date)
        known = np.isfinite(features[..., Wind.SPEED])
        return _hourly_power(windows, features, self.pool.predict(features[known]), self.pool.weights)


def no_hourly_power(windows: WeatherWindows) -> Floats:
    """The hourly power of a site that has no weather."""
    return np.full((*windows.times.shape, len(_CHANNELS)), np.nan, np.float32)


def fit_curve(
    history: History, issue_times: Ints, horizon: int, folds: Folds
) -> tuple[Curve | None, WeatherWindows, Floats]:
    """The curve, if there is enough weather, and the windows of `issue_times` with their hourly power.

    That comes from models that did not see the hour in question.
    """
    names = level_names(history.runs)
    windows = weather_windows(history.runs, names, issue_times, history.step, horizon)
    times = windows.times
    measured = history.outcomes(times.ravel() - history.step, 1).reshape(times.shape)
    measured[:, :PAST] = np.nan
    order = _useful_levels(windows, measured)
    if not order:
        return None, windows, no_hourly_power(windows)
    levels = tuple(names[level] for level in order)
    windows = replace(windows, levels=levels, wind=np.ascontiguousarray(windows.wind[:, order]))
    mean_speeds = np.nanmean(windows.wind[:, :, SPEED], axis=(0, 2)).astype(np.float64)
    oldest = max(float(np.nanmax(windows.wind[:, :, AGE])), _TRUSTED_H)
    last_date = _last_date(windows.times[np.isfinite(measured)])
    features = _features(windows, mean_speeds, oldest, last_date)
    known = np.isfinite(features[..., Wind.SPEED])
    inputs, target, times = features[known], measured[known], times[known]
    rows = _distinct_rows(times, inputs[:, Wind.RUN_AGE], target)
    fold = folds.of(times)
    if len(rows) - np.bincount(fold[rows]).max() < _FEWEST_HOURS // 3:
        return None, windows, no_hourly_power(windows)
    fit = cross_fit(RECIPES, inputs[rows], target[rows], fold[rows])
    hourly = _hourly_power(windows, features, fit.predict(inputs, fold), fit.pool.weights)
    error = float(np.sqrt(np.nanmean((hourly[..., EXPECTED] - measured) ** 2)))
    curve = Curve(levels, mean_speeds, oldest, last_date, fit.pool, _feed_profile(windows, issue_times))
    return _with_added_errors(curve, windows, max(error, 1e-3)), windows, hourly


def _features(windows: WeatherWindows, mean_speeds: Floats, oldest_h: float, last_date: int) -> Floats:
    """The wind, the time of day and the season."""
    return _with_time(describe(windows.wind, mean_speeds, oldest_h), windows.start, last_date)


@compiled
def _with_time(wind: Floats, starts: Ints, last_date: int) -> Floats:
    windows, hours, of_wind = wind.shape
    features = np.empty((windows, hours, of_wind + _OF_TIME), np.float32)
    for window in range(windows):
        for hour in range(hours):
            time, row = starts[window] + hour * HOUR, features[window, hour]
            day, year = 2 * np.pi * (time % DAY / DAY), 2 * np.pi * (min(time, last_date) / _YEAR)
            end = put(row, 0, wind[window, hour])
            put(row, end, (np.sin(day), np.sin(year), np.cos(day), np.cos(year)))
    return features


def _last_date(measured_at: Ints) -> int:
    """The date at which the season stops, so that the curve never meets one that it has not seen.

    With only a few months it stops before they begin, and so plays no part.
    """
    days = len(np.unique(measured_at // DAY))
    if days >= _DAYS_FOR_ALL_SEASONS:
        return 2**53
    return int(measured_at.max()) if days >= _DAYS_FOR_SEASON else 0


def _hourly_power(windows: WeatherWindows, features: Floats, forecasts: Floats, weights: Floats) -> Floats:
    """`forecasts` is [row, member], for the hours that have weather."""
    return _channels(features, forecasts @ weights, forecasts, windows.ensemble_spread, unrest(windows.wind))


@compiled
def _channels(features: Floats, blend: Floats, forecasts: Floats, spread: Floats, unrests: Floats) -> Floats:
    windows, hours, _ = features.shape
    hourly, apart = np.full((windows, hours, len(_CHANNELS)), np.nan, np.float32), disagreement(forecasts)
    known = 0
    for at in np.ndindex(windows, hours):
        given, row = features[at], hourly[at]
        if np.isfinite(given[Wind.SPEED]):
            for channel, column in enumerate(_CHANNELS):
                row[channel] = given[column]
            row[EXPECTED], row[SPREAD] = min(max(blend[known], 0.0), 1.0), apart[known]
            row[WIND_SPREAD], row[UNREST], row[SPEED_UNREST] = spread[at], unrests[at][0], unrests[at][1]
            known += 1
    return hourly


def _useful_levels(windows: WeatherWindows, measured: Floats) -> list[int]:
    """The levels with enough history, by how well their speed follows the power and how often they came."""
    merit, times = {}, windows.times
    for level in range(windows.wind.shape[1]):
        speed = windows.wind[:, level, SPEED, MARGIN:-MARGIN]
        both = np.isfinite(speed + measured)
        hours = len(np.unique(times[both]))
        if hours >= _FEWEST_HOURS and np.ptp(speed[both]) > 0 and np.ptp(measured[both]) > 0:
            merit[level] = np.corrcoef(speed[both], measured[both])[0, 1] * hours
    return sorted(merit, key=lambda level: -merit[level])[:_MOST_LEVELS]


def _distinct_rows(times: Ints, ages: Floats, target: Floats) -> Ints:
    """One row for each measured hour and run, from the last window that has it."""
    rows = np.flatnonzero(np.isfinite(target))[::-1]
    _, first = np.unique(times[rows] * 10_000 + ages[rows].astype(np.int64), return_index=True)
    return np.sort(np.random.default_rng(0).permutation(rows[first])[:_MOST_ROWS])


def _feed_profile(windows: WeatherWindows, issue_times: Ints) -> FeedProfile:
    """Of the last weeks, so that a source that was given up is not missed for ever."""
    lately = issue_times > issue_times[-1] - _PROFILED
    window = windows.of_issue[lately]
    now = MARGIN + (issue_times[lately] - windows.start[window]) // HOUR
    known = np.isfinite(windows.wind[:, :, SPEED])
    last_known = (known * np.arange(known.shape[2])).max(axis=2)
    reach = last_known[window] - now[:, None]
    ages = np.fmin.reduce(windows.wind[window, :, AGE, now + 1], axis=1)
    return FeedProfile(
        reach_h=np.array(
            [np.quantile(hours[hours > 0], 0.02) if hours.max() > 0 else 0 for hours in reach.T]
        ),
        age_h=float(np.quantile(np.nan_to_num(ages), 0.98)),
        has_direction=tuple(
            bool(np.isfinite(u).any()) for u in windows.wind[window[0] :, :, U].swapaxes(0, 1)
        ),
        level_doubt=np.zeros(known.shape[1]),
        direction_doubt=0.0,
    )


def _with_added_errors(curve: Curve, windows: WeatherWindows, error: float) -> Curve:
    """Hide each level in turn, and then all directions, and see how far the curve moves."""
    every = max(1, len(windows.start) // _WINDOWS_SAMPLED)
    sample = replace(windows, start=windows.start[::every], wind=windows.wind[::every].copy())
    usual = curve.hourly_power(sample)[..., EXPECTED]

    def added_error(level: int | slice, channel: int | slice) -> float:
        wind = sample.wind.copy()
        wind[:, level, channel] = np.nan
        shift = curve.hourly_power(replace(sample, wind=wind))[..., EXPECTED] - usual
        shift = shift[np.isfinite(shift)]
        return float(np.sqrt(np.mean(shift**2))) / error if len(shift) else 0.0

    levels = np.array([added_error(level, slice(None)) for level in range(len(curve.levels))])
    return replace(
        curve, habits=replace(curve.habits, level_doubt=levels, direction_doubt=added_error(slice(None), U))
    )
