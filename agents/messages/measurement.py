"""What a site gave in one step. It goes to the record, and travels on no topic."""

import math
from datetime import datetime
from typing import Literal, Self

from pydantic import Field

from agents.clock import to_datetime
from agents.messages.base import Message, Time, decimals
from agents.settings import SiteSettings

_DIGITS = 12
"""Enough to leave every score as it is, and few enough to give a reading back as it was sent."""


class Measurement(Message):
    """As measured: not scaled for outages, and curtailed or not."""

    time: Time = Field(description="The end of the step")
    power: float | None = Field(description="The mean of its good readings; null if it has none")
    available: float | None = Field(None, description="Capacity in service, if less than all")
    limit: float | None = Field(None, description="Curtailment limit, if there was one")
    unit: Literal["MW", "pu", "m/s"]
    capacity: float
    step_s: int
    recorded_at: Time = Field(description="When it was last worked out. A late reading corrects a step")

    @classmethod
    def of(
        cls,
        settings: SiteSettings,
        end: int,
        now: datetime,
        power: float,
        available: float = 1.0,
        limit: float = 1.0,
    ) -> Self:
        """From shares of capacity. `power` is NaN if the step was not measured."""

        def in_unit(share: float) -> float:
            return round(share * settings.scale, decimals(settings.scale, _DIGITS))

        return cls(
            site=settings.name,
            time=to_datetime(end),
            power=None if math.isnan(power) else in_unit(power),
            available=in_unit(available) if available < 1 else None,
            limit=in_unit(limit) if limit < 1 else None,
            unit=settings.unit,
            capacity=settings.scale,
            step_s=settings.step,
            recorded_at=now,
        )
