"""Where Kafka and Redis are, and how to log in to them. A URL says it all:

    kafka://HOST:PORT[,HOST:PORT]...
    kafkas://[USER[:PASSWORD]@]HOST:PORT[?mechanism=SCRAM-SHA-512&ca=FILE&cert=FILE&key=FILE]
    redis://[[USER][:PASSWORD]@]HOST:PORT[/DATABASE]
    rediss://[[USER][:PASSWORD]@]HOST:PORT[/DATABASE][?ca=FILE&cert=FILE&key=FILE]

The extra `s` means TLS. Errors here never quote a URL, since it may hold a password.
"""

import os
import re
import ssl
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import parse_qsl, unquote

from agents.errors import GustlineError
from stream.logs import keep_secret

if TYPE_CHECKING:
    from redis.asyncio import Redis

Topic = Literal["scada", "weather", "forecasts", "members", "ramps", "alerts", "rejected"]

DEFAULT_PREFIX = "gustline"
PATIENCE_S = 4.0
"""How long a server may take to answer its first request."""

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_TLS_FILES = ("ca", "cert", "key")
_HOST = r"(?:\[[0-9a-fA-F:]+\]|[\w-]{1,63}(?:\.[\w-]{1,63})*\.?)(?::\d{1,5})?"
_URL = re.compile(
    r"(?:(?P<scheme>\w+)://)?"
    r"(?:(?P<user>[^:/?]*)(?::(?P<password>.*))?@)?"
    rf"(?P<hosts>{_HOST}(?:,{_HOST})*)"
    r"(?:/(?P<database>\d*))?"
    r"(?:\?(?P<options>[^@]*))?"
)


@dataclass(frozen=True)
class Address:
    """A URL taken apart. As text it names the hosts only."""

    scheme: str
    hosts: tuple[tuple[str, int], ...]
    user: str | None
    password: str | None = field(repr=False)
    database: int
    options: dict[str, str]

    @property
    def tls(self) -> bool:
        return self.scheme in ("kafkas", "rediss")

    def __str__(self) -> str:
        return f"{self.scheme}://" + ",".join(f"{host}:{port}" for host, port in self.hosts)


@dataclass(frozen=True)
class Servers:
    """One installation: its two servers, and the prefix of its topics, groups and keys."""

    broker: str = field(repr=False)
    redis: str = field(repr=False)
    prefix: str = DEFAULT_PREFIX

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", self.prefix):
            raise GustlineError("a prefix is up to 100 letters, digits, dots, dashes and underscores")

    def topic(self, name: Topic) -> str:
        return f"{self.prefix}.{name}"

    @property
    def key_prefix(self) -> str:
        return f"{self.prefix}:"


def broker_address(url: str) -> Address:
    """
    >>> print(broker_address("kafkas://ann:secret@one,two:9094"))
    kafkas://one:9092,two:9094
    """
    address = _parse("broker", url, "kafka", 9092, (*_TLS_FILES, "mechanism"))
    if address.options.get("mechanism", "PLAIN").upper() not in _MECHANISMS:
        raise GustlineError(f"the broker's mechanism must be one of {', '.join(_MECHANISMS)}")
    return address


def redis_address(url: str) -> Address:
    address = _parse("redis", url, "redis", 6379, _TLS_FILES)
    if len(address.hosts) > 1:
        raise GustlineError("the redis URL takes one host")
    return address


def kafka_options(url: str) -> dict[str, Any]:
    """Keyword arguments for aiokafka's producer, consumer and admin client."""
    address = broker_address(url)
    options: dict[str, Any] = {
        "bootstrap_servers": [f"{host}:{port}" for host, port in address.hosts],
        "security_protocol": "SSL" if address.tls else "PLAINTEXT",
        "ssl_context": _tls_context(address),
    }
    if address.user:
        options["security_protocol"] = f"SASL_{options['security_protocol']}"
        options["sasl_mechanism"] = address.options.get("mechanism", "PLAIN").upper()
        options["sasl_plain_username"] = address.user
        options["sasl_plain_password"] = address.password
    return options


def redis_options(url: str) -> dict[str, Any]:
    """Keyword arguments for either of redis-py's clients."""
    address = redis_address(url)
    _tls_context(address)  # Names a bad file now, not at the first command.
    host, port = address.hosts[0]
    return {
        "host": host.strip("[]"),
        "port": port,
        "db": address.database,
        "username": address.user,
        "password": address.password,
        "ssl": address.tls,
        "ssl_check_hostname": True,
        "ssl_ca_certs": address.options.get("ca"),
        "ssl_certfile": address.options.get("cert"),
        "ssl_keyfile": address.options.get("key"),
        "socket_connect_timeout": PATIENCE_S,
    }


def redis_client(url: str, **options: Any) -> "Redis":
    """An asyncio client that returns bytes. It connects at its first command."""
    from redis.asyncio import Redis

    return Redis(**redis_options(url) | options)


def _parse(setting: str, url: str, scheme: str, port: int, known: tuple[str, ...]) -> Address:
    match = _URL.fullmatch(url.strip())
    if not match or match["scheme"] not in (None, scheme, f"{scheme}s"):
        raise GustlineError(
            f"the {setting} URL must look like {scheme}://HOST:{port}, or {scheme}s:// for TLS"
        )
    variable = f"GUSTLINE_{setting.upper()}_PASSWORD"
    password = unquote(match["password"] or "") or os.environ.get(variable)
    keep_secret(password, match["password"])
    address = Address(
        scheme=match["scheme"] or scheme,
        hosts=tuple(_host_and_port(host, port) for host in match["hosts"].split(",")),
        user=unquote(match["user"] or "") or None,
        password=password or None,
        database=int(match["database"] or 0),
        options=dict(parse_qsl(match["options"] or "", keep_blank_values=True)),
    )
    if not all(0 < port < 65536 for _, port in address.hosts):
        raise GustlineError(f"the {setting} URL's port must be between 1 and 65535")
    if not address.options.keys() <= set(known):
        raise GustlineError(f"the {setting} URL takes only these options: {', '.join(known)}")
    if not address.tls and address.options.keys() & set(_TLS_FILES):
        raise GustlineError(f"the {setting} URL names a TLS file, so it must start with {scheme}s://")
    if "key" in address.options and "cert" not in address.options:
        raise GustlineError(f"the {setting} URL's key needs cert too")
    if scheme == "kafka" and match["password"] and not address.user:
        raise GustlineError("the broker's password needs a user, as in kafkas://USER@HOST:PORT")
    if address.user and not address.password:
        raise GustlineError(
            f"the {setting} URL's user needs a password: write USER:PASSWORD@ or set {variable}"
        )
    return address


def _host_and_port(text: str, default_port: int) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return (host, int(port)) if host and port.isdigit() else (text, default_port)


def _tls_context(address: Address) -> ssl.SSLContext | None:
    if not address.tls:
        return None
    files = {name: address.options[name] for name in _TLS_FILES if name in address.options}
    try:
        context = ssl.create_default_context(cafile=files.get("ca"))
        if "cert" in files:
            # With no password at all, OpenSSL would wait at a prompt for that of an encrypted key.
            context.load_cert_chain(files["cert"], files.get("key"), password="")
    except OSError as error:
        cause = (
            "expected PEM, with the key unencrypted" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise GustlineError(f"cannot load {', '.join(files.values())} for {address}: {cause}") from None
    return context
