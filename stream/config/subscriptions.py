"""Who wants which alerts."""

import base64
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, ConfigDict, Field, SecretStr, field_validator

from agents.messages.ramps import Alert, Direction
from agents.settings import Name, Settings

SECRET_PREFIX = "whsec_"
SHORTEST_KEY = 24


class AlertFilter(Settings):
    """Once one message of an alert passes, all its later ones do."""

    sites: tuple[Name, ...] = Field((), description="All sites if empty")
    direction: Direction | None = None
    min_size: float = Field(0, ge=0, le=1, description="Median magnitude as a share of capacity")
    min_probability: float = Field(0, ge=0, le=1)

    def covers(self, alert: Alert) -> bool:
        """Whether site and direction pass. They stay the same through an alert's life."""
        return (not self.sites or alert.site in self.sites) and self.direction in (None, alert.ramp.direction)

    def is_reached_by(self, probability: float, size: float) -> bool:
        return probability >= self.min_probability and size >= self.min_size


class Subscription(AlertFilter):
    """A webhook. Its URL counts as a secret, since many carry a key."""

    model_config = ConfigDict(hide_input_in_errors=True)

    name: Name
    url: SecretStr
    secret: SecretStr

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value()
        try:
            parts = urlsplit(text)
            valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not text.isprintable():
            raise ValueError("must be an http or https URL")
        return url

    @field_validator("secret")
    @classmethod
    def _is_a_long_key(cls, secret: SecretStr) -> SecretStr:
        if len(_key(secret)) < SHORTEST_KEY:
            raise ValueError(
                f"must be {SECRET_PREFIX} and at least {SHORTEST_KEY} random bytes in base64, "
                "as from: openssl rand -base64 32"
            )
        return secret

    @property
    def key(self) -> bytes:
        return _key(self.secret)


def _key(secret: SecretStr) -> bytes:
    """Empty if the secret is not base64."""
    text = secret.get_secret_value().removeprefix(SECRET_PREFIX)
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""


def _named_apart(subscriptions: tuple[Subscription, ...]) -> tuple[Subscription, ...]:
    names = [subscription.name for subscription in subscriptions]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two subscriptions are named {name!r}")
    return subscriptions


Subscriptions = Annotated[tuple[Subscription, ...], AfterValidator(_named_apart)]
