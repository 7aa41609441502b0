"""From a site's history to 99 quantiles at each lead: fitting, and the live step."""

from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from agents.arrays import LEVELS, Floats, Ints
from agents.hindcast import Hindcast
from agents.intake.history import History
from agents.messages.forecast import Mode
from agents.methods import method_named
from agents.point.curve import Curve
from agents.point.fallback import Shortfall, shortfall
from agents.point.features import Issues, Rows, rows_of
from agents.point.fitting import Backcaster, fit_point
from agents.point.generic import GenericCurve
from agents.point.model import PointModel
from agents.point.selector import Selector, new_selector, remember, reward
from agents.quantiles.calibration import Calibration, calibrate, learn
from agents.quantiles.context import QuantileModel
from agents.quantiles.generic import GenericQuantiles
from agents.quantiles.methods import fit_quantiles
from agents.ramps.model import reach
from agents.scoring.quantiles import pinball
from agents.settings import TOP_SPEED, SiteSettings
from agents.stored import stored

_MOST_HINDCAST_ROWS = 110_000
_MOST_HELD_OUT_ROWS = 20_000


@stored("forecaster")
@dataclass(frozen=True)
class Forecaster:
    point: PointModel
    quantiles: QuantileModel
    calibrates: bool = False
    reports_mean: bool = False


@stored("learning")
@dataclass(frozen=True)
class Learning:
    """What a site learns between trainings. It carries over to the next model."""

    selector: Selector | None = None
    calibration: Calibration = field(default_factory=Calibration)


@dataclass(frozen=True)
class Prediction:
    """Per unit. `point` and `model` are by lead, and `quantiles` is [lead, 99]."""

    point: Floats
    quantiles: Floats
    model: list[str]
    mode: Mode


def fit_forecaster(settings: SiteSettings, history: History) -> tuple[Forecaster, Hindcast]:
    """Fit the site's method to all of `history`. The same history always gives the same model."""
    method = method_named(settings.method)
    with threadpool_limits(1):
        backcaster, rows, measured = fit_point(settings, method, history)
        quantiles = fit_quantiles(method.quantiles, backcaster.context(rows), measured)
        hindcast = _hindcast(backcaster, quantiles, reach(settings))
    return Forecaster(backcaster.model, quantiles, method.calibrates, method.reports_mean), hindcast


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
    model, now = forecaster.point, history.end
    known = model.issues(settings, history, np.array([now]))
    rows = _every_lead(known, np.array([0]), settings.leads)
    forecasts = model.forecasts(rows)
    learns = not settings.weather_only
    measured = float(history.power[-1]) if learns and history.teaches[-1] else np.nan
    selector, calibration = learning.selector, learning.calibration

    choices = np.full(settings.leads, model.first)
    if learns and model.selects:
        selector = reward(_selector_for(settings, model, selector), now, measured, model.handicap)
        selector = remember(selector, now, forecasts)
        choices = selector.choices
    point = forecasts[np.arange(settings.leads), choices]

    if isinstance(model.curve, Curve | None):
        lacking = shortfall(model.curve, settings.weather_only, known, rows)
    else:
        lacking = Shortfall("new_site")
    quantiles = lacking.widen(forecaster.quantiles.quantiles(rows.context(point, forecasts.std(axis=1))))
    if learns and forecaster.calibrates:
        calibration = learn(calibration, now, measured)
        # What is learned with weather says nothing of forecasts without it, nor the reverse.
        if lacking.mode not in ("no_weather", "no_data"):
            calibration, quantiles = calibrate(calibration, now, settings.step, quantiles)
    if forecaster.reports_mean:
        point = quantiles.mean(axis=1)
    names = model.names
    prediction = Prediction(point, quantiles, [names[choice] for choice in choices], lacking.mode)
    return Learning(selector, calibration), prediction


def held_out_loss(settings: SiteSettings, forecaster: Forecaster, history: History, since: int) -> float:
    """Mean pinball loss of the forecasts issued from `since` on, with no online learning.

    Per unit, and NaN if nothing was measured. A long period is sampled evenly.
    """
    times = history.times[history.times >= since]
    if not len(times):
        return np.nan
    times = times[_spread(len(times), _MOST_HELD_OUT_ROWS // settings.leads)]
    measured = history.outcomes(times, settings.leads).ravel()
    known = np.isfinite(measured)
    if not known.any():
        return np.nan
    model = forecaster.point
    rows = _every_lead(model.issues(settings, history, times), np.arange(len(times)), settings.leads)
    forecasts = model.forecasts(rows)
    context = rows.context(forecasts[:, model.first], forecasts.std(axis=1))
    return float(pinball(forecaster.quantiles.quantiles(context.take(known)), measured[known]).mean())


def _selector_for(settings: SiteSettings, model: PointModel, selector: Selector | None) -> Selector:
    """The one in use, unless the pool or the leads have changed."""
    shape = (model.names, settings.leads, settings.step)
    if selector and (selector.names, selector.leads, selector.step) == shape:
        return selector
    return new_selector(*shape, model.first)


def _hindcast(backcaster: Backcaster, quantiles: QuantileModel, leads: int) -> Hindcast:
    known = backcaster.known
    issues = _spread(len(known.issue_times), _MOST_HINDCAST_ROWS // leads)
    context = backcaster.context(_every_lead(known, issues, leads))
    return Hindcast(
        known.issue_times[issues],
        context.point.reshape(len(issues), leads),
        quantiles.quantiles(context).reshape(len(issues), leads, len(LEVELS)),
    )


def _every_lead(known: Issues, issues: Ints, leads: int) -> Rows:
    return rows_of(known, issues.repeat(leads), np.arange(len(issues) * leads) % leads + 1)


def _spread(count: int, most: int) -> Ints:
    """At most `most` indices, evenly over `count`."""
    return np.arange(min(count, most)) * count // min(count, most)
