"""Meeting and leaving a server, quickly: it answers soon, or one line says why not."""

import asyncio
import re
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.conn import create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaConnectionError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.admin import ApiVersionRequest
from aiokafka.protocol.metadata import MetadataRequest
from redis.exceptions import AuthenticationError, RedisError, ResponseError
from redis.exceptions import ConnectionError as RedisConnectionError

from agents.errors import GustlineError
from stream.links.connections import PATIENCE_S, broker_address, kafka_options, redis_address, redis_client
from stream.logs import redact

_HUNG_UP = "it hung up; check that the URL and the server agree on TLS and a login"

OLDEST_REDIS = (6, 2)
"""The first with exclusive ranges of streams."""
OLDEST_KAFKA = "2.1"
_FETCH_API, _FETCH_OF_OLDEST_KAFKA = 1, 10
"""The first version of a fetch that may carry zstd."""


async def check_broker(url: str) -> None:
    """aiokafka's clients only log why they could not connect, so this opens a connection of its own."""
    address, options = broker_address(url), kafka_options(url)
    del options["bootstrap_servers"]

    async def ask(host: str, port: int) -> None:
        connection = await create_conn(host.strip("[]"), port, **options)
        try:
            await connection.send(MetadataRequest([]))
            offered = (await connection.send(ApiVersionRequest())).api_versions
        finally:
            connection.close()
        if not any(api == _FETCH_API and newest >= _FETCH_OF_OLDEST_KAFKA for api, _, newest, *_ in offered):
            raise GustlineError(f"cannot use the broker at {address}: it is older than Kafka {OLDEST_KAFKA}")

    attempts = [asyncio.create_task(asyncio.wait_for(ask(*host), PATIENCE_S)) for host in address.hosts]
    try:
        for attempt in asyncio.as_completed(attempts):
            try:
                return await attempt
            except (OSError, KafkaError) as error:
                cause = _cause(error)
    finally:
        for attempt in attempts:
            attempt.cancel()
        await asyncio.gather(*attempts, return_exceptions=True)
    raise GustlineError(f"cannot use the broker at {address}: {cause}")


async def check_redis(url: str) -> None:
    about: dict[str, object] = {}
    try:
        async with asyncio.timeout(PATIENCE_S), redis_client(url, retry=None) as redis:
            await redis.ping()
            with suppress(ResponseError):  # Its user may not be allowed to ask.
                about = await redis.info("server")
    except (OSError, RedisError) as error:
        raise GustlineError(f"cannot use Redis at {redis_address(url)}: {_cause(error)}") from None
    version = str(about.get("redis_version", ""))
    if () < tuple(map(int, re.findall(r"\d+", version))) < OLDEST_REDIS:
        oldest = ".".join(map(str, OLDEST_REDIS))
        raise GustlineError(
            f"cannot use Redis at {redis_address(url)}: it is {version}, and {oldest} is needed"
        )


@asynccontextmanager
async def started(client: AIOKafkaConsumer | AIOKafkaProducer) -> AsyncIterator[None]:
    """With the broker gone, a client's `stop` may wait long, or raise CancelledError. This does neither."""
    try:
        await client.start()
        yield
    finally:
        await asyncio.wait([asyncio.create_task(client.stop())], timeout=1)


def _cause(error: BaseException) -> str:
    match error:
        case AuthenticationError() | SaslAuthenticationFailed():
            return "the user or password is wrong or missing"
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted ({error.verify_message}); name its authority with ?ca=FILE"
            )
        case ConnectionRefusedError():
            return "nothing is listening there"
        case socket.gaierror():
            return "its host name is not known"
        case UnsupportedSaslMechanismError():
            return "it does not offer this login mechanism; name another with ?mechanism=NAME"
        case TimeoutError():
            return f"no answer in {PATIENCE_S:g} s"
        case KafkaConnectionError() | IllegalSaslStateError() | ConnectionError() | ssl.SSLError():
            return _HUNG_UP
    if isinstance(error.__context__, OSError):
        return _cause(error.__context__)
    return _HUNG_UP if isinstance(error, RedisConnectionError) else redact(str(error))
