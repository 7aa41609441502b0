"""The ramp model of a portfolio. What a site learns in training, this learns from each hour as it passes."""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Floats, Ints
from agents.clock import HOUR
from agents.portfolio.online_logistic import OnlineLogistic
from agents.portfolio.tables import scores_in, table_of
from agents.portfolio.totals import levels
from agents.ramps import copula
from agents.ramps.calibration_cases import EVENT_PULL
from agents.ramps.events import EVENT_INPUTS, Event, EventCalibration, event_inputs
from agents.ramps.measured import measured_ramps, ramps_during
from agents.ramps.model import RampModel, meaning
from agents.ramps.risk import RISK_INPUTS, exceeded, largest_changes, risk_evidence, risk_grid
from agents.ramps.situation import Situation, reach, tolerance
from agents.settings import SiteSettings
from agents.stored import stored

_KEPT = 1 - 1 / 2000
"""Of the errors' products, from one hour to the next."""
_RISK_PULL = 600.0
"""A total has too few large ramps to teach each cell of the table, so those of a direction learn as one."""


@stored("portfolio_ramp_case")
@dataclass(frozen=True)
class Case:
    """What one issue said, until it can be judged. `table` has the total's quantiles."""

    table: Ints
    risk_shares: Floats
    risk_inputs: Floats
    events: tuple[Event, ...]
    event_inputs: Floats


@stored("portfolio_ramp_learning")
@dataclass(frozen=True)
class RampLearning:
    """`products` is the fading sum of the products of the total's normal scores, [lead, lead]."""

    made_for: str
    products: Floats
    risk: OnlineLogistic
    events: OnlineLogistic
    pending: dict[int, Case] = field(default_factory=dict)


def learning_for(settings: SiteSettings, learning: RampLearning | None) -> RampLearning:
    """The one in use, unless the ramp settings have changed."""
    if learning and learning.made_for == meaning(settings):
        return learning
    leads, risk = reach(settings), OnlineLogistic.new(2, RISK_INPUTS)
    return RampLearning(
        meaning(settings), np.zeros((leads, leads)), risk, OnlineLogistic.new(2, 2, EVENT_INPUTS)
    )


def ramp_model(settings: SiteSettings, learning: RampLearning) -> RampModel:
    factor = np.linalg.cholesky(copula.correlation_of(learning.products, settings.step))
    events = EventCalibration(learning.events.weights)
    return RampModel(learning.made_for, factor, None, learning.risk.weights[:, None, None], events)


def noted(
    settings: SiteSettings,
    learning: RampLearning,
    quantiles: Floats,
    situation: Situation,
    events: list[Event],
) -> RampLearning:
    """At most one issue an hour is kept, as more would repeat each other. `events` are uncalibrated."""
    if any(situation.time - time < HOUR for time in learning.pending):
        return learning
    shares, inputs = risk_evidence(situation, risk_grid(settings), settings.step)
    case = Case(
        table_of(quantiles[: reach(settings)]),
        shares.reshape(2, -1),
        inputs.reshape(2, -1, RISK_INPUTS).astype(np.float32),
        tuple(events),
        np.array([event_inputs(event, situation, settings.step) for event in events]),
    )
    return replace(learning, pending=learning.pending | {situation.time: case})


def judged(
    settings: SiteSettings, learning: RampLearning, now: int, total: Floats, changes: Floats
) -> RampLearning:
    """`total` is as measured, and `changes` are the wind's alone. Both end `now`, and span over the reach."""
    leads = reach(settings)
    issued = now - leads * settings.step
    case = learning.pending.get(issued)
    learning = replace(
        learning, pending={time: one for time, one in learning.pending.items() if time > issued}
    )
    if case is None or np.isnan(total[-leads:] + changes[-leads:]).any():
        return learning
    scores, series, grid = (
        scores_in(case.table, total[-leads:]),
        levels(changes, total[-1]),
        risk_grid(settings),
    )
    happened = exceeded(largest_changes(series[-leads - 1 :, None], grid), grid).reshape(2, -1)
    return replace(
        learning,
        products=_KEPT * learning.products + np.outer(scores, scores),
        risk=learning.risk.after(case.risk_shares, case.risk_inputs, happened, _RISK_PULL),
        events=_after_events(settings, learning.events, case, now, series),
    )


def _after_events(
    settings: SiteSettings, fitted: OnlineLogistic, case: Case, now: int, series: Floats
) -> OnlineLogistic:
    if not case.events:
        return fitted
    step, leads = settings.step, reach(settings)
    issued, times = now - leads * step, now + step * np.arange(1 - len(series), 1)
    signs, starts, ends = np.array([(event.sign, event.start[1], event.end) for event in case.events]).T
    followed = np.tile(series[-leads - 1 :], (len(signs), 1))
    sizes = ramps_during(followed, settings, signs, (starts - issued) // step, (ends - issued) // step)[2]
    begun = [ramp for ramp in measured_ramps(settings.ramps, step, times, series) if ramp.start >= issued]
    on_time = [
        any(ramp.sign == sign and abs(ramp.start - start) <= tolerance(settings) for ramp in begun)
        for sign, start in zip(signs, starts, strict=True)
    ]
    shares = np.array([(event.probability, event.timing_probability) for event in case.events]).T
    inputs = np.array([signs > 0, signs < 0])[:, None, :, None] * case.event_inputs
    return fitted.after(shares, inputs.repeat(2, axis=1), np.array([np.isfinite(sizes), on_time]), EVENT_PULL)
