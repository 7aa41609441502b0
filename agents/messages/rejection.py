"""The message on the rejected topic."""

import base64
import hashlib
from typing import Literal, Self

from pydantic import Field

from agents.messages.base import Part

MAX_KEPT_BYTES = 600_000
"""The most that still fits a message once it is in base64."""


class Rejection(Part):
    """An input that could not be used, and why."""

    schema_version: Literal[1] = 1
    type: Literal["rejection"] = "rejection"
    id: str
    site: str | None
    topic: str
    reason: str
    payload_base64: str
    truncated: bool = Field(description="Whether the payload was too long to keep whole")

    @classmethod
    def of(cls, payload: bytes, topic: str, site: str | None, reason: str) -> Self:
        digest = hashlib.sha256(f"{topic}\n{site}\n{reason}\n".encode(errors="replace") + payload)
        return cls(
            id=f"rejection/{digest.hexdigest()[:32]}",
            site=site,
            topic=topic,
            reason=reason,
            payload_base64=base64.b64encode(payload[:MAX_KEPT_BYTES]).decode(),
            truncated=len(payload) > MAX_KEPT_BYTES,
        )
