"""Where the HTTP server listens, and who may use it."""

import ipaddress
import re
from typing import Self

from pydantic import ConfigDict, Field, SecretStr, field_validator, model_validator

from agents.settings import Settings

SHORTEST_TOKEN = 16


def is_loopback(host: str) -> bool:
    """
    >>> [is_loopback(host) for host in ("localhost", "127.0.0.1", "::1", "0.0.0.0", "localhost.example")]
    [True, True, True, False, False]
    """
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class HttpSettings(Settings):
    """Port 0 takes any free port."""

    model_config = ConfigDict(hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: int = Field(8750, ge=0, le=65535)
    token: SecretStr | None = None
    read_token: SecretStr | None = None

    @field_validator("token", "read_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(f"[!-~]{{{SHORTEST_TOKEN},}}", token.get_secret_value()):
            raise ValueError(
                f"must be at least {SHORTEST_TOKEN} ASCII characters without spaces, "
                "as from: openssl rand -hex 24"
            )
        return token

    @model_validator(mode="after")
    def _is_not_open_to_all(self) -> Self:
        if self.token is None and not is_loopback(self.host):
            raise ValueError(
                f"listening on {self.host!r}, beyond loopback, needs a token: set GUSTLINE_HTTP_TOKEN"
            )
        if self.read_token is not None and self.token in (None, self.read_token):
            raise ValueError("read_token needs a token too, and a different one")
        return self
