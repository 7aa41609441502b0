"""Messages on the scada and weather topics."""

import re
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agents.messages.base import Message, Part, Time
from agents.settings import Name

MAX_BATCH_LENGTH = 5000
MAX_RUN_DAYS = 40
WIND_VARIABLE = re.compile(r"(u|v|speed|direction|spread)(?:_(\d{1,4})m)?")

Number = Annotated[float, Field(allow_inf_nan=False, strict=True)]
Ceiling = Annotated[Number, Field(ge=0)]


class Reading(Part):
    """The mean over the interval that ends at `time`, in the site's unit."""

    time: Time
    power: Number | None = Field(description="MW, per unit, or m/s at a wind speed site; null if unknown")
    available: Ceiling | None = Field(None, description="Capacity in service")
    limit: Ceiling | None = Field(None, description="Curtailment limit")


class Readings(Message):
    """A batch of SCADA readings. A second value for the same time corrects the first."""

    type: Literal["readings"] = "readings"
    readings: list[Reading] = Field(min_length=1, max_length=MAX_BATCH_LENGTH)


class Schedule(Message):
    """Announces an outage or curtailment. A later one with the same name replaces it.

    With neither `available` nor `limit`, it is withdrawn.
    """

    type: Literal["schedule"] = "schedule"
    name: Name
    start: Time
    end: Time
    available: Ceiling | None = None
    limit: Ceiling | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Deadline(Message):
    """Closes every step up to `time`, whether or not its readings came. Sent by the service itself."""

    type: Literal["deadline"] = "deadline"
    time: Time


class WeatherRun(Message):
    """One run of one weather source."""

    type: Literal["weather"] = "weather"
    source: Name = "default"
    issue_time: Time | None = Field(None, description="Null for weather that is known in advance")
    available_at: Time | None = Field(None, description="Defaults to the time the message was sent")
    valid_times: list[Time] = Field(min_length=1, max_length=MAX_BATCH_LENGTH)
    variables: dict[str, list[Number | None]] = Field(
        min_length=1,
        max_length=32,
        description="u, v, speed (m/s), direction (degrees that the wind blows from) and spread (the "
        "standard deviation of an ensemble's speeds, m/s), each with an optional height, as in u_100m",
    )

    @model_validator(mode="after")
    def _is_a_table_of_wind(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.valid_times)):
            raise ValueError("valid_times must increase")
        if (self.valid_times[-1] - self.valid_times[0]).days > MAX_RUN_DAYS:
            raise ValueError(f"a run may span at most {MAX_RUN_DAYS} days")
        for name, values in self.variables.items():
            if not WIND_VARIABLE.fullmatch(name):
                raise ValueError(
                    f"{name[:40]!r} is not u, v, speed, direction or spread, with a height as in u_100m"
                )
            if len(values) != len(self.valid_times):
                raise ValueError(f"{name} has {len(values)} values for {len(self.valid_times)} valid_times")
        return self


Event = Readings | Schedule | Deadline | WeatherRun
"""Weather runs travel on the weather topic, the others on the scada topic."""
