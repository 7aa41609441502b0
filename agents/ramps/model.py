"""What is learned about a site's ramps, and how."""

from dataclasses import dataclass, replace

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR
from agents.hindcast import Hindcast
from agents.intake.history import History
from agents.ramps import copula
from agents.ramps.calibration import fit_weights
from agents.ramps.error_model import ErrorModel, fit_error_model
from agents.ramps.events import EVENT_INPUTS, event_inputs, find_events
from agents.ramps.opsda import find_ramps, ramp_rule
from agents.ramps.risk import RISK_INPUTS, exceeded, largest_changes, risk_evidence, risk_grid
from agents.ramps.scenarios import draw_scenarios, normal_scores, seeded
from agents.ramps.situation import LOOKBACK, Situation, reach
from agents.settings import SiteSettings
from agents.stored import stored

__all__ = ["RampModel", "fit_ramp_model", "generic_ramp_model", "reach"]

FEWEST_ISSUES = 100
MOST_ISSUES = 9000
TRAINING_SCENARIOS = 200


@stored("ramp_model")
@dataclass(frozen=True)
class RampModel:
    """`factor` is the Cholesky factor of the copula. Without `errors`, margins are the published quantiles.

    `risk_weights` is [direction, duration, threshold, input]. `event_weights` is [direction, question,
    input], for whether the ramp comes and whether it then starts on time.
    """

    made_for: str
    factor: Floats
    errors: ErrorModel | None
    risk_weights: Floats
    event_weights: Floats


def meaning(settings: SiteSettings) -> str:
    """The settings that give a model's weights their meaning."""
    ramps, grid = settings.ramps, risk_grid(settings)
    rule = (ramps.threshold, ramps.door, ramps.longest, ramps.tolerance)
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
        event_weights=np.zeros((2, 2, EVENT_INPUTS)),
    )


def fit_ramp_model(settings: SiteSettings, history: History, hindcast: Hindcast) -> RampModel:
    model, leads = generic_ramp_model(settings), reach(settings)
    if settings.target == "speed" or len(hindcast.issue_times) < FEWEST_ISSUES:
        return model
    recent = history.recent(hindcast.issue_times, 1 + LOOKBACK // settings.step)
    measured = np.column_stack([recent[:, -1], history.outcomes(hindcast.issue_times, leads)])
    usable = np.flatnonzero(
        np.isfinite(measured.sum(axis=1) + hindcast.quantiles[:, :leads].sum(axis=(1, 2)))
    )
    if len(usable) < FEWEST_ISSUES:
        return model
    if len(usable) > MOST_ISSUES:
        usable = np.sort(np.random.default_rng(0).choice(usable, MOST_ISSUES, replace=False))
    times, recent, measured = hindcast.issue_times[usable], recent[usable], measured[usable]
    point, quantiles = hindcast.point[usable, :leads], hindcast.quantiles[usable, :leads]

    errors = fit_error_model(point, measured[:, 1:]) if settings.ramps.margins == "ggmm" else None
    if errors:
        quantiles = errors.quantiles(point)
    correlation = copula.fit_correlation(quantiles, measured[:, 1:], settings.step)
    if settings.ramps.covariance == "exponential":
        correlation = copula.exponential_correlation(leads, copula.fit_range(correlation))
    factor = np.linalg.cholesky(correlation)

    grid, step = risk_grid(settings), settings.step
    random = seeded(settings.name, history.end)
    real = find_ramps(measured.T, ramp_rule(settings.ramps, step))
    bounds = np.searchsorted(real.series, np.arange(len(times) + 1))
    shares, inputs, rows = [], [], []
    for k, time in enumerate(times.tolist()):
        paths = draw_scenarios(
            measured[k, 0], quantiles[k], normal_scores(factor, TRAINING_SCENARIOS, random)
        )
        situation = Situation(time, paths, np.append(measured[k, 0], point[k]), recent[k])
        share, evidence = risk_evidence(situation, grid, step)
        shares.append(share)
        inputs.append(evidence)
        for event in find_events(settings, time, paths):
            starts = [
                time + real.start[r] * step
                for r in range(bounds[k], bounds[k + 1])
                if real.change[r] * event.sign > 0
                and time + real.start[r] * step <= event.end
                and time + real.end[r] * step >= event.start[1]
            ]
            on_time = any(abs(start - event.start[1]) <= settings.ramps.tolerance for start in starts)
            rows.append(
                [
                    event.sign,
                    event.probability,
                    event.timing_probability / event.probability,
                    bool(starts),
                    on_time,
                    *event_inputs(event, situation, step),
                ]
            )
    per_hour = len(times) / len(np.unique(times // HOUR))
    happened = exceeded(largest_changes(measured.T, grid), grid)
    all_shares, all_inputs = np.stack(shares, axis=-1), np.stack(inputs, axis=-2)
    for cell in np.ndindex(happened.shape[:3]):
        model.risk_weights[cell] = fit_weights(all_shares[cell], all_inputs[cell], happened[cell], per_hour)
    table = np.array(rows).reshape(-1, 5 + EVENT_INPUTS)
    for direction, sign in enumerate((1, -1)):
        part = table[table[:, 0] == sign]
        model.event_weights[direction, 0] = fit_weights(part[:, 1], part[:, 5:], part[:, 3] > 0, per_hour)
        part = part[part[:, 3] > 0]
        model.event_weights[direction, 1] = fit_weights(part[:, 2], part[:, 5:], part[:, 4] > 0, per_hour)
    return replace(model, factor=factor, errors=errors)
