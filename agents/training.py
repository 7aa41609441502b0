"""Training a site's models, when to do it again, and whether the result may take over."""

import hashlib
from dataclasses import dataclass
from datetime import timedelta

from agents.clock import DAY, to_datetime, to_seconds
from agents.conditions.findings import Finding
from agents.forecaster import Forecaster, fit_forecaster, generic_forecaster, loss_since
from agents.intake.history import History
from agents.ramps.model import RampModel, fit_ramp_model, generic_ramp_model
from agents.settings import SiteSettings
from agents.stored import stored

GENERIC = "generic"
CHECKED = 7 * DAY
LONGEST_HISTORY = 730 * DAY
"""How far back a retraining looks."""
WEATHER_UNUSED = "Too little of the weather overlaps the readings to learn from, so this model uses none: "

_CLEARLY_WORSE = 1.2
_NEGLIGIBLE_LOSS = 0.002


@stored("site_model")
@dataclass(frozen=True)
class SiteModel:
    version: str
    trained_until: int
    forecaster: Forecaster
    ramps: RampModel

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.forecaster.norms.findings

    @property
    def uses_weather(self) -> bool:
        return self.forecaster.point.curve is not None


@dataclass(frozen=True)
class Challenge:
    """`model` is None if the incumbent stays. Losses are mean pinball per unit on the days checked."""

    model: SiteModel | None
    incumbent_loss: float
    candidate_loss: float


def train(settings: SiteSettings, history: History) -> SiteModel:
    forecaster, hindcast = fit_forecaster(settings, history)
    ramps = fit_ramp_model(settings, hindcast)
    return SiteModel(_version(settings, history), history.end, forecaster, ramps)


def generic_model(settings: SiteSettings) -> SiteModel:
    """For a site with little or no history."""
    return SiteModel(GENERIC, 0, generic_forecaster(settings), generic_ramp_model(settings))


def next_retraining(settings: SiteSettings, trained_until: int) -> int | None:
    """The start of the next calendar month or week (Monday), in UTC."""
    day = to_datetime(trained_until - trained_until % DAY)
    match settings.retrain:
        case "monthly":
            return to_seconds((day.replace(day=1) + timedelta(days=31)).replace(day=1))
        case "weekly":
            return to_seconds(day + timedelta(days=7 - day.weekday()))
        case "never":
            return None


def challenge(
    settings: SiteSettings, incumbent: SiteModel, candidate: SiteModel, history: History
) -> Challenge:
    """The candidate takes over unless it is clearly worse on the last days, though it has seen them.

    A week is too short to tell two sound models apart. It does show one that was taught by a broken feed.
    """
    since = max(history.end - CHECKED, incumbent.trained_until)
    incumbent_loss, candidate_loss = (
        loss_since(settings, model.forecaster, history, since) for model in (incumbent, candidate)
    )
    clearly_worse = candidate_loss > _CLEARLY_WORSE * incumbent_loss + _NEGLIGIBLE_LOSS
    return Challenge(None if clearly_worse else candidate, incumbent_loss, candidate_loss)


def _version(settings: SiteSettings, history: History) -> str:
    """The end of the training data, and a digest that tells apart two trainings which end together."""
    digest = hashlib.sha256(settings.model_dump_json().encode() + history.power.tobytes())
    for run in history.runs:
        digest.update(run.wind.tobytes())
    return f"{to_datetime(history.end):%Y%m%dT%H%M}-{digest.hexdigest()[:6]}"
