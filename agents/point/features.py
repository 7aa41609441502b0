"""What the pool is told about one lead of one forecast. Training and the live step share this code.

A missing input is replaced by the best guess from the others, and flagged: without readings the farm
is taken to follow the weather, and without weather to drift towards its mean.
"""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.clock import DAY, HOUR
from agents.point.curve import EXPECTED, SPREAD
from agents.point.wind import AROUND, COSINE, MAIN_SPEED, PAST, REVISION, RUN_AGE, SINE, Views
from agents.quantiles.context import Context

STALE_H = 6
"""Readings older than this are not used."""

_FADE_H = 6.0
"""How fast a departure from the expected power fades in the baseline."""
_NEVER_H = 48.0
"""Stands in for the time since the last reading when there is none."""

_OFFSETS_H = np.array([-AROUND, -2, -1, 1, 2, AROUND])

# The columns. First, what is known at the issue time.
LATEST, MISS, SHORT_MISS, LONG_MISS, VOLATILITY, NO_POWER = range(6)
LAST_CHANGE, EARLIER_CHANGE, SURPRISE, GAP_H = range(6, 10)
# What the pool sees of the lead.
BASELINE, LOG_LEAD, FADE, RISE, CURVE, SMOOTH_CURVE, NO_WEATHER, DAY_SINE, DAY_COSINE = range(10, 19)
_FADED = 19
_FADING = np.array([MISS, SHORT_MISS, LATEST, LAST_CHANGE, EARLIER_CHANGE])
_NEIGHBOURS = _FADED + len(_FADING)
_END_OF_POOL = _NEIGHBOURS + len(_OFFSETS_H)
# The curve has had its use of these. The pool would only learn their noise.
CURVE_RANGE, CURVE_SPREAD, WIND, WIND_SINE, WIND_COSINE, AGE_H, REVISED = range(
    _END_OF_POOL, _END_OF_POOL + 7
)
_COUNT = REVISED + 1

_OF_POOL = np.r_[:LAST_CHANGE, BASELINE:_END_OF_POOL]
_OF_UNCERTAINTY = np.array([WIND, CURVE, CURVE_RANGE, CURVE_SPREAD, AGE_H, REVISED, MISS, RISE])


@dataclass(frozen=True)
class Situation:
    """What was known at each issue time. `recent` is [issue, step]: the last `PAST` hours of power."""

    issue_times: Ints
    step: int
    recent: Floats
    views: Views
    track: Floats
    mean_power: float


@dataclass(frozen=True)
class Rows:
    """One row for each forecast of one lead. `features` has the columns that are named above."""

    issue_time: Ints
    valid_time: Ints
    features: Floats

    @property
    def inputs(self) -> Floats:
        """What the pool sees."""
        return np.ascontiguousarray(self.features[:, _OF_POOL])

    @property
    def baseline(self) -> Floats:
        """The expected power, plus the fading departure from it. The pool predicts what this misses."""
        return self.features[:, BASELINE]

    @property
    def persistence(self) -> Floats:
        """The last reading, or the expected power if there is none."""
        return np.where(self.features[:, NO_POWER], self.features[:, CURVE], self.features[:, LATEST])

    def context(self, point: Floats, disagreement: Floats) -> Context:
        """For the quantile methods. The lead counts from the last reading, so a gap widens the forecast."""
        features = self.features.astype(np.float64)
        no_power = features[:, NO_POWER] > 0
        past = np.where(no_power, np.nan, features.T[:GAP_H])
        latest = past[LATEST]
        readings = (latest, latest - past[LAST_CHANGE], latest - past[EARLIER_CHANGE])
        angle = 2 * np.pi / DAY * (self.valid_time % DAY)
        return Context(
            issue_time=self.issue_time,
            lead_h=(self.valid_time - self.issue_time) / HOUR + features[:, GAP_H],
            point=point,
            disagreement=disagreement,
            latest=latest,
            volatility=past[VOLATILITY],
            last_error=past[SURPRISE],
            no_power=no_power,
            no_weather=features[:, NO_WEATHER] > 0,
            inputs=np.array([*features.T[[WIND, WIND_SINE, WIND_COSINE, CURVE]], *readings]).T,
            features=np.array([*features.T[_OF_UNCERTAINTY], np.sin(angle), np.cos(angle)]).T,
        )


def rows_of(situation: Situation, issues: Ints, leads: Ints, hidden: Flags | None = None) -> Rows:
    """`issues` are indices into the situation, and `leads` are in steps.

    `hidden` is [row, (power, weather)]: inputs to leave out, so that the models learn to do without.
    """
    if hidden is None:
        hidden = np.zeros((len(issues), 2), np.bool_)
    issue_time = situation.issue_times[issues]
    valid_time = issue_time + leads * situation.step
    view = situation.views.of_issue[issues]
    start = situation.views.start[view]
    timing = np.column_stack((issues, view, issue_time - start, valid_time - start, valid_time % DAY))
    features = _features(
        situation.recent, situation.track, timing, hidden, situation.step, situation.mean_power
    )
    return Rows(issue_time, valid_time, features)


@compiled
def _features(recent: Floats, tracks: Floats, timing: Ints, hidden: Flags, step: int, mean: float) -> Floats:
    features = np.zeros((len(timing), _COUNT), np.float32)
    no_readings, no_weather = np.full(recent.shape[1], np.nan), np.full_like(tracks[0], np.nan)
    last_past = (-1, False, False)
    for index in range(len(timing)):
        issue, view, now, valid, time_of_day = timing[index]
        row = features[index]
        # Beyond the weather's end the past is seen without it too, so that the readings count in full.
        row[NO_WEATHER] = hidden[index, 1] or np.isnan(_at(tracks[view], EXPECTED, valid, np.nan))
        track = no_weather if row[NO_WEATHER] else tracks[view]
        past = (issue, hidden[index, 0], row[NO_WEATHER] > 0)
        if past == last_past:
            row[:BASELINE] = features[index - 1, :BASELINE]
        else:
            _describe_past(row, no_readings if hidden[index, 0] else recent[issue], track, now, step, mean)
        last_past = past
        _describe_weather(row, track, valid, mean)
        since_h = _NEVER_H if row[NO_POWER] else (valid - now) / HOUR + row[GAP_H]
        row[LOG_LEAD], row[FADE] = np.log(since_h), np.exp(-since_h / _FADE_H)
        for place, column in enumerate(_FADING):
            row[_FADED + place] = row[FADE] * row[column]
        row[BASELINE] = min(max(row[CURVE] + row[FADE] * row[MISS], 0.0), 1.0)
        row[RISE] = 0.0 if row[NO_POWER] else row[FADE] * (row[CURVE] - row[LATEST] + row[MISS])
        if row[NO_WEATHER]:  # Otherwise the curve knows the time of day.
            angle = 2 * np.pi * time_of_day / DAY
            row[DAY_SINE], row[DAY_COSINE] = np.sin(angle), np.cos(angle)
    return features


@compiled
def _describe_past(row: Floats, readings: Floats, track: Floats, now: int, step: int, mean: float) -> None:
    """The last readings, and by how much they missed the power that the weather promised."""
    stand_in = mean
    for hour in range(len(track) - 1, now // HOUR - 1, -1):  # After a gap in the weather, its first hour.
        stand_in = _at(track, EXPECTED, hour * HOUR, stand_in)
    count, newest, previous = 0, 0, 0.0
    short_weight = long_weight = change_weight = 0.0
    for back in range(len(readings)):
        reading, age = readings[len(readings) - 1 - back], back * step
        if np.isnan(reading) or (count == 0 and age > STALE_H * HOUR):
            continue
        miss = reading - _at(track, EXPECTED, now - age, stand_in)
        if count == 0:
            newest, row[LATEST], row[MISS], row[GAP_H] = age, reading, miss, age / HOUR
        before_h = (age - newest) / HOUR
        if count == 1:
            row[LAST_CHANGE] = row[LATEST] - reading
            row[SURPRISE] = row[MISS] - miss * np.exp(-before_h / _FADE_H)
        if before_h <= (2 if step == HOUR else 1):
            row[EARLIER_CHANGE] = row[LATEST] - reading
        weight = np.exp(-before_h / 3)
        if count:
            row[VOLATILITY] += weight * abs(reading - previous)
            change_weight += weight
        row[SHORT_MISS] += weight * miss
        row[LONG_MISS] += miss
        count, previous = count + 1, reading
        short_weight, long_weight = short_weight + weight, long_weight + 1
    if count == 0:
        row[NO_POWER], row[LATEST] = 1.0, mean
        return
    row[SHORT_MISS] /= short_weight
    row[LONG_MISS] /= long_weight
    row[VOLATILITY] /= max(change_weight, 1e-9)


@compiled
def _describe_weather(row: Floats, track: Floats, valid: int, mean: float) -> None:
    """The expected power at the valid time and around it, and the wind that it rests on."""
    centre = lowest = highest = total = _at(track, EXPECTED, valid, mean)
    for index, offset in enumerate(_OFFSETS_H):
        neighbour = _at(track, EXPECTED, valid + offset * HOUR, centre)
        row[_NEIGHBOURS + index] = neighbour - centre
        lowest, highest, total = min(lowest, neighbour), max(highest, neighbour), total + neighbour
    row[CURVE], row[SMOOTH_CURVE], row[CURVE_RANGE] = centre, total / (len(_OFFSETS_H) + 1), highest - lowest
    for column, channel in (
        (CURVE_SPREAD, SPREAD),
        (WIND, MAIN_SPEED),
        (WIND_SINE, SINE),
        (WIND_COSINE, COSINE),
        (AGE_H, RUN_AGE),
        (REVISED, REVISION),
    ):
        row[column] = _at(track, channel, valid, 0.0)


@compiled
def _at(track: Floats, channel: int, time: int, otherwise: float) -> float:
    """A channel of an hourly track, `time` seconds after its start."""
    hour, past_the_hour = time // HOUR, time % HOUR
    value = float(track[hour, channel])
    if past_the_hour:
        value += (track[hour + 1, channel] - value) * past_the_hour / HOUR
    return otherwise if np.isnan(value) else value


def recent_steps(step: int) -> int:
    """How many readings a situation holds."""
    return PAST * HOUR // step
