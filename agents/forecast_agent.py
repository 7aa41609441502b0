"""The forecast agent: (models, state, event) -> (state, messages)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from agents.conditions.findings import Finding, standing
from agents.forecaster import Learning, forecast
from agents.intake.carrying import megawatts, share_factor
from agents.intake.intake import Intake
from agents.intake.ledger import Ledger
from agents.intake.steps import Step
from agents.intake.weather_book import Run
from agents.issuing import forecast_message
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
    findings: tuple[Finding, ...] = ()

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
    learning, scores, mode, findings = state.learning, state.live_scores, state.mode, state.findings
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
        message = forecast_message(settings, model, intake, history.power, prediction)
        shares = message.quantiles / settings.scale
        scores = keep_score(scores, time, intake.steps[time].measured, shares, settings.step)
        mode, findings = message.mode, standing(message.conditions, time, findings, model.findings)
        intake.counts["frozen_steps"] += "flat_line" in message.conditions
        forecasts.append(message)
    state = SiteState(intake.ledger(), learning, scores, mode, findings)
    return Outcome(state, forecasts, intake.changed_steps, intake.new_runs, intake.rest)
