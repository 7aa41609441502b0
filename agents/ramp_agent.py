"""The ramp agent: from each forecast, a risk table, the likely ramps, and alerts."""

from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import TypeAdapter

from agents.alerts.big_ramps import big_events
from agents.alerts.book import AlertBook
from agents.alerts.life import advance
from agents.alerts.wording import alert_message, direction, event_message
from agents.arrays import Floats
from agents.clock import HOUR, to_datetime, to_seconds
from agents.intake.carrying import share_factor
from agents.messages.base import decimals, message_id
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook, Risk
from agents.ramps import risk_bias
from agents.ramps.curtailment import weather_alone
from agents.ramps.events import Event, calibrate_event, find_events
from agents.ramps.model import RampModel, generic_ramp_model, meaning
from agents.ramps.risk import risk_evidence, risk_grid, risk_table
from agents.ramps.scenarios import SCENARIOS, draw_scenarios, held_scenarios, normal_scores, seeded
from agents.ramps.situation import Situation, from_now, reach
from agents.settings import SiteSettings
from agents.stored import stored

SHOWN_SCENARIOS = 20
_CELLS = TypeAdapter(list[Risk])
_UNUSUAL = 0.2
"""The chance of a hold from which a day is not an ordinary one."""


@stored("ramp_state")
@dataclass(frozen=True)
class RampState:
    """`clock` is the last issue time. `outages` has the share in service at recent steps, if below 1."""

    clock: int | None = None
    alerts: AlertBook = field(default_factory=AlertBook)
    outages: dict[int, float] = field(default_factory=dict)
    capacity_mw: float | None = None
    """What the shares are of, if that is known."""
    bias: risk_bias.RiskBias = field(default_factory=risk_bias.RiskBias)


def ramp_agent(
    settings: SiteSettings, model: RampModel, state: RampState, forecast: Forecast
) -> tuple[RampState, list[RampOutlook | Alert]]:
    now = to_seconds(forecast.issue_time)
    if settings.target == "speed" or (state.clock is not None and now <= state.clock):
        return state, []
    if (forecast.step_s, len(forecast.point)) != (settings.step, settings.leads):
        # The settings have changed since this forecast was made.
        horizon = forecast.step_s * len(forecast.point)
        settings = settings.model_copy(update={"step": forecast.step_s, "horizon": horizon})
    capacity_mw = forecast.capacity if forecast.unit == "MW" else None
    if capacity_mw != settings.capacity_mw:
        settings = settings.model_copy(update={"capacity_mw": capacity_mw})
    state = in_capacity(state, capacity_mw)
    if model.made_for != meaning(settings):
        model = generic_ramp_model(settings)

    situation, scenarios = _situation(settings, model, state, forecast)
    bias, is_held = risk_bias.judged(settings, state.bias, situation), _is_held(settings, forecast)
    # The calibration is learned on ordinary days.
    model = generic_ramp_model(settings) if is_held else risk_bias.shifted(model, bias)
    events = find_events(settings, now, situation.paths)
    book, outlook, alerts = outlook_and_alerts(settings, model, state.alerts, situation, events, scenarios)
    if not is_held:
        bias = risk_bias.noted(bias, now, outlook.risk)

    oldest = now - len(situation.recent) * settings.step
    outages = {time: share for time, share in state.outages.items() if time > oldest}
    if forecast.available is not None and forecast.available[0] < forecast.capacity:
        outages[now + settings.step] = float(forecast.available[0] / forecast.capacity)
    return RampState(now, book, outages, capacity_mw, bias), [outlook, *alerts]


def outlook_and_alerts(
    settings: SiteSettings,
    model: RampModel,
    book: AlertBook,
    situation: Situation,
    events: list[Event],
    scenarios: Floats,
) -> tuple[AlertBook, RampOutlook, list[Alert]]:
    """Alike for a site and a portfolio. `events` are uncalibrated, and `scenarios` are only shown."""
    now, capacity = situation.time, settings.scale
    events = [calibrate_event(model.events, event, situation, settings.step) for event in events]
    outlook = RampOutlook(
        site=settings.name,
        id=message_id(settings.name, "ramps", now),
        issue_time=to_datetime(now),
        step_s=settings.step,
        risk=_risk(settings, model, situation),
        events=[event_message(event, capacity) for event in events],
        scenarios=(scenarios[:, :SHOWN_SCENARIOS].T * capacity).round(decimals(capacity)),
    )
    book, turns = advance(settings, book, situation, events, big_events(settings, now, situation.paths))
    return book, outlook, [alert_message(settings, now, turn) for turn in turns]


def in_capacity(state: RampState, capacity_mw: float | None) -> RampState:
    """Open alerts and outages keep their megawatts when the capacity changes."""
    factor = share_factor(state.capacity_mw, capacity_mw)
    if factor == 1:
        return state

    def event(old: Event) -> Event:
        magnitude, rate = (tuple(share * factor for share in one) for one in (old.magnitude, old.rate))
        return replace(old, magnitude=magnitude, rate=rate)

    alerts = tuple(
        replace(
            one,
            latest=event(one.latest),
            told=event(one.told),
            size=one.size * factor,
            so_far=one.so_far and (*one.so_far[:2], one.so_far[2] * factor),
        )
        for one in state.alerts.open
    )
    outages = {time: share * factor for time, share in state.outages.items() if share * factor < 1}
    return replace(state, alerts=replace(state.alerts, open=alerts), outages=outages)


def _is_held(settings: SiteSettings, forecast: Forecast) -> bool:
    """Whether a trip or a storm is likely."""
    hold = forecast.hold
    return bool(hold and forecast.limit is None and hold.probability[: reach(settings)].max() > _UNUSUAL)


def _situation(
    settings: SiteSettings, model: RampModel, state: RampState, forecast: Forecast
) -> tuple[Situation, Floats]:
    """What the weather alone does to power, and the scenarios of all that power does."""
    now, leads, capacity = to_seconds(forecast.issue_time), reach(settings), forecast.capacity
    recent = forecast.recent / capacity if len(forecast.recent) else np.array([np.nan])
    in_service = state.outages.get(now, 1.0)
    start = recent[-1] * in_service
    if state.outages:
        past = np.array([state.outages.get(now - k * settings.step, 1.0) for k in range(len(recent))][::-1])
        recent = weather_alone((recent * past)[:, None], past, np.ones_like(past))[:, 0]

    restricted = forecast.available is not None or forecast.limit is not None
    point = forecast.point[:leads] / capacity
    available, limit = np.ones((2, leads + 1))
    if forecast.available is not None:
        available[1:] = forecast.available[:leads] / capacity
    if forecast.limit is not None:
        limit[1:] = forecast.limit[:leads] / capacity
    # The error model has seen no fallback, ceiling or hold; the published quantiles know of them.
    is_plain = forecast.mode == "normal" and not restricted and not _is_held(settings, forecast)
    errors = model.errors if is_plain else None
    quantiles = errors.quantiles(point) if errors else forecast.quantiles[:leads] / capacity
    scenarios = _scenarios(model, forecast, start, quantiles, seeded(settings.name, now))
    if restricted:
        # The tails reach past the quantiles, but not past a ceiling that those keep to.
        most = np.minimum(
            available[1:],
            np.where(forecast.quantiles[:leads, -1] / capacity > limit[1:] + 1e-3, 1, limit[1:]),
        )
        scenarios[1:] = np.minimum(scenarios[1:], most[:, None])
    point, cues = from_now(start, point), model.cues(forecast.trend)
    if not restricted and in_service == 1:
        return Situation(now, scenarios, point, recent, cues), scenarios

    available[0] = available[1] if np.isnan(start) else in_service
    point = weather_alone(point[:, None], available, limit)[:, 0]
    return Situation(now, weather_alone(scenarios, available, limit), point, recent, cues), scenarios


def _scenarios(
    model: RampModel, forecast: Forecast, start: float, quantiles: Floats, random: np.random.Generator
) -> Floats:
    scores, held = normal_scores(model.factor, SCENARIOS, random), forecast.hold
    if held is None or len(held.free) < len(quantiles):
        return draw_scenarios(start, quantiles, scores)
    paths = held_scenarios(held, forecast.capacity, scores, (random.permutation(SCENARIOS) + 0.5) / SCENARIOS)
    return np.vstack([paths[0] if np.isnan(start) else np.full(SCENARIOS, start), paths])


def _risk(settings: SiteSettings, model: RampModel, situation: Situation) -> list[Risk]:
    grid = risk_grid(settings)
    table = risk_table(model.risk_weights, *risk_evidence(situation, grid, settings.step))
    window_h, thresholds = grid.window * settings.step / HOUR, grid.thresholds.tolist()
    return _CELLS.validate_python(
        [
            {
                "direction": direction(sign),
                "threshold": threshold,
                "duration_h": duration * settings.step / HOUR,
                "window_h": window_h,
                "probability": probability,
            }
            for sign, by_duration in zip((1, -1), table.round(3).tolist(), strict=True)
            for duration, by_threshold in zip(grid.durations.tolist(), by_duration, strict=True)
            for threshold, probability in zip(thresholds, by_threshold, strict=True)
        ]
    )
