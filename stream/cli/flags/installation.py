"""The flags that say which installation a command is about, and how its servers are found."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from agents.errors import GustlineError

if TYPE_CHECKING:
    from stream.config.loading import Config
    from stream.links.connections import Servers

ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Default: gustline.toml, if it is there.")
]
DataFolder = Annotated[
    Path | None,
    Option("--data", metavar="DIR", help="Of models and embedded servers. Default: gustline-data."),
]
BrokerUrl = Annotated[
    str | None, Option("--broker", metavar="URL", help="As in kafka://host:9092. Default: the embedded one.")
]
RedisUrl = Annotated[
    str | None, Option("--redis", metavar="URL", help="As in redis://host:6379. Default: the embedded one.")
]
Prefix = Annotated[
    str | None, Option("--prefix", metavar="NAME", help="Of topics and keys. Default: gustline.")
]


def find_servers(config: "Config", needed: Literal["broker", "redis"]) -> "Servers":
    """The servers that are named, or else the embedded ones of a `serve` on the same data folder."""
    from stream.links.connections import Servers
    from stream.links.embedded import running_servers

    if getattr(config, needed):
        return Servers(config.broker or "", config.redis or "", config.prefix)
    if servers := running_servers(config.data):
        return servers
    raise GustlineError(
        f"no `gustline serve` is running on {config.data}: start one, or give --data or --{needed}"
    )
