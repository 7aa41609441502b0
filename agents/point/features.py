"""What the pool is told about one lead of one forecast. Training and the live step share this code.

A missing input is replaced by the best guess from the others, and flagged: without readings the farm
is taken to follow the weather, and without weather to drift towards its mean.
"""

from enum import auto

import numpy as np

from agents.arrays import Columns, Flags, Floats, Ints, compiled
from agents.clock import DAY, HOUR
from agents.intake.weather_windows import AROUND
from agents.kernels import put
from agents.point.curve import DESCRIBED, EXPECTED, SPEED_UNREST, SPREAD, UNREST, WIND_SPREAD
from agents.point.wind import Wind

STALE_H = 6
"""Readings older than this are not used."""

_FADE_H = 6.0
"""How fast a departure from the expected power fades in the baseline."""
_NEVER_H = 48.0
"""Stands in for the time since the last reading when there is none."""

_OFFSETS_H = np.array([-AROUND, -2, -1, 1, 2, AROUND])


class Feature(Columns):
    """The columns of a row. A miss is a reading less the power that the weather promised for it."""

    # What is known at the issue time.
    LATEST = auto()
    MISS = auto()
    SHORT_MISS = auto()
    LONG_MISS = auto()
    VOLATILITY = auto()
    NO_POWER = auto()
    LAST_CHANGE = auto()
    EARLIER_CHANGE = auto()
    SURPRISE = auto()
    GAP_H = auto()
    SHORT_MEAN = auto()
    LONG_MEAN = auto()
    # The lead, and what is expected at it.
    BASELINE = auto()
    LOG_LEAD = auto()
    FADE = auto()
    RISE = auto()
    CURVE = auto()
    SMOOTH_CURVE = auto()
    NO_WEATHER = auto()
    DAY_SINE = auto()
    DAY_COSINE = auto()
    # Each of `_FADING`, times the fade.
    FADED_MISS = auto()
    FADED_SHORT_MISS = auto()
    FADED_LATEST = auto()
    FADED_LAST_CHANGE = auto()
    FADED_EARLIER_CHANGE = auto()
    # The curve at each of `_OFFSETS_H`, less the curve at the lead.
    CURVE_4H_BEFORE = auto()
    CURVE_2H_BEFORE = auto()
    CURVE_1H_BEFORE = auto()
    CURVE_1H_AFTER = auto()
    CURVE_2H_AFTER = auto()
    CURVE_4H_AFTER = auto()
    # The curve has had its use of these. The pool would only learn their noise.
    CURVE_RANGE = auto()
    CURVE_SPREAD = auto()
    WIND = auto()
    WIND_SINE = auto()
    WIND_COSINE = auto()
    AGE_H = auto()
    REVISED = auto()
    # NaN where unknown.
    ENSEMBLE_SPREAD = auto()
    UNREST = auto()
    SPEED_UNREST = auto()


_COUNT = len(Feature)
_FADING = np.array(
    [Feature.MISS, Feature.SHORT_MISS, Feature.LATEST, Feature.LAST_CHANGE, Feature.EARLIER_CHANGE]
)
_FROM_HOURLY = np.array(
    [
        (Feature.CURVE_SPREAD, SPREAD),
        (Feature.WIND, Wind.SPEED),
        (Feature.WIND_SINE, Wind.SINE),
        (Feature.WIND_COSINE, Wind.COSINE),
        (Feature.AGE_H, Wind.RUN_AGE),
        (Feature.REVISED, Wind.REVISION),
    ]
)
# Stored models expect the rest in this order.
OF_LEAD = np.array([Feature.LOG_LEAD, Feature.NO_POWER, Feature.NO_WEATHER])
OF_READINGS = np.array(
    [
        Feature.LATEST,
        Feature.LAST_CHANGE,
        Feature.EARLIER_CHANGE,
        Feature.VOLATILITY,
        Feature.SHORT_MEAN,
        Feature.LONG_MEAN,
    ]
)
_OF_WIND_NOW = np.array([Wind.SPEED, Wind.MEAN_OF_RUNS_3H])


@compiled
def feature_rows(
    recent: Floats, by_window: Floats, timing: Ints, hidden: Flags, step: int, mean: float
) -> Floats:
    features = np.zeros((len(timing), _COUNT), np.float32)
    no_readings, no_weather = np.full(recent.shape[1], np.nan), np.full_like(by_window[0], np.nan)
    last_past = (-1, False, False)
    for index in range(len(timing)):
        issue, window, now, valid, time_of_day = timing[index]
        row = features[index]
        # Beyond the weather's end the past is seen without it too, so that the readings count in full.
        row[Feature.NO_WEATHER] = hidden[index, 1] or np.isnan(
            _at(by_window[window], EXPECTED, valid, np.nan)
        )
        hourly = no_weather if row[Feature.NO_WEATHER] else by_window[window]
        past = (issue, hidden[index, 0], row[Feature.NO_WEATHER] > 0)
        if past == last_past:
            put(row, 0, features[index - 1, : Feature.BASELINE])
        else:
            _describe_past(row, no_readings if hidden[index, 0] else recent[issue], hourly, now, step, mean)
        last_past = past
        _describe_weather(row, hourly, valid, mean)
        since_h = _NEVER_H if row[Feature.NO_POWER] else (valid - now) / HOUR + row[Feature.GAP_H]
        row[Feature.LOG_LEAD], row[Feature.FADE] = np.log(since_h), np.exp(-since_h / _FADE_H)
        for place, column in enumerate(_FADING):
            row[Feature.FADED_MISS + place] = row[Feature.FADE] * row[column]
        row[Feature.BASELINE] = min(max(row[Feature.CURVE] + row[Feature.FADE] * row[Feature.MISS], 0.0), 1.0)
        row[Feature.RISE] = (
            0.0
            if row[Feature.NO_POWER]
            else row[Feature.FADE] * (row[Feature.CURVE] - row[Feature.LATEST] + row[Feature.MISS])
        )
        if row[Feature.NO_WEATHER]:  # Otherwise the curve knows the time of day.
            angle = 2 * np.pi * time_of_day / DAY
            row[Feature.DAY_SINE], row[Feature.DAY_COSINE] = np.sin(angle), np.cos(angle)
    return features


@compiled
def raw_rows(features: Floats, by_window: Floats, timing: Ints) -> Floats:
    """The lead and flags; the past, plain and faded; then the wind at the nearest hour. 0 where unknown."""
    of_past = len(OF_READINGS) + 2 * len(_OF_WIND_NOW)
    raw = np.zeros((len(timing), len(OF_LEAD) + 2 * of_past + by_window.shape[2] - DESCRIBED), np.float32)
    for index in range(len(timing)):
        row, (_, window, now, valid, _) = features[index], timing[index]
        past = raw[index, len(OF_LEAD) : len(OF_LEAD) + of_past]
        put(raw[index], put(raw[index], 0, row[OF_LEAD]), row[OF_READINGS])
        if not row[Feature.NO_WEATHER]:
            wind = by_window[window, (valid + HOUR // 2) // HOUR, DESCRIBED:]
            put(raw[index], len(OF_LEAD) + 2 * of_past, wind)
            for place, channel in enumerate(_OF_WIND_NOW):
                at_issue = _at(by_window[window], DESCRIBED + channel, now, wind[channel])
                past[len(OF_READINGS) + 2 * place] = at_issue
                past[len(OF_READINGS) + 2 * place + 1] = wind[channel] - at_issue
        for place, value in enumerate(past):
            raw[index, len(OF_LEAD) + of_past + place] = row[Feature.FADE] * value
    return raw


@compiled
def _describe_past(row: Floats, readings: Floats, hourly: Floats, now: int, step: int, mean: float) -> None:
    """The last readings, and by how much they missed the power that the weather promised."""
    stand_in = mean
    for hour in range(len(hourly) - 1, now // HOUR - 1, -1):  # After a gap in the weather, its first hour.
        stand_in = _at(hourly, EXPECTED, hour * HOUR, stand_in)
    count, newest, previous = 0, 0, 0.0
    short_weight = long_weight = change_weight = 0.0
    for back in range(len(readings)):
        reading, age = readings[len(readings) - 1 - back], back * step
        if np.isnan(reading) or (count == 0 and age > STALE_H * HOUR):
            continue
        miss = reading - _at(hourly, EXPECTED, now - age, stand_in)
        if count == 0:
            newest, row[Feature.LATEST], row[Feature.MISS], row[Feature.GAP_H] = (
                age,
                reading,
                miss,
                age / HOUR,
            )
        before_h = (age - newest) / HOUR
        if count == 1:
            row[Feature.LAST_CHANGE] = row[Feature.LATEST] - reading
            row[Feature.SURPRISE] = row[Feature.MISS] - miss * np.exp(-before_h / _FADE_H)
        if before_h <= (2 if step == HOUR else 1):
            row[Feature.EARLIER_CHANGE] = row[Feature.LATEST] - reading
        weight = np.exp(-before_h / 3)
        if count:
            row[Feature.VOLATILITY] += weight * abs(reading - previous)
            change_weight += weight
        row[Feature.SHORT_MISS] += weight * miss
        row[Feature.LONG_MISS] += miss
        row[Feature.SHORT_MEAN] += weight * reading
        row[Feature.LONG_MEAN] += reading
        count, previous = count + 1, reading
        short_weight, long_weight = short_weight + weight, long_weight + 1
    if count == 0:
        row[Feature.NO_POWER], row[Feature.LATEST] = 1.0, mean
        return
    row[Feature.SHORT_MISS] /= short_weight
    row[Feature.LONG_MISS] /= long_weight
    row[Feature.SHORT_MEAN] /= short_weight
    row[Feature.LONG_MEAN] /= long_weight
    row[Feature.VOLATILITY] /= max(change_weight, 1e-9)


@compiled
def _describe_weather(row: Floats, hourly: Floats, valid: int, mean: float) -> None:
    """The expected power at the valid time and around it, and the wind that it rests on."""
    centre = lowest = highest = total = _at(hourly, EXPECTED, valid, mean)
    for index, offset in enumerate(_OFFSETS_H):
        neighbour = _at(hourly, EXPECTED, valid + offset * HOUR, centre)
        row[Feature.CURVE_4H_BEFORE + index] = neighbour - centre
        lowest, highest, total = min(lowest, neighbour), max(highest, neighbour), total + neighbour
    row[Feature.CURVE], row[Feature.SMOOTH_CURVE], row[Feature.CURVE_RANGE] = (
        centre,
        total / (len(_OFFSETS_H) + 1),
        highest - lowest,
    )
    for column, channel in _FROM_HOURLY:
        row[column] = _at(hourly, channel, valid, 0.0)
    for place, channel in enumerate((WIND_SPREAD, UNREST, SPEED_UNREST)):
        row[Feature.ENSEMBLE_SPREAD + place] = _at(hourly, channel, valid, np.nan)


@compiled
def _at(hourly: Floats, channel: int, time: int, otherwise: float) -> float:
    """A channel of the hourly power, `time` seconds after its start."""
    hour, past_the_hour = time // HOUR, time % HOUR
    value = float(hourly[hour, channel])
    if past_the_hour:
        value += (hourly[hour + 1, channel] - value) * past_the_hour / HOUR
    return otherwise if np.isnan(value) else value
