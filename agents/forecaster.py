"""From a site's history to 99 quantiles at each lead: fitting, and the live step."""

from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from agents.arrays import LEVELS, Floats, Ints
from agents.conditions.norms import Norms
from agents.conditions.survey import survey
from agents.conditions.watch import Review, Watch, review, trust
from agents.hindcast import Hindcast
from agents.intake.history import History
from agents.messages.forecast import Mode, WindTrend
from agents.methods import method_named
from agents.point.candidates import Candidates, candidates
from agents.point.curve import EXPECTED
from agents.point.fallback import beyond_training, shortfall, widened
from agents.point.fitting import Backcaster, fit_point, require_enough
from agents.point.generic import GenericCurve
from agents.point.model import PointModel, issues_of
from agents.point.pool import disagreement
from agents.point.rows import Issues, Rows, rows_of
from agents.point.selector import Selector, new_selector, remember, reward
from agents.point.trend import wind_trends
from agents.quantiles.calibration import Calibration, calibrate, learn
from agents.quantiles.context import QuantileModel
from agents.quantiles.generic import GenericQuantiles
from agents.quantiles.methods import fit_quantiles
from agents.ramps.situation import reach, window_steps
from agents.scoring.quantiles import pinball
from agents.settings import TOP_SPEED, SiteSettings
from agents.stored import stored

_MOST_HINDCAST_ROWS = 110_000
_MOST_CHECKED_ROWS = 20_000


@stored("forecaster")
@dataclass(frozen=True)
class Forecaster:
    point: PointModel
    quantiles: QuantileModel
    calibrates: bool = False
    reports_mean: bool = False
    norms: Norms = field(default_factory=Norms)


@stored("learning")
@dataclass(frozen=True)
class Learning:
    """What a site learns between trainings. It carries over to the next model."""

    selector: Selector | None = None
    calibration: Calibration = field(default_factory=Calibration)
    watch: Watch = field(default_factory=Watch)


@dataclass(frozen=True)
class Prediction:
    """Per unit, for a whole farm that nothing holds down. `quantiles` is [lead, 99]."""

    point: Floats
    quantiles: Floats
    model: list[str]
    mode: Mode
    review: Review
    trend: WindTrend | None


def fit_forecaster(settings: SiteSettings, history: History) -> tuple[Forecaster, Hindcast]:
    """Fit the site's method to all of `history`. The same history always gives the same model."""
    method = method_named(settings.method)
    with threadpool_limits(1):
        norms, ordinary = survey(settings, history)
        require_enough(history, ordinary)
        backcaster, rows, measured = fit_point(settings, method, ordinary)
        quantiles = fit_quantiles(method.quantiles, backcaster.context(rows), measured)
        hindcast = _hindcast(settings, backcaster, quantiles, ordinary)
    return Forecaster(backcaster.model, quantiles, method.calibrates, method.reports_mean, norms), hindcast


def generic_forecaster(settings: SiteSettings) -> Forecaster:
    """For a new site: a generic power curve, corrected by the last readings if there are any."""
    if settings.target == "speed":
        mean, quantiles = 7 / TOP_SPEED, GenericQuantiles(scale=3.5 / TOP_SPEED)
    else:
        mean, quantiles = 0.3, GenericQuantiles()
    return Forecaster(PointModel("best", mean, GenericCurve(settings.target)), quantiles)


def forecast(
    settings: SiteSettings, forecaster: Forecaster, learning: Learning, history: History
) -> tuple[Learning, Prediction]:
    """Learn from the newest step of `history`, and forecast from its end. Call once a step, in order."""
    model, norms, now = forecaster.point, forecaster.norms, history.end
    windows = model.windows(settings, history, np.array([now]))
    trusted = trust(norms, learning.watch, windows)
    hourly = model.hourly_power(trusted.weather)
    watch, seen = review(settings, norms, learning.watch, history, windows, trusted, hourly[0, :, EXPECTED])

    known = issues_of(settings, seen.history, np.array([now]), trusted.weather, hourly, model.mean_power)
    adapted = model.hourly_power(trusted.adapted) if trusted.adapted else None
    offered = candidates(model, known, settings.leads, adapted, trusted.gain, not settings.weather_only)
    measured = float(seen.history.power[-1]) if seen.history.teaches[-1] else np.nan
    selector, choices = _select(settings, model, learning.selector, offered, now, measured)

    plain = offered.plain_rows
    lacking = shortfall(model.curve, settings.weather_only, known, plain)
    context, gain = offered.chosen(choices)
    added_error = lacking.added_error + beyond_training(seen.hub_speed, norms.top_speed)
    quantiles = widened(forecaster.quantiles.quantiles(context) * gain[:, None], added_error)
    calibration = learning.calibration
    if forecaster.calibrates and not settings.weather_only:
        calibration = learn(calibration, now, measured)
        # What is learned on the usual inputs says nothing of forecasts on others, nor the reverse.
        if not (
            trusted.distrusted or offered.is_unusual(choices) or lacking.mode in ("no_weather", "no_data")
        ):
            calibration, quantiles = calibrate(calibration, now, settings.step, quantiles)
    point = quantiles.mean(axis=1) if forecaster.reports_mean else context.point * gain
    names = [offered.names[choice] for choice in choices.tolist()]
    (trend,) = wind_trends(plain, settings.leads, window_steps(settings))
    prediction = Prediction(point, quantiles, names, lacking.mode, seen, trend)
    return Learning(selector, calibration, watch), prediction


def loss_since(settings: SiteSettings, forecaster: Forecaster, history: History, since: int) -> float:
    """Mean pinball loss of the forecasts issued from `since` on, with no online learning.

    Per unit, and NaN if nothing was measured. A long period is sampled evenly.
    """
    times = history.times[history.times >= since]
    if not len(times):
        return np.nan
    times = times[_spread(len(times), _MOST_CHECKED_ROWS // settings.leads)]
    measured = history.outcomes(times, settings.leads).ravel()
    known = np.isfinite(measured)
    if not known.any():
        return np.nan
    model = forecaster.point
    rows = _every_lead(model.issues(settings, history, times), np.arange(len(times)), settings.leads)
    forecasts = model.forecasts(rows)
    context = rows.context(forecasts[:, model.first], disagreement(forecasts))
    return float(pinball(forecaster.quantiles.quantiles(context.take(known)), measured[known]).mean())


def _select(
    settings: SiteSettings,
    model: PointModel,
    selector: Selector | None,
    offered: Candidates,
    now: int,
    measured: float,
) -> tuple[Selector | None, Ints]:
    """The model for each lead. The selector carries on, unless the models or the leads have changed."""
    if not model.selects or settings.weather_only:
        return selector, np.full(settings.leads, model.first)
    shape = (offered.names, settings.leads, settings.step)
    if selector is None or (selector.names, selector.leads, selector.step) != shape:
        selector = new_selector(*shape, model.first)
    selector = remember(reward(selector, now, measured, offered.handicap), now, offered.forecasts)
    return selector, selector.choices


def _hindcast(
    settings: SiteSettings, backcaster: Backcaster, quantiles: QuantileModel, history: History
) -> Hindcast:
    known, leads = backcaster.known, reach(settings)
    issues = _spread(len(known.issue_times), _MOST_HINDCAST_ROWS // leads)
    rows = _every_lead(known, issues, leads)
    context = backcaster.context(rows)
    return Hindcast(
        history,
        known.issue_times[issues],
        context.point.reshape(len(issues), leads),
        quantiles.quantiles(context).reshape(len(issues), leads, len(LEVELS)),
        wind_trends(rows, leads, window_steps(settings)),
    )


def _every_lead(known: Issues, issues: Ints, leads: int) -> Rows:
    return rows_of(known, issues.repeat(leads), np.arange(len(issues) * leads) % leads + 1)


def _spread(count: int, most: int) -> Ints:
    """At most `most` indices, evenly over `count`."""
    return np.arange(min(count, most)) * count // min(count, most)
