"""Out-of-sample forecasts over the training period, from which the ramp model learns."""

from dataclasses import dataclass

from agents.arrays import Floats, Ints
from agents.intake.history import History
from agents.messages.forecast import WindTrend


@dataclass(frozen=True)
class Hindcast:
    """Per unit. Each forecast comes from point models that did not see the steps it forecasts.

    `point` is [issue, lead], and `quantiles` is [issue, lead, 99]. The leads cover the ramp model's reach.
    """

    history: History
    """What the models learned from."""
    issue_times: Ints
    point: Floats
    quantiles: Floats
    trends: tuple[WindTrend | None, ...]
