"""A site's open alerts, and what can be told of them."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from agents.ramps.events import Event
from agents.ramps.measured import Measured
from agents.stored import stored

News = Literal[
    "raised",
    "earlier",
    "later",
    "larger",
    "smaller",
    "more likely",
    "less likely",
    "under way",
    "withdrawn",
    "impossible",
    "merged",
    "did not come",
    "came",
    "not measured",
]
ENDINGS = ("withdrawn", "impossible", "merged", "did not come", "came", "not measured")


@stored("open_alert")
@dataclass(frozen=True)
class OpenAlert:
    """`told` and `size` are what subscribers last heard. `latest` follows every forecast.

    `so_far` is the start, end and size of its ramp, once that has been measured as big.
    """

    raised_at: int
    latest: Event
    told: Event
    told_at: int
    size: float
    doubted_since: int | None = None
    so_far: tuple[int, int, float] | None = None
    foreseen: bool = True


@stored("alert_book")
@dataclass(frozen=True)
class AlertBook:
    """`reported` holds, for each sign, the end of the last measured ramp that closed an alert."""

    open: tuple[OpenAlert, ...] = ()
    reported: dict[int, int] = field(default_factory=dict)


class Turn(NamedTuple):
    """An alert after one step, and what there is to tell about it, if anything."""

    alert: OpenAlert
    news: News | None = None
    measured: Measured | None = None
