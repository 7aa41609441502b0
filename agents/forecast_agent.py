"""The forecast agent: (models, state, event) -> (state, messages)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from agents.arrays import Floats
from agents.clock import to_datetime
from agents.forecaster import Learning, Prediction, forecast
from agents.intake.carrying import megawatts, share_factor
from agents.intake.ceilings import ceilings_ahead
from agents.intake.history import History
from agents.intake.intake import Intake
from agents.intake.ledger import Ledger
from agents.intake.steps import Step
from agents.intake.weather_book import Run
from agents.messages.base import decimals, message_id
from agents.messages.forecast import Forecast, Mode
from agents.messages.inputs import Event
from agents.scoring.live import LiveScores, RollingScore, keep_score
from agents.settings import SiteSettings
from agents.stored import stored
from agents.training import SiteModel


@stored("site_state")
@dataclass(frozen=True)
class SiteState:
    ledger: Ledger = field(default_factory=Ledger)
    learning: Learning = field(default_factory=Learning)
    live_scores: LiveScores = field(default_factory=LiveScores)
    mode: Mode | None = None

    @property
    def clock(self) -> int | None:
        return self.ledger.clock

    @property
    def counts(self) -> dict[str, int]:
        return self.ledger.counts

    @property
    def scores(self) -> dict[int, RollingScore]:
        return self.live_scores.by_lead

    @property
    def last_reading(self) -> int | None:
        return self.ledger.last_reading

    @property
    def last_weather(self) -> int | None:
        return max((run.available_at for run in self.ledger.runs.values()), default=None)


@dataclass(frozen=True)
class Outcome:
    """`steps` and `runs` are what the event added to, or corrected in, the site's training history.

    `rest` is what remains of an event that closes more steps than were allowed.
    """

    state: SiteState
    forecasts: list[Forecast]
    steps: dict[int, Step]
    runs: list[Run]
    rest: Event | None = None


def forecast_agent(
    settings: SiteSettings,
    model_at: Callable[[int], SiteModel | None],
    state: SiteState,
    event: Event,
    sent_at: int,
    most_steps: float = math.inf,
) -> Outcome:
    """Take one event, and issue a forecast for each step that it closes.

    `model_at` gives None for a time that the site's models have already seen in training: a forecast
    issued then would look ahead. Raises GustlineError if the event is to be rejected.
    """
    intake = Intake(settings, state.ledger, most_steps)
    learning, scores, mode = state.learning, state.live_scores, state.mode
    if share_factor(state.ledger.capacity_mw, megawatts(settings)) != 1:
        scores = LiveScores(scores.by_lead)  # What awaits its score is in shares of the old capacity.
    forecasts = []
    for time in intake.take(event, sent_at):
        model = model_at(time)
        if model is None:
            intake.counts["steps_before_model"] += 1
            continue
        history = intake.recent_history(time)
        learning, prediction = forecast(settings, model.forecaster, learning, history)
        measured = history.power[-1] if history.teaches[-1] else np.nan
        scores = keep_score(scores, time, measured, prediction.quantiles, settings.step)
        mode = prediction.mode
        forecasts.append(_message(settings, model, intake, history, prediction))
    state = SiteState(intake.ledger(), learning, scores, mode)
    return Outcome(state, forecasts, intake.changed_steps, intake.new_runs, intake.rest)


def _message(
    settings: SiteSettings, model: SiteModel, intake: Intake, history: History, prediction: Prediction
) -> Forecast:
    time, step = history.end, settings.step
    ends = time + step * np.arange(1, settings.leads + 1)
    available, limit = ceilings_ahead(
        intake.restrictions.values(), intake.reported, intake.reported_at, ends, step
    )
    point = np.minimum(prediction.point * available, limit)
    quantiles = np.minimum(prediction.quantiles * available[:, None], limit[:, None])
    recent = np.full_like(history.power, np.nan) if settings.weather_only else history.power

    def in_unit(shares: Floats) -> Floats:
        rounded: Floats = (shares * settings.scale).round(decimals(settings.scale, 4))
        return np.minimum(rounded, settings.scale)

    return Forecast(
        site=settings.name,
        id=message_id(settings.name, "forecast", time),
        issue_time=to_datetime(time),
        step_s=step,
        unit=settings.unit,
        capacity=settings.scale,
        model_version=model.version,
        mode=prediction.mode,
        point=in_unit(point),
        quantiles=in_unit(quantiles),
        model=prediction.model,
        recent=in_unit(recent),
        available=in_unit(available) if available.min() < 1 else None,
        limit=in_unit(limit) if limit.min() < 1 else None,
    )
