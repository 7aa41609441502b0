import asyncio
import threading
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.messages.ramps import MeasuredRamp
from state.webhook_queue import WebhookQueue
from stream.config.subscriptions import Subscription
from stream.links.connections import redis_client
from stream.webhooks.dispatcher import Dispatcher, Timing, is_past
from tests.made_up_outputs import NOW, ODD_NAMES, alert, life
from tests.receiver import SECRET, Receiver

pytestmark = pytest.mark.anyio

QUICK = Timing(timeout=60, first_wait=0.02, longest_wait=0.2, poll=0.01)


@pytest.fixture
async def queue(servers):
    async with redis_client(servers.redis) as redis:
        yield WebhookQueue(redis, servers.key_prefix)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


def subscribe(receiver, name="desk", **filters):
    return Subscription(name=name, url=receiver.url, secret=SECRET, **filters)


async def accept(dispatcher, messages):
    for message in messages:
        await dispatcher.accept(message)


@asynccontextmanager
async def running(*dispatchers):
    async with asyncio.timeout(30), asyncio.TaskGroup() as group:
        tasks = [group.create_task(dispatcher.run()) for dispatcher in dispatchers]
        yield
        for task in tasks:
            task.cancel()


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


async def drain(*dispatchers):
    async with running(*dispatchers):
        while any(backlog.waiting for backlog in await dispatchers[0].backlogs()):
            await asyncio.sleep(0.01)


def ids(messages):
    return [message.id for message in messages]


async def test_the_message_arrives_signed_as_it_is_on_the_topic(queue, receiver):
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    messages = [alert(name) for name in ODD_NAMES]
    await accept(dispatcher, messages)
    await drain(dispatcher)
    assert {one["id"]: one for one in receiver.received} == {
        m.id: m.model_dump(mode="json") for m in messages
    }


async def test_filters_choose_whole_alerts_from_their_first_match_on(queue, receiver):
    wanted = subscribe(receiver, sites=["north"], direction="up", min_size=0.3, min_probability=0.5)
    dispatcher = Dispatcher(queue, [wanted], QUICK)
    growing = [alert(probability=0.4), alert("north", "updated", 1, probability=0.5)]
    fading = [alert("north", "updated", 2, size=0.1), alert("north", "cancelled", 3, probability=0.1)]
    others = [*life("south"), *life(direction="down"), *life(raised=NOW + HOUR, size=0.29)]
    await accept(dispatcher, [*growing, *fading, *others, *growing])
    await drain(dispatcher)
    assert receiver.ids == ids([growing[1], *fading])


async def test_a_repeat_is_not_sent_again(queue, receiver):
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    for _ in range(2):
        await accept(dispatcher, life() * 2)
        await drain(dispatcher)
    assert receiver.ids == ids(life())


async def test_retries_keep_the_id_and_back_off(queue, receiver):
    receiver.answer = lambda message: (
        204 if len(receiver.attempts) > 4 else [500, 302][len(receiver.attempts) % 2]
    )
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    await dispatcher.accept(alert())
    await drain(dispatcher)
    times, webhook_ids = zip(*receiver.attempts, strict=True)
    assert len(times) == 5 and len(set(webhook_ids)) == 1
    assert times[4] - times[3] >= 0.75 * 8 * QUICK.first_wait


async def test_three_workers_deliver_each_message_once_and_in_order(queue, receiver):
    refused = set()

    def refuse_each_raised_once(message):
        fresh = message["status"] == "raised" and message["id"] not in refused
        refused.add(message["id"])
        return 503 if fresh else 200

    receiver.answer = refuse_each_raised_once
    workers = [Dispatcher(queue, [subscribe(receiver)], QUICK) for _ in range(3)]
    sites = [f"site {number}" for number in range(15)]
    await asyncio.gather(*(accept(worker, life(site)) for site in sites for worker in workers))
    await drain(*workers)
    for site in sites:
        assert [one["id"] for one in receiver.received if one["site"] == site] == ids(life(site))


async def test_the_claim_of_a_dead_worker_runs_out_and_it_cannot_settle_twice(queue, receiver):
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    await accept(dispatcher, life())
    abandoned = await queue.claim("desk", time.time(), lease=100)
    assert await queue.claim("desk", time.time() + 99, lease=100) is None
    taken_over = await queue.claim("desk", time.time() + 101, lease=100)
    assert taken_over.alert == abandoned.alert
    await queue.delivered(taken_over)
    await queue.delivered(abandoned)
    await drain(dispatcher)
    assert receiver.ids == ids(life()[1:])


async def test_a_dead_and_a_hanging_receiver_delay_no_other(queue, receiver):
    release = threading.Event()
    with Receiver(lambda message: release.wait(60) and 500) as hanging:
        subscriptions = [subscribe(Receiver(), "dead"), subscribe(hanging, "hanging"), subscribe(receiver)]
        dispatcher = Dispatcher(queue, subscriptions, QUICK)
        async with running(dispatcher):
            await accept(dispatcher, [alert(f"site {number}") for number in range(20)])
            await until(lambda: len(receiver.received) == 20 and hanging.attempts)
            assert [backlog.waiting for backlog in await dispatcher.backlogs()][:2] == [20, 20]
            release.set()


async def test_what_is_given_up_on_is_listed_and_no_secret_is_logged(queue, caplog):
    dispatcher = Dispatcher(queue, [subscribe(Receiver())], replace(QUICK, give_up_after=0.3))
    await accept(dispatcher, life())
    await drain(dispatcher)
    records = await dispatcher.given_up("desk")
    assert [record.alert for record in records] == life()
    assert records[0].reason.startswith("ConnectError, after")
    assert "never got" in records[2].reason
    assert (await dispatcher.backlogs())[0].given_up == 3
    assert "gave up" in caplog.text and "part-of-the-url" not in caplog.text


async def test_a_receiver_that_does_not_answer_in_time_has_failed(queue, receiver):
    receiver.answer = lambda message: time.sleep(0.5) or 200
    dispatcher = Dispatcher(queue, [subscribe(receiver)], replace(QUICK, timeout=0.1, give_up_after=0))
    await dispatcher.accept(alert())
    await drain(dispatcher)
    assert (await dispatcher.given_up("desk"))[0].reason.startswith("no answer in 0.1 s")


async def test_history_pages_nobody(queue, receiver):
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    await accept(dispatcher, life(raised=NOW - DAY))
    assert [(backlog.waiting, backlog.given_up) for backlog in await dispatcher.backlogs()] == [(0, 0)]


async def test_a_ramp_that_passes_in_the_queue_is_given_up_on(queue, receiver):
    await queue.push("desk", alert(raised=NOW - DAY), wanted=True, now=time.time())
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    await drain(dispatcher)
    assert receiver.attempts == []
    assert "ramp was over" in (await dispatcher.given_up("desk"))[0].reason


async def test_whoever_was_paged_hears_the_end_though_the_ramp_is_past(queue, receiver):
    messages = [alert(), alert("north", "closed", 1, start=NOW - DAY)]
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    await accept(dispatcher, messages)
    await drain(dispatcher)
    assert receiver.ids == ids(messages)


async def test_an_entry_in_a_newer_format_stays_and_holds_up_no_other(queue, receiver, servers, caplog):
    dispatcher = Dispatcher(queue, [subscribe(receiver)], QUICK)
    await accept(dispatcher, [alert("newer"), alert()])
    key = f"{servers.key_prefix}webhooks:desk:queue:{alert('newer').alert_id}"
    async with redis_client(servers.redis) as redis:
        newer = (await redis.lindex(key, 0)).replace(b'"format":1', b'"format":2')
        await redis.lset(key, 0, newer)
        async with running(dispatcher):
            await until(lambda: receiver.received)
        assert await redis.lrange(key, 0, -1) == [newer]
    assert receiver.ids == [alert().id] and "newer format" in caplog.text


def test_a_late_ramp_is_not_past_while_it_is_under_way():
    overdue = alert(status="updated", start=NOW - 3 * HOUR)
    measured = MeasuredRamp(start=to_datetime(NOW - HOUR), end=to_datetime(NOW), magnitude=5)
    under_way = overdue.model_copy(update={"measured": measured})
    assert is_past(overdue, NOW + 60) and not is_past(under_way, NOW + 60)
    assert is_past(under_way, NOW + 2 * HOUR)


async def test_delivery_goes_on_after_redis_restarts(private_redis):
    receiver = Receiver()
    async with redis_client(private_redis.url) as redis:
        dispatcher = Dispatcher(WebhookQueue(redis, ""), [subscribe(receiver)], replace(QUICK, timeout=1))
        async with running(dispatcher):
            await accept(dispatcher, life())
            private_redis.kill()
            await asyncio.sleep(0.2)
            await asyncio.to_thread(private_redis.start)
            with receiver:
                await until(lambda: life()[-1].id in receiver.ids)
    assert list(dict.fromkeys(receiver.ids)) == ids(life())
