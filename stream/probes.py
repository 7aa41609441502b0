"""First contact with a server: it answers soon, or one line says why not."""

import asyncio
import ssl

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest
from redis.exceptions import AuthenticationError, RedisError

from agents.errors import GustlineError
from stream.connections import PATIENCE_S, broker_address, kafka_options, redis_address, redis_client
from stream.logs import redact


async def check_broker(url: str) -> None:
    """aiokafka's clients only log why they could not connect, so this opens a connection of its own."""
    address, options = broker_address(url), kafka_options(url)
    del options["bootstrap_servers"]

    async def ask(host: str, port: int) -> None:
        connection = await create_conn(host.strip("[]"), port, **options)
        try:
            await connection.send(MetadataRequest([]))
        finally:
            connection.close()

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
    try:
        async with asyncio.timeout(PATIENCE_S), redis_client(url, retry=None) as redis:
            await redis.ping()
    except (OSError, RedisError) as error:
        raise GustlineError(f"cannot use Redis at {redis_address(url)}: {_cause(error)}") from None


def _cause(error: BaseException) -> str:
    match error:
        case AuthenticationError():
            return "the user or password is wrong or missing"
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted ({error.verify_message}); name its authority with ?ca=FILE"
            )
        case ConnectionRefusedError():
            return "nothing is listening there"
        case TimeoutError():
            return f"no answer in {PATIENCE_S:g} s"
    if isinstance(error.__context__, OSError):
        return _cause(error.__context__)
    return redact(str(error))
