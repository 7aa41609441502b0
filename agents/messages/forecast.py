"""The message on the forecasts topic."""

from typing import Literal

from pydantic import Field

from agents.messages.base import Matrix, Message, Part, Time, Vector, VectorWithGaps

Mode = Literal["normal", "no_power", "partial_weather", "no_weather", "no_data", "new_site"]


class PossibleHold(Part):
    """A ceiling that may hold the farm down: a flat line, a storm, or a limit that has no schedule."""

    levels: Vector = Field(description="The ceilings that are possible, lowest first")
    probability: Matrix = Field(description="For each lead, the chance of a ceiling at or below each level")
    floor: Vector = Field(description="For each lead, the least power under a ceiling that is not lower")
    free: Matrix = Field(
        description="The quantiles without a ceiling, for the leads that ramps are sought in"
    )


class Affected(Part):
    code: str
    sites: list[str]


class Makeup(Part):
    """The members behind a portfolio's forecast."""

    count: int
    late: list[str] = Field(description="Those covered by an earlier forecast of theirs")
    stand_ins: list[str] = Field(description="Those with no forecast, for which any output is allowed for")
    conditions: list[Affected] = Field(description="Which members have each of the portfolio's conditions")


class RunUsed(Part):
    issue_time: Time | None = Field(description="Null for weather that is known in advance")
    available_at: Time


class SourceWind(Part):
    """One weather source's wind for each lead, from its newest run that has it, before any correction."""

    source: str
    height_m: int | None = Field(description="Of the level nearest 100 m that the model reads, if known")
    runs: list[RunUsed] = Field(description="Newest first. The model also reads two runs before the newest")
    speed: VectorWithGaps = Field(description="In m/s")
    direction: VectorWithGaps = Field(description="Degrees that the wind blows from")


class WindTrend(Part):
    """What the wind that the model reads does in the ramp window. Speeds are in m/s."""

    unrest: float | None = Field(None, description="Mean hourly change of the wind vector around the window")
    direction: float | None = Field(None, description="Degrees that the wind blows from, in its middle")
    veer: float | None = Field(None, description="Degrees by which it turns clockwise, from start to end")
    revision: float = Field(description="The newest run's speed less the mean of the last three runs")
    revision_size: float = Field(description="The same, with each step's difference taken as positive")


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
    measured: VectorWithGaps | None = Field(
        None, description="The steps of recent as they were measured, if an outage or limit makes them differ"
    )
    available: Vector | None = Field(None, description="Capacity in service, if any lead has less than all")
    limit: Vector | None = Field(
        None,
        description="Curtailment limit, if any lead has one; else capacity. One without a schedule may end",
    )
    conditions: list[str] = Field([], description="The codes of the findings that hold at issue_time")
    hold: PossibleHold | None = Field(None, description="The quantiles already allow for it")
    members: Makeup | None = Field(None, description="Of a portfolio")
    weather: list[SourceWind] = Field([], description="The sources that the model had for these leads")
    trend: WindTrend | None = Field(None, description="It adjusts ramp risk")
