"""Fits the point forecast, and makes out-of-sample forecasts for the rest of the chain to learn from."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Flags, Floats, Ints
from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from agents.intake.history import History
from agents.intake.weather_windows import window_numbers
from agents.methods import Method
from agents.point.curve import fit_curve
from agents.point.folds import Folds
from agents.point.model import PointModel, issues_of, joined
from agents.point.pool import DIRECT, POOLS, CrossFit, blend_weights, cross_fit, disagreement
from agents.point.rows import Issues, Rows, rows_of
from agents.quantiles.context import Context
from agents.settings import SiteSettings

LEAST_HISTORY = 7 * DAY
"""Of usable readings."""

_MOST_WINDOWS = 1600
_MOST_ROWS = 70_000
_LEADS_PER_ISSUE = 8
_LEAST_DIRECT = 0.35
"""Its weight in the blend. Least squares undervalue a model of the median, which quantiles gain from."""
_HIDDEN_SHARES = (0.05, 0.05, 0.02)
"""Extra rows without readings, without weather, and without both."""


@dataclass(frozen=True)
class Backcaster:
    """Forecasts from the training period, each by models that did not see the step it is for."""

    model: PointModel
    known: Issues
    folds: Folds
    fit: CrossFit | None = None
    direct: CrossFit | None = None

    def context(self, rows: Rows) -> Context:
        members, folds = None, self.folds.of(rows.valid_time)
        if self.fit:
            of_direct = self.direct.predict(rows.raw, folds) if self.direct else None
            members = joined(rows, self.fit.predict(rows.inputs, folds), of_direct)
        forecasts = self.model.forecasts(rows, members)
        return rows.context(forecasts[:, self.model.first], disagreement(forecasts))


def fit_point(settings: SiteSettings, method: Method, history: History) -> tuple[Backcaster, Rows, Floats]:
    """The fitted model, the rows that it was fitted to in time order, and what was measured for them."""
    teaches = history.teaches & np.isfinite(history.power)
    folds = Folds.over(history.times[teaches], history.step)
    issue_times = _issue_times(history, teaches)
    curve, windows, hourly = fit_curve(history, issue_times, settings.horizon, folds)
    if curve is None and settings.weather_only:
        raise GustlineError(
            "a weather-only forecast needs weather for a month of the readings, or for all of them"
        )
    mean_power = float(history.power[teaches].mean())
    known = issues_of(settings, history, issue_times, windows, hourly, mean_power)
    rows, measured = _training_rows(settings, history, known, has_weather=curve is not None)
    if method.choice == "persistence":
        return Backcaster(PointModel(method.choice, mean_power, curve), known, folds), rows, measured
    fold = folds.of(rows.valid_time)
    fit = cross_fit(POOLS[method.pool], rows.inputs, measured - rows.baseline, fold)
    direct = cross_fit(DIRECT, rows.raw, measured - rows.faded_reading, fold) if method.direct else None
    unseen = joined(rows, fit.unseen, direct.unseen if direct else None)
    best = int(np.abs(unseen - measured[:, None]).mean(axis=0).argmin())
    weights = blend_weights(unseen, measured)
    if direct and weights[-1] < _LEAST_DIRECT:
        weights = np.append(weights[:-1] * (1 - _LEAST_DIRECT) / (1 - weights[-1]), _LEAST_DIRECT)
    model = PointModel(
        method.choice, mean_power, curve, fit.pool, best, direct.pool if direct else None, weights
    )
    return Backcaster(model, known, folds, fit, direct), rows, measured


def require_enough(given: History, cleaned: History) -> None:
    """Refuse a history with too few steps that teach, and say what became of the others."""

    def days(steps: Flags) -> float:
        return int(steps.sum()) * given.step * 10 // DAY / 10

    if days(cleaned.teaches) * DAY >= LEAST_HISTORY:
        return
    lost = {
        "are a flat line or a storm shutdown": days(given.teaches & ~cleaned.teaches),
        "are missing, out of range, under a limit, or with under a fifth of the farm in service": days(
            ~given.teaches
        ),
    }
    raise GustlineError(
        f"training needs at least {LEAST_HISTORY // DAY} days of usable readings, "
        f"and there are {days(cleaned.teaches):g}"
        + "".join(f"; {count:g} more {cause}" for cause, count in lost.items() if count)
    )


def _issue_times(history: History, teaches: Flags) -> Ints:
    """Whole hours that have a measurement in the hour after them, thinned if the weather has many windows."""
    times = np.unique((history.times[teaches] - 1) // HOUR * HOUR)
    times = times[times >= history.start]
    windows = window_numbers(history.runs, times)
    kept = np.random.default_rng(0).permutation(windows[-1] + 1)[:_MOST_WINDOWS]
    return times[np.isin(windows, kept)]


def _training_rows(
    settings: SiteSettings, history: History, known: Issues, has_weather: bool
) -> tuple[Rows, Floats]:
    """A few leads of each issue, short ones more often as they differ most, and copies with inputs hidden."""
    random = np.random.default_rng(0)
    count = len(known.issue_times)
    issues = random.integers(count, size=min(count * _LEADS_PER_ISSUE, _MOST_ROWS))
    odds = np.arange(1, settings.leads + 1) ** (0.0 if settings.weather_only else -0.6)
    leads = 1 + random.choice(settings.leads, len(issues), p=odds / odds.sum())
    valid_times = known.issue_times[issues] + leads * settings.step
    measured = history.outcomes(valid_times - settings.step, 1)[:, 0]
    # Without readings, the rows of one valid time are nearly or wholly alike.
    identity = valid_times if settings.weather_only else issues * settings.leads + leads
    plain = np.unique(identity, return_index=True)[1]
    plain = plain[np.isfinite(measured[plain])]
    picks, hidden = [plain], [np.zeros((len(plain), 2), np.bool_)]
    for share, (power, weather) in zip(
        _HIDDEN_SHARES, ((True, False), (False, True), (True, True)), strict=True
    ):
        if not (power and settings.weather_only) and (has_weather or not weather):
            picks.append(random.choice(plain, round(share * len(plain)), replace=False))
            hidden.append(np.tile((power, weather), (len(picks[-1]), 1)))
    picked = np.concatenate(picks)
    order = np.argsort(issues[picked], kind="stable")
    picked = picked[order]
    return rows_of(known, issues[picked], leads[picked], np.concatenate(hidden)[order]), measured[picked]
