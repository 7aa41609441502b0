"""What a user chooses for a site."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from agents.clock import HOUR, MINUTE, format_duration, parse_duration

MAX_NAME_LENGTH = 64
MAX_HORIZON = 72 * HOUR
STEPS = (5 * MINUTE, 10 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
TOP_SPEED = 50.0
"""Stands in for capacity when the target is wind speed, in m/s."""


def _printable(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("a name must be printable, with no space at either end")
    return name


def _each_once(names: tuple[str, ...]) -> tuple[str, ...]:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{twice[0]!r} is there twice")
    return names


def _seconds(value: object) -> object:
    return parse_duration(value) if isinstance(value, str) else value


def _on_the_globe(value: Any) -> object:
    try:
        latitude, longitude = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise ValueError("give latitude and longitude in degrees north and east, as in 54.2,-3.5") from None
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise ValueError("the latitude comes first and is from -90 to 90; the longitude is from -180 to 360")
    return latitude, longitude - 360 if longitude > 180 else longitude


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
Duration = Annotated[
    int, Field(gt=0), BeforeValidator(_seconds), PlainSerializer(format_duration, when_used="json")
]
"""Seconds, written as 10min or 24h."""
Share = Annotated[float, Field(gt=0, le=1)]
Location = Annotated[tuple[float, float], BeforeValidator(_on_the_globe)]
"""Degrees north and east, written as [54.2, -3.5] or "54.2,-3.5"."""
Retrain = Literal["monthly", "weekly", "never"]
Target = Literal["power", "speed"]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class RampSettings(Settings):
    """Sizes are shares of capacity. docs/methods/ramps.md explains each setting."""

    threshold: Share = 0.15
    longest: Duration | None = None
    door: Share = 0.025
    window: Duration = 6 * HOUR
    tolerance: Annotated[Duration, Field(le=12 * HOUR)] | None = None
    risk_thresholds: Annotated[tuple[Share, ...], Field(min_length=1, max_length=10)] = (0.15, 0.3, 0.5)
    risk_durations: Annotated[tuple[Duration, ...], Field(min_length=1, max_length=10)] = (HOUR, 3 * HOUR)
    alert_probability: Share = 0.44
    margins: Literal["quantiles", "ggmm"] = "quantiles"
    covariance: Literal["full", "exponential"] = "full"


class SiteSettings(Settings):
    """Without `capacity_mw`, power is per unit of capacity, in and out."""

    name: Name
    capacity_mw: Annotated[float, Field(gt=0)] | None = None
    step: Duration = HOUR
    horizon: Duration = 24 * HOUR
    method: str = "auto"
    target: Target = "power"
    weather_only: bool = False
    retrain: Retrain = "monthly"
    cut_out: Annotated[float, Field(ge=10, le=100)] | None = None
    """The wind at which the turbines stop, in m/s at hub height."""
    ramps: RampSettings = RampSettings()
    # Where weather comes from is no part of a model, so these two are neither stored nor digested.
    location: Location | None = Field(None, exclude=True)
    weather_models: tuple[Name, ...] = Field((), exclude=True)

    @model_validator(mode="after")
    def _fits_the_grid(self) -> Self:
        if self.step not in STEPS:
            raise ValueError(f"step must be one of {', '.join(map(format_duration, STEPS))}")
        if self.horizon % self.step or self.horizon > MAX_HORIZON:
            raise ValueError("horizon must be a whole number of steps, and at most 72h")
        if self.weather_models and self.location is None:
            raise ValueError("weather_models needs a location")
        return self

    @property
    def leads(self) -> int:
        """Steps in the horizon."""
        return self.horizon // self.step

    @property
    def scale(self) -> float:
        """The value in messages that the chain treats as 1."""
        return TOP_SPEED if self.target == "speed" else self.capacity_mw or 1.0

    @property
    def unit(self) -> Literal["MW", "pu", "m/s"]:
        return "m/s" if self.target == "speed" else "MW" if self.capacity_mw else "pu"


class PortfolioSettings(Settings):
    name: Name
    sites: Annotated[tuple[Name, ...], Field(min_length=1), AfterValidator(_each_once)]
    ramps: RampSettings = RampSettings()
