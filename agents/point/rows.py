"""One row for each lead of each forecast, and what each kind of model sees of it."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Flags, Floats, Ints
from agents.clock import DAY, HOUR
from agents.intake.weather_windows import PAST, WeatherWindows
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
        no_power = features[:, Feature.NO_POWER] > 0
        past = np.where(no_power, np.nan, features.T[: Feature.GAP_H])
        latest = past[Feature.LATEST]
        readings = (latest, latest - past[Feature.LAST_CHANGE], latest - past[Feature.EARLIER_CHANGE])
        angle = 2 * np.pi / DAY * (self.valid_time % DAY)
        lead_h = (self.valid_time - self.issue_time) / HOUR + features[:, Feature.GAP_H]
        correction = point - features[:, Feature.BASELINE]
        slope = features[:, Feature.CURVE_1H_AFTER] - features[:, Feature.CURVE_1H_BEFORE]
        lately = (correction, slope, np.sqrt(np.abs(latest * (1 - latest))), *self.raw.T[_RAW_OF_UNCERTAINTY])
        # Stored models read as many of these as they were fitted to, so new ones go last.
        of_uncertainty = (
            *features.T[_OF_UNCERTAINTY],
            np.sin(angle),
            np.cos(angle),
            features[:, Feature.ENSEMBLE_SPREAD],
            *(np.array(lately) * np.exp(-lead_h / _FRESH_H)),
            *np.sqrt(features.T[Feature.UNREST :]),
        )
        return Context(
            issue_time=self.issue_time,
            lead_h=lead_h,
            point=point,
            disagreement=disagreement,
            latest=latest,
            volatility=past[Feature.VOLATILITY],
            last_error=past[Feature.SURPRISE],
            no_power=no_power,
            no_weather=features[:, Feature.NO_WEATHER] > 0,
            inputs=np.array([*features.T[_MOST_TELLING], *readings]).T,
            features=np.array(of_uncertainty).T,
            unrest=features[:, Feature.UNREST],
        )


def rows_of(known: Issues, issues: Ints, leads: Ints, hidden: Flags | None = None) -> Rows:
    """`issues` are indices into `known`, and `leads` are in steps.

    `hidden` is [row, (power, weather)]: inputs to leave out, so that the models learn to do without.
    """
    if hidden is None:
        hidden = np.zeros((len(issues), 2), np.bool_)
    issue_time = known.issue_times[issues]
    valid_time = issue_time + leads * known.step
    window = known.windows.of_issue[issues]
    start = known.windows.start[window]
    timing = np.column_stack((issues, window, issue_time - start, valid_time - start, valid_time % DAY))
    features = feature_rows(known.recent, known.hourly, timing, hidden, known.step, known.mean_power)
    return Rows(issue_time, valid_time, features, raw_rows(features, known.hourly, timing))


def recent_steps(step: int) -> int:
    """How many readings an issue holds."""
    return PAST * HOUR // step
