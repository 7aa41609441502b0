"""One row for each lead of each forecast, and what each kind of model sees of it."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.clock import DAY, HOUR
from agents.intake.weather_windows import PAST, WeatherWindows
from agents.kernels import put
from agents.point.features import OF_LEAD, OF_READINGS, Feature, feature_rows, raw_rows
from agents.quantiles.context import Context

_FRESH_H = 4.0
"""How fast the readings stop telling how uncertain a forecast is."""
# Stored models expect these in this order.
_RAW_OF_UNCERTAINTY = len(OF_LEAD) + np.arange(1, len(OF_READINGS) + 2)
_OF_POOL = np.r_[: Feature.LAST_CHANGE, Feature.BASELINE : Feature.CURVE_RANGE]
_MOST_TELLING = np.array([Feature.WIND, Feature.WIND_SINE, Feature.WIND_COSINE, Feature.CURVE])
_OF_UNCERTAINTY = np.array(
    [
        Feature.WIND,
        Feature.CURVE,
        Feature.CURVE_RANGE,
        Feature.CURVE_SPREAD,
        Feature.AGE_H,
        Feature.REVISED,
        Feature.MISS,
        Feature.RISE,
    ]
)
_INPUTS, _UNCERTAINTY = 7, 23
"""How many `inputs` and `features` a context has."""


@dataclass(frozen=True)
class Issues:
    """What was known at each issue time. `recent` is [issue, step]: the last `PAST` hours of power."""

    issue_times: Ints
    step: int
    recent: Floats
    windows: WeatherWindows
    hourly: Floats
    mean_power: float


@dataclass(frozen=True)
class Rows:
    """One row for each forecast of one lead. `features` has the columns of `Feature`.

    `raw` is the readings and the wind as they are, untouched by the curve.
    """

    issue_time: Ints
    valid_time: Ints
    features: Floats
    raw: Floats

    def take(self, rows: Ints | slice) -> "Rows":
        return Rows(self.issue_time[rows], self.valid_time[rows], self.features[rows], self.raw[rows])

    @property
    def inputs(self) -> Floats:
        """What the pool sees."""
        return np.ascontiguousarray(self.features[:, _OF_POOL])

    @property
    def baseline(self) -> Floats:
        """The expected power, plus the fading departure from it. The pool predicts what this misses."""
        return self.features[:, Feature.BASELINE]

    @property
    def faded_reading(self) -> Floats:
        """The direct model predicts what this misses."""
        return self.features[:, Feature.FADED_LATEST]

    @property
    def persistence(self) -> Floats:
        """The last reading, or the expected power if there is none."""
        return np.where(
            self.features[:, Feature.NO_POWER],
            self.features[:, Feature.CURVE],
            self.features[:, Feature.LATEST],
        )

    def context(self, point: Floats, disagreement: Floats) -> Context:
        """For the quantile methods. The lead counts from the last reading, so a gap widens the forecast."""
        features = self.features.astype(np.float64)
        lead_h, readings, inputs, uncertainty = _of_context(
            features, self.raw, self.issue_time, self.valid_time, point
        )
        return Context(
            issue_time=self.issue_time,
            lead_h=lead_h,
            point=point,
            disagreement=disagreement,
            latest=readings[0],
            volatility=readings[1],
            last_error=readings[2],
            no_power=features[:, Feature.NO_POWER] > 0,
            no_weather=features[:, Feature.NO_WEATHER] > 0,
            inputs=inputs,
            features=uncertainty,
        )


@compiled
def _of_context(
    features: Floats, raw: Floats, issue_time: Ints, valid_time: Ints, point: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of `Rows.context` that take working out."""
    count = len(features)
    lead_h, readings = np.empty(count), np.full((3, count), np.nan)
    inputs, uncertainty = np.empty((count, _INPUTS)), np.empty((count, _UNCERTAINTY))
    for index, row in enumerate(features):
        lead_h[index] = (valid_time[index] - issue_time[index]) / HOUR + row[Feature.GAP_H]
        if not row[Feature.NO_POWER]:
            put(readings[:, index], 0, (row[Feature.LATEST], row[Feature.VOLATILITY], row[Feature.SURPRISE]))
        latest, angle = readings[0, index], 2 * np.pi / DAY * (valid_time[index] % DAY)
        earlier = latest - row[Feature.LAST_CHANGE], latest - row[Feature.EARLIER_CHANGE]
        put(inputs[index], 0, row[_MOST_TELLING])
        put(inputs[index], len(_MOST_TELLING), (latest, *earlier))

        correction = point[index] - row[Feature.BASELINE]
        slope = row[Feature.CURVE_1H_AFTER] - row[Feature.CURVE_1H_BEFORE]
        # Stored models read as many of these as they were fitted to, so new ones go last.
        into, fresh = uncertainty[index], np.exp(-lead_h[index] / _FRESH_H)
        end = put(into, 0, row[_OF_UNCERTAINTY])
        end = put(into, end, (np.sin(angle), np.cos(angle), row[Feature.ENSEMBLE_SPREAD]))
        end = put(into, end, (fresh * correction, fresh * slope, fresh * np.sqrt(abs(latest * (1 - latest)))))
        end = put(into, end, [fresh * raw[index, column] for column in _RAW_OF_UNCERTAINTY])
        put(into, end, (np.sqrt(row[Feature.UNREST]), np.sqrt(row[Feature.SPEED_UNREST])))
    return lead_h, readings, inputs, uncertainty


def rows_of(known: Issues, issues: Ints, leads: Ints, hidden: Flags | None = None) -> Rows:
    """`issues` are indices into `known`, and `leads` are in steps.

    `hidden` is [row, (power, weather)]: inputs to leave out, so that the models learn to do without.
    """
    if hidden is None:
        hidden = np.zeros((len(issues), 2), np.bool_)
    windows = known.windows
    issue_time, valid_time, timing = _timing(
        known.issue_times, windows.of_issue, windows.start, issues, leads, known.step
    )
    features = feature_rows(known.recent, known.hourly, timing, hidden, known.step, known.mean_power)
    return Rows(issue_time, valid_time, features, raw_rows(features, known.hourly, timing))


@compiled
def _timing(
    issue_times: Ints, of_issue: Ints, starts: Ints, issues: Ints, leads: Ints, step: int
) -> tuple[Ints, Ints, Ints]:
    """Each row's issue time and valid time, and where it stands in its window of weather."""
    issued, valid = np.empty(len(issues), np.int64), np.empty(len(issues), np.int64)
    timing = np.empty((len(issues), 5), np.int64)
    for row, issue in enumerate(issues):
        issued[row], valid[row] = issue_times[issue], issue_times[issue] + leads[row] * step
        window, start = of_issue[issue], starts[of_issue[issue]]
        put(timing[row], 0, (issue, window, issued[row] - start, valid[row] - start, valid[row] % DAY))
    return issued, valid, timing


def recent_steps(step: int) -> int:
    """How many readings an issue holds."""
    return PAST * HOUR // step
