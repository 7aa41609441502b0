"""The ramp agent: from each forecast, a risk table, the likely ramps, and alerts."""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR, to_seconds
from agents.messages.base import message_id
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook, Risk
from agents.ramps.alerts import AlertBook, advance
from agents.ramps.calibration import calibrated
from agents.ramps.curtailment import weather_alone
from agents.ramps.events import event_inputs, find_events
from agents.ramps.model import RampModel, generic_ramp_model, meaning
from agents.ramps.risk import risk_evidence, risk_grid, risk_table
from agents.ramps.scenarios import SCENARIOS, draw_scenarios, normal_scores, seeded
from agents.ramps.situation import Situation, reach
from agents.ramps.wording import alert_message, event_message
from agents.settings import SiteSettings
from agents.stored import stored

SHOWN_SCENARIOS = 20


@stored("ramp_state")
@dataclass(frozen=True)
class RampState:
    """`clock` is the last issue time seen."""

    clock: int | None = None
    alerts: AlertBook = field(default_factory=AlertBook)


def ramp_agent(
    settings: SiteSettings, model: RampModel, state: RampState, forecast: Forecast
) -> tuple[RampState, list[RampOutlook | Alert]]:
    now = to_seconds(forecast.issue_time)
    if settings.target == "speed" or (state.clock is not None and now <= state.clock):
        return state, []
    if model.made_for != meaning(settings):
        model = generic_ramp_model(settings)
    leads, step, capacity = reach(settings), settings.step, forecast.capacity
    recent, point = forecast.recent / capacity, forecast.point[:leads] / capacity
    start = recent[-1] if len(recent) else np.nan
    quantiles = model.errors.quantiles(point) if model.errors else forecast.quantiles[:leads] / capacity
    paths = draw_scenarios(
        start, quantiles, normal_scores(model.factor, SCENARIOS, seeded(settings.name, now))
    )
    shown = np.round(paths[:, :SHOWN_SCENARIOS].T * capacity, 3)
    point = np.append(point[0] if np.isnan(start) else start, point)
    available, limit = (
        _per_unit(forecast.available, forecast, leads),
        _per_unit(forecast.limit, forecast, leads),
    )
    if min(available.min(), limit.min()) < 1:
        both = weather_alone(np.column_stack([point, paths]), available, limit, not np.isnan(start))
        point, paths = both[:, 0], both[:, 1:]
    situation = Situation(now, paths, point, recent)

    grid = risk_grid(settings)
    table = risk_table(model.risk_weights, *risk_evidence(situation, grid, step)).round(3).tolist()
    risk = [
        Risk(
            direction=name,
            threshold=threshold,
            duration_h=duration * step / HOUR,
            window_h=grid.window * step / HOUR,
            probability=table[d][i][j],
        )
        for d, name in enumerate(("up", "down"))
        for i, duration in enumerate(grid.durations.tolist())
        for j, threshold in enumerate(grid.thresholds.tolist())
    ]
    events = []
    for event in find_events(settings, now, paths):
        shares = np.array([event.probability, event.timing_probability / event.probability])
        inputs = np.array(event_inputs(event, situation, step))
        comes, on_time = calibrated(model.event_weights[int(event.sign < 0)], shares, inputs).tolist()
        events.append(replace(event, probability=comes, timing_probability=comes * on_time))
    in_service = float(available.mean())
    outlook = RampOutlook(
        site=settings.name,
        id=message_id(settings.name, "ramps", now),
        issue_time=forecast.issue_time,
        step_s=step,
        risk=risk,
        events=[event_message(event, capacity * in_service) for event in events],
        scenarios=shown,
    )
    book, turns = advance(settings, state.alerts, now, events, recent, in_service)
    return RampState(now, book), [outlook, *(alert_message(settings, now, turn) for turn in turns)]


def _per_unit(values: Floats | None, forecast: Forecast, leads: int) -> Floats:
    return np.ones(leads) if values is None else values[:leads] / forecast.capacity
