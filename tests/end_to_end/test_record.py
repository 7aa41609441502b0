"""The record behind real workers."""

import asyncio
import errno
import json
import os
from contextlib import asynccontextmanager
from dataclasses import replace

import httpx
import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.training import train
from state import spool
from state.models import ModelStore
from stream.config.loading import load_config
from stream.demo.simulation import simulate_farm
from stream.links.connections import redis_client
from stream.links.publishing import publishing
from stream.record.reader import RecordReader
from stream.record.tables import FORECASTS, MEASUREMENTS
from stream.replay.plan import plan_replay
from stream.replay.run import stream_history
from stream.service.upkeep import recording
from stream.service.upkeep.rebuilding import rebuild_state
from stream.service.worker import running
from stream.sources import feed
from tests.commands import gustline
from tests.recorded_run import compare, stream_with_kills
from tests.workers import (
    FIRST_ISSUE,
    TRAINING_DAYS,
    eventually,
    published,
    site_events,
    site_named,
    trained_model,
    write_config,
)

pytestmark = pytest.mark.anyio

SITE = site_named("north")


@asynccontextmanager
async def api_of(config, servers):
    async with running(config, servers) as worker, httpx.AsyncClient(trust_env=False) as api:
        api.base_url = worker.url
        yield api


async def test_after_a_kill_the_record_equals_the_topics_and_its_report_a_replay(servers, tmp_path):
    farm, until = simulate_farm(TRAINING_DAYS + 7, seed=1), FIRST_ISSUE + 5 * DAY
    history = feed.history(SITE, farm.power, [farm.weather], FIRST_ISSUE)
    ModelStore(tmp_path).install(SITE, model := train(SITE, history), history)
    frame, outage = farm.power.frame, slice(*map(to_datetime, (FIRST_ISSUE + DAY, FIRST_ISSUE + 2 * DAY)))
    frame.loc[outage, "available"] = 40.0
    frame.loc[outage, "power"] *= 0.8
    farm = replace(farm, power=replace(farm.power, frame=frame.drop(frame.index[-100:-96])))
    config = write_config(tmp_path, servers, partitions=1, session_timeout="3s")
    events = list(feed.events(SITE, farm.power, [farm.weather], FIRST_ISSUE - 2 * DAY, until + DAY, True))
    with await stream_with_kills(config, servers, SITE, events, kills=1) as worker:
        await worker.stop()
    found = await compare(tmp_path, servers, SITE)
    assert found.wrong == []
    assert found.rows["forecasts"] == 6 * 24 * 24 and found.rows["alerts"] > 0

    plan = plan_replay(SITE, farm.power, [farm.weather], FIRST_ISSUE, until)
    replayed = json.loads(json.dumps(stream_history(plan, [model], tmp_path / "replay")))
    (frame["power"] + 1).rename("forecast (MW)").to_csv(tmp_path / "supplier.csv")
    flags = ["--until", to_datetime(until).isoformat(), "--compare", "supplier.csv", "--out", "live"]
    done = await asyncio.to_thread(gustline, tmp_path, "report", "--site", "north", *flags)
    assert "No better than your supplier: the mean error is" in done.stdout, done.stderr
    live = json.loads((tmp_path / "live/scores.json").read_text())
    for part in ("issues", "model_versions", "overall", "bands", "leads", "modes", "ramps"):
        assert live[part] == replayed[part], part
    assert live["supplier"]["overall"]["supplier"]["bias"] == pytest.approx(2, abs=0.01)


async def test_a_full_disk_stops_no_forecast_and_old_rows_expire(servers, tmp_path, monkeypatch, caplog):
    ModelStore(tmp_path).install(SITE, trained_model())
    config = load_config(write_config(tmp_path, servers, partitions=1, session_timeout="3s", record_days=1))
    events, record, fsync = site_events(SITE, 60), RecordReader(tmp_path), os.fsync
    monkeypatch.setattr(recording, "EVERY_S", 0.05)
    monkeypatch.setattr(recording, "TIDY_EVERY_S", 0.2)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    async def stream_until(hours):
        async def all_issued():
            return len(set(await published(servers, "ramps"))) >= hours

        async with publishing(servers) as publisher:
            while events and events[0][0] < FIRST_ISSUE + hours * HOUR:
                await publisher.send(events.pop(0)[1])
        await eventually(all_issued, every_s=0.2)

    def recorded(table=FORECASTS):
        return len(record.rows(table, "north", FIRST_ISSUE, where=table.once))

    async with api_of(config, servers) as api:
        monkeypatch.setattr(os, "fsync", full)
        await stream_until(5)
        await eventually(lambda: "No space left on device" in caplog.text)
        assert recorded() == 0 and len((await api.get("/api/forecasts?site=north")).json()) == 5
        monkeypatch.setattr(os, "fsync", fsync)
        await eventually(lambda: recorded() == recorded(MEASUREMENTS) == 5)

        with monkeypatch.context() as no_room:
            no_room.setattr(spool, "MOST_SPOOLED_BYTES", 0)
            await stream_until(8)
        assert 'gustline_losses_total{cause="record"} 0.0' not in (await api.get("/metrics")).text
    assert recorded() == 5

    async with redis_client(servers.redis) as redis:
        await redis.unlink(*await redis.keys(f"{servers.key_prefix}*"))
    await rebuild_state(config, servers)
    assert recorded() == recorded(MEASUREMENTS) == 8

    async with api_of(config, servers) as api:
        await stream_until(60)
        await eventually(lambda: record.folder.expiries() == {"north": FIRST_ISSUE + DAY})
        await eventually(lambda: recorded() == 36)
        query = {"site": "north", "until": to_datetime(FIRST_ISSUE + HOUR).isoformat()}
        assert (await api.get("/api/measurements", params=query)).status_code == 410
