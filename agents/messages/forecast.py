"""The message on the forecasts topic."""

from typing import Literal

from pydantic import Field

from agents.messages.base import Matrix, Message, Time, Vector, VectorWithGaps

Mode = Literal["normal", "no_power", "partial_weather", "no_weather", "no_data", "new_site"]


class Forecast(Message):
    """Entry k of each array is for the step that ends k + 1 steps after `issue_time`."""

    type: Literal["forecast"] = "forecast"
    id: str
    issue_time: Time
    step_s: int
    unit: Literal["MW", "pu", "m/s"]
    capacity: float
    model_version: str
    mode: Mode = Field(description="normal, or which fallback")
    point: Vector
    quantiles: Matrix = Field(description="For each lead, the values not exceeded with probability 1% to 99%")
    model: list[str] = Field(description="The selector's choice for each lead")
    recent: VectorWithGaps = Field(
        description="Measurements of the last steps, ending at issue_time and scaled up to full "
        "availability; null where missing or curtailed"
    )
    available: Vector | None = Field(None, description="Capacity in service, if any lead has less than all")
    limit: Vector | None = Field(None, description="Curtailment limit, if any lead has one; else capacity")
