"""What is learned about a site's ramps, and how."""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from agents.arrays import Floats
from agents.hindcast import Hindcast
from agents.intake.history import RECENT
from agents.messages.forecast import WindTrend
from agents.ramps import copula
from agents.ramps.calibration_cases import CalibrationCases
from agents.ramps.cues import CUES, cues_of
from agents.ramps.error_model import ErrorModel, fit_error_model
from agents.ramps.events import EventCalibration
from agents.ramps.risk import RISK_INPUTS, risk_grid
from agents.ramps.scenarios import draw_scenarios, normal_scores, seeded
from agents.ramps.situation import Situation, from_now, reach, tolerance
from agents.settings import SiteSettings
from agents.stored import stored

FEWEST_ISSUES = 100
TRAINING_SCENARIOS = 200


@stored("ramp_model")
@dataclass(frozen=True)
class RampModel:
    """`factor` is the Cholesky factor of the copula. Without `errors`, margins are the published quantiles.

    `risk_weights` is [direction, duration, threshold, input].
    """

    made_for: str
    factor: Floats
    errors: ErrorModel | None
    risk_weights: Floats
    events: EventCalibration
    usual_cues: tuple[float, ...] = (0.0,) * CUES

    def cues(self, trend: WindTrend | None) -> list[float]:
        """Less the usual. What is not known counts as usual."""
        cues = zip(cues_of(trend), self.usual_cues, strict=True)
        return [0.0 if math.isnan(cue) else cue - usual for cue, usual in cues]


def meaning(settings: SiteSettings) -> str:
    """The settings that give a model's weights their meaning."""
    ramps, grid = settings.ramps, risk_grid(settings)
    rule = (ramps.threshold, ramps.door, ramps.longest, tolerance(settings))
    return str(
        (settings.step, reach(settings), grid.window, grid.durations.tolist(), grid.thresholds.tolist(), rule)
    )


def generic_ramp_model(settings: SiteSettings) -> RampModel:
    """For a site without history: a typical correlation, and no calibration."""
    grid = risk_grid(settings)
    return RampModel(
        made_for=meaning(settings),
        factor=np.linalg.cholesky(copula.generic_correlation(reach(settings), settings.step)),
        errors=None,
        risk_weights=np.zeros((2, len(grid.durations), len(grid.thresholds), RISK_INPUTS)),
        events=EventCalibration(),
    )


def fit_ramp_model(settings: SiteSettings, hindcast: Hindcast) -> RampModel:
    """Fit margins and copula to the hindcast, then calibrate the scenarios that they give on it."""
    generic, leads, history = generic_ramp_model(settings), reach(settings), hindcast.history
    if settings.target == "speed" or len(hindcast.issue_times) < FEWEST_ISSUES:
        return generic
    measured = history.outcomes(hindcast.issue_times - settings.step, leads + 1)
    complete = np.isfinite(measured.sum(axis=1) + hindcast.quantiles[:, :leads].sum(axis=(1, 2)))
    if complete.sum() < FEWEST_ISSUES:
        return generic
    times, measured = hindcast.issue_times[complete], measured[complete]
    point, quantiles = hindcast.point[complete, :leads], hindcast.quantiles[complete, :leads]

    errors = fit_error_model(point, measured[:, 1:]) if settings.ramps.margins == "ggmm" else None
    if errors:
        quantiles = errors.quantiles(point)
    correlation = copula.fit_correlation(quantiles, measured[:, 1:], settings.step)
    if settings.ramps.covariance == "exponential":
        correlation = copula.exponential_correlation(leads, copula.fit_range(correlation))
    factor = np.linalg.cholesky(correlation)

    recent = history.recent(times, RECENT // settings.step)
    if settings.weather_only:
        recent[:] = np.nan
    trends = list(compress(hindcast.trends, complete))
    usual = np.ma.masked_invalid([cues_of(trend) for trend in trends]).mean(axis=0).filled(0)
    model = replace(generic, factor=factor, errors=errors, usual_cues=tuple(usual.tolist()))
    random = seeded(settings.name, history.end)
    cases = CalibrationCases(settings, history)
    for k, time in enumerate(times.tolist()):
        scores = normal_scores(factor, TRAINING_SCENARIOS, random)
        paths = draw_scenarios(recent[k, -1], quantiles[k], scores)
        cases.add(Situation(time, paths, from_now(recent[k, -1], point[k]), recent[k], model.cues(trends[k])))
    return replace(model, risk_weights=cases.risk_weights(measured), events=cases.event_calibration(measured))
