"""Messages on the ramps and alerts topics."""

from typing import Literal

from pydantic import Field

from agents.messages.base import Matrix, Message, Part, Time

Direction = Literal["up", "down"]
Severity = Literal["minor", "major", "severe"]


class Spread(Part):
    q10: float
    q50: float
    q90: float


class TimeSpread(Part):
    q10: Time
    q50: Time
    q90: Time


class Risk(Part):
    """The chance that power changes by the threshold within the duration, somewhere in the window."""

    direction: Direction
    threshold: float = Field(description="Share of capacity")
    duration_h: float
    window_h: float
    probability: float


class RampEvent(Part):
    """One ramp as the scenarios see it. Magnitude is in the site's unit, and rate in that unit per hour."""

    direction: Direction
    probability: float
    start: TimeSpread
    duration_h: Spread
    magnitude: Spread
    rate: Spread
    timing_probability: float = Field(
        description="Chance that a new ramp starts within the tolerance of start.q50"
    )


class RampOutlook(Message):
    """The ramp risk table and the likely ramps, as of one issue time."""

    type: Literal["ramps"] = "ramps"
    id: str
    issue_time: Time
    step_s: int
    risk: list[Risk]
    events: list[RampEvent]
    scenarios: Matrix = Field(description="A few of the scenarios, each starting at issue_time")


class MeasuredRamp(Part):
    start: Time
    end: Time
    magnitude: float


class MemberPart(Part):
    site: str
    magnitude: float = Field(description="Its part of the ramp's size")


class Alert(Message):
    """One turn in the life of an alert."""

    type: Literal["alert"] = "alert"
    id: str = Field(description="Of this message")
    alert_id: str = Field(description="Shared by all messages about one ramp")
    status: Literal["raised", "updated", "cancelled", "closed"]
    issue_time: Time
    severity: Severity = Field(description="Major from 30% of capacity, severe from 50%")
    text: str = Field(description="A sentence for an operator")
    unit: Literal["MW", "pu"]
    capacity: float
    ramp: RampEvent = Field(description="As last forecast")
    measured: MeasuredRamp | None = Field(
        None, description="What happened if closed, or has so far if under way"
    )
    drivers: list[MemberPart] | None = Field(
        None, description="In a portfolio, the ten members that move most with the ramp, largest first"
    )
