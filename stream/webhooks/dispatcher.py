"""Queues alerts for their subscribers, and delivers them at least once."""

import asyncio
import contextlib
import logging
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass

import httpx
from redis import RedisError

from agents.clock import DAY, HOUR, to_datetime, to_seconds
from agents.errors import GustlineError
from agents.messages.ramps import Alert
from state.archive import Strength, is_end
from state.webhook_queue import Backlog, Delivery, GivenUp, WebhookQueue
from stream.config.subscriptions import Subscription
from stream.webhooks.signing import signed_headers

log = logging.getLogger(__name__)

PARALLEL_REQUESTS = 8
"""To one subscriber, from one worker."""


@dataclass(frozen=True)
class Timing:
    """In seconds."""

    timeout: float = 10
    first_wait: float = 1
    longest_wait: float = 60
    give_up_after: float = DAY
    poll: float = 0.5

    @property
    def lease(self) -> float:
        return 1.5 * self.timeout

    def wait_after(self, attempt: int) -> float:
        """Doubles with each attempt. Jitter spreads the load on a receiver that has just come back."""
        return min(self.first_wait * 2.0 ** min(attempt - 1, 30), self.longest_wait) * random.uniform(0.75, 1)


def is_past(alert: Alert, now: float) -> bool:
    """Whether a late and long ramp would be over, and none was seen under way in the last hour."""
    if alert.measured and to_seconds(alert.measured.end) + HOUR >= now:
        return False
    return to_seconds(alert.ramp.start.q90) + alert.ramp.duration_h.q90 * HOUR < now


class Dispatcher:
    def __init__(
        self, queue: WebhookQueue, subscriptions: Sequence[Subscription], timing: Timing | None = None
    ) -> None:
        self._queue = queue
        self._subscriptions = subscriptions
        self._timing = timing or Timing()
        self._news = {subscription.name: asyncio.Event() for subscription in subscriptions}

    async def accept(self, alert: Alert) -> None:
        """Returns once the message is in the queue of each subscriber who should get it."""
        now = time.time()
        may_page = not is_end(alert) and not is_past(alert, now)
        for subscription in self._subscriptions:
            if subscription.covers(alert):
                wanted = may_page and subscription.is_reached_by(*Strength.of(alert))
                if await self._queue.push(subscription.name, alert, wanted=wanted, now=now):
                    self._news[subscription.name].set()

    async def run(self) -> None:
        """Delivers until it is cancelled. Each subscriber has a task and connections of its own."""
        async with asyncio.TaskGroup() as tasks:
            for subscription in self._subscriptions:
                tasks.create_task(self._serve(subscription))
            await asyncio.Future()

    async def backlogs(self) -> list[Backlog]:
        return [await self._queue.backlog(subscription.name) for subscription in self._subscriptions]

    async def given_up(self, subscription: str) -> list[GivenUp]:
        return await self._queue.given_up(subscription)

    async def _serve(self, subscription: Subscription) -> None:
        free = asyncio.Semaphore(PARALLEL_REQUESTS)
        async with httpx.AsyncClient(timeout=None) as client, asyncio.TaskGroup() as tasks:
            while True:
                await free.acquire()
                delivery = await self._next(subscription.name)
                attempt = tasks.create_task(self._attempt(client, subscription, delivery))
                attempt.add_done_callback(lambda _: free.release())

    async def _next(self, subscription: str) -> Delivery:
        news = self._news[subscription]
        task = asyncio.current_task()
        # On Python 3.11, redis-py can swallow a cancellation that comes just as it sends a command.
        while not (task and task.cancelling()):
            news.clear()
            try:
                if delivery := await self._queue.claim(subscription, time.time(), self._timing.lease):
                    return delivery
            except GustlineError as error:
                log.error("webhook %r: %s; it stays in the queue", subscription, error)
            except RedisError:
                pass  # The worker's health check reports it.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._timing.poll):
                    await news.wait()
        raise asyncio.CancelledError

    async def _attempt(
        self, client: httpx.AsyncClient, subscription: Subscription, delivery: Delivery
    ) -> None:
        # If Redis is away, the claim runs out and the message is tried again.
        with contextlib.suppress(RedisError):
            if reason := _pointless(delivery):
                await self._give_up(delivery, reason)
            elif (failure := await self._post(client, subscription, delivery.alert)) is None:
                await self._queue.delivered(delivery)
            elif time.time() - delivery.queued_at > self._timing.give_up_after:
                await self._give_up(delivery, f"{failure}, after {delivery.attempt} attempts")
            else:
                if delivery.attempt == 1:
                    log.warning(
                        "webhook %r: %s; will retry %r", subscription.name, failure, delivery.alert.id
                    )
                await self._queue.retry(delivery, time.time() + self._timing.wait_after(delivery.attempt))
        self._news[subscription.name].set()

    async def _post(self, client: httpx.AsyncClient, subscription: Subscription, alert: Alert) -> str | None:
        """Why the receiver did not take the message, in words that hold nothing of its URL."""
        body = alert.to_json()
        headers = signed_headers(subscription.key, alert.id, body, int(time.time()))
        url = subscription.url.get_secret_value()
        try:
            # Streamed so that the answer's body, of whatever length, is never read.
            async with (
                asyncio.timeout(self._timing.timeout),
                client.stream("POST", url, content=body, headers=headers) as response,
            ):
                return None if response.is_success else f"HTTP {response.status_code}"
        except TimeoutError:
            return f"no answer in {self._timing.timeout:g} s"
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            return type(error).__name__

    async def _give_up(self, delivery: Delivery, reason: str) -> None:
        log.error("webhook %r: gave up on %r: %s", delivery.subscription, delivery.alert.id, reason)
        record = GivenUp(time=to_datetime(int(time.time())), reason=reason, alert=delivery.alert)
        await self._queue.give_up(delivery, record)


def _pointless(delivery: Delivery) -> str | None:
    """Why the message should no longer be sent, if so."""
    if is_end(delivery.alert):
        return None if delivery.told else "the subscriber never got the alert that this ends"
    if is_past(delivery.alert, time.time()):
        return "the ramp was over before the message could be delivered"
    return None
