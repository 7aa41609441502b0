"""The message on the members topic, which only the workers read."""

from typing import Literal

from pydantic import ConfigDict

from agents.messages.base import Message, Time, Vector, VectorWithGaps
from agents.messages.forecast import Mode, PossibleHold
from agents.settings import Name


class Contribution(Message):
    """What the portfolio `site` needs of a forecast of its `member`. The other fields are the forecast's."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    type: Literal["contribution"] = "contribution"
    member: Name
    issue_time: Time
    step_s: int
    capacity: float
    mode: Mode
    conditions: list[str]
    table: bytes
    """The quantiles, as `agents.portfolio.tables` packs them."""
    recent: VectorWithGaps
    measured: VectorWithGaps | None
    available: Vector | None
    limit: Vector | None
    hold: PossibleHold | None
