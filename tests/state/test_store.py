from dataclasses import replace

import numpy as np
import pytest

from agents.intake.ledger import Ledger
from agents.intake.steps import Step
from state.codec import Unreadable, encode
from state.difference import difference
from state.journal import Entry, forget_entries, read_journal
from state.status import SiteStatus, read_statuses
from state.store import (
    Change,
    Emptied,
    Envelope,
    Snapshot,
    StateStore,
    format_key,
    initialise,
    is_initialised,
)
from stream.links.connections import redis_client

pytestmark = pytest.mark.anyio

SITE = "a:b/{c} Ö"
NOTHING = Snapshot(0, None)
FIRST = Ledger(clock=1, steps={end: Step(end / 100) for end in range(50)})
OUTBOX = (Envelope("forecasts", b"one"), Envelope("rejected", b"\xff"))


@pytest.fixture
async def redis(servers):
    async with redis_client(servers.redis) as redis:
        await initialise(redis, servers.key_prefix)
        yield redis


@pytest.fixture
def store(redis, servers):
    return StateStore(redis, servers.key_prefix, "forecast", Ledger)


async def loaded(store):
    return (await store.load([SITE]))[SITE]


def test_a_step_writes_only_what_it_changed():
    steps = {end: step for end, step in FIRST.steps.items() if end} | {50: Step(0.5)}
    written, deleted = difference(FIRST, replace(FIRST, clock=2, steps=steps))
    assert set(written) == {"$", "$/steps", "$/steps/50"}
    assert deleted == ["$/steps/0"]


async def test_state_outbox_journal_and_status_are_committed_together(store, redis, servers):
    entry, status = Entry(3600, {1: (0.5, True)}, ()), SiteStatus(SITE, clock=1)
    assert await loaded(store) == NOTHING
    await store.commit([Change(SITE, NOTHING, FIRST, OUTBOX, 0, encode(entry), status.to_json())])

    assert await loaded(store) == Snapshot(1, FIRST, OUTBOX)
    assert await read_statuses(redis, servers.key_prefix) == [status]
    journal = await read_journal(redis, servers.key_prefix, SITE)
    assert list(journal.values()) == [entry]
    await forget_entries(redis, servers.key_prefix, SITE, list(journal))
    assert await read_journal(redis, servers.key_prefix, SITE) == {}


async def test_a_stale_worker_can_neither_write_nor_clear_the_outbox(store, redis, servers):
    stale = (await store.commit([Change(SITE, NOTHING, FIRST)]))[SITE]
    await store.commit([Change(SITE, stale, Ledger(clock=2), OUTBOX)])

    late = Change(
        SITE, stale, Ledger(clock=3), (Envelope("alerts", b"other"),), journal=encode(Entry(1, {}, ()))
    )
    assert list(await store.commit([late, Change("neighbour", NOTHING, FIRST)])) == ["neighbour"]
    await store.clear_outboxes({SITE: stale.version})
    assert await loaded(store) == Snapshot(2, Ledger(clock=2), OUTBOX)
    assert await read_journal(redis, servers.key_prefix, SITE) == {}

    await store.clear_outboxes({SITE: 2})
    assert (await loaded(store)).outbox == ()


async def test_a_change_may_have_more_parts_than_lua_can_unpack(store):
    many = Ledger(samples={end: np.zeros(1) for end in range(9000)})
    base = (await store.commit([Change(SITE, NOTHING, many)]))[SITE]
    await store.commit([Change(SITE, base, FIRST)])
    assert (await loaded(store)).state == FIRST


async def test_held_input_stays_until_a_commit_takes_it(store, redis, servers):
    envelopes = tuple(Envelope("scada", bytes([number]), number) for number in range(3))
    await store.hold({SITE: envelopes}, {SITE: "broken"})
    assert await read_statuses(redis, servers.key_prefix) == [SiteStatus(SITE, problem="broken")]
    assert await store.first_held(SITE, 9) == list(envelopes)

    change = Change(SITE, await loaded(store), FIRST, held_taken=2, deferred=envelopes[:1])
    assert (await store.commit([change]))[SITE].held == (await loaded(store)).held == 2
    assert await store.first_held(SITE, 9) == [envelopes[2], envelopes[0]]
    assert await read_statuses(redis, servers.key_prefix) == []


@pytest.mark.parametrize("damage", [("HDEL", "$/steps/7"), ("HSET", "$", "junk"), ("HSET", "version", "x")])
async def test_damage_is_reported_for_its_site_alone(store, redis, servers, damage):
    await store.commit([Change(name, NOTHING, FIRST) for name in (SITE, "neighbour")])
    await redis.execute_command(damage[0], f"{servers.key_prefix}state:forecast:{SITE}", *damage[1:])
    found = await store.load([SITE, "neighbour"])
    assert isinstance(found[SITE], Unreadable) and "is damaged" in str(found[SITE])
    assert found["neighbour"].state == FIRST


async def test_an_emptied_or_newer_redis_is_refused(store, redis, servers):
    await redis.delete(format_key(servers.key_prefix))
    with pytest.raises(Emptied):
        await store.commit([Change(SITE, NOTHING, FIRST)])
    assert await loaded(store) == NOTHING

    await redis.set(format_key(servers.key_prefix), 2)
    with pytest.raises(Unreadable, match="newer Gustline"):
        await is_initialised(redis, servers.key_prefix)
