"""Taking all that is a site's out of Redis."""

from typing import Any

from redis.asyncio import Redis

from state.status import status_key, stopped_key, weather_sent_key
from state.store import held_bytes_key


async def delete_site(redis: Redis, prefix: str, site: str) -> tuple[int, int]:
    """Returns how many keys and fields were deleted, and how many alerts' webhooks are still queued.

    The keys of those stay, or their subscribers would never hear the end.
    """
    client: Any = redis
    keys = {key.decode().removeprefix(prefix) async for key in redis.scan_iter(f"{prefix}*", count=1000)}
    own = {key for key in keys if _site_of(key) == site}
    queued = {key for key in own if key.startswith("webhooks:") and key.split(":")[2] == "queue"}
    pipeline = client.pipeline(transaction=False)
    for key in own - queued - {key.replace(":queue:", ":alert:", 1) for key in queued}:
        pipeline.unlink(prefix + key)
    for key in (status_key(prefix), f"{prefix}archive:headlines"):
        pipeline.hdel(key, site)
    for key in (stopped_key(prefix), held_bytes_key(prefix), weather_sent_key(prefix)):
        for field in await client.hkeys(key):
            if field.decode().partition(":")[2] == site:
                pipeline.hdel(key, field)
    return sum(await pipeline.execute()), len(queued)


def _site_of(key: str) -> str | None:
    """A site's name may hold colons and slashes.

    >>> _site_of("state:ramp:a:b"), _site_of("webhooks:x:alert:a/b/ramp-up/TIME"), _site_of("status")
    ('a:b', 'a/b', None)
    """
    match key.split(":"):
        case ["journal", *name] | ["state" | "held" | "archive", _, *name]:
            return ":".join(name)
        case ["webhooks", _, "queue" | "alert", *alert_id]:
            return ":".join(alert_id).rsplit("/", 2)[0]
    return None
