import asyncio
import time

import pytest

from agents.clock import DAY, HOUR, to_datetime
from state.spool import Spool
from stream.record.reader import RecordReader
from stream.record.tables import FORECASTS
from stream.service.plumbing.outputs import envelope_of
from stream.service.plumbing.runtime import connected
from stream.service.upkeep import recording
from tests import made_up_outputs
from tests.workers import eventually

pytestmark = pytest.mark.anyio


def this_hour():
    """The rows of a site that is not served expire by the calendar."""
    return int(time.time()) // HOUR * HOUR


@pytest.mark.parametrize("release", ["caught up", "GIVES_WAY_S", "MOST_SPOOLED_BYTES"])
async def test_writing_gives_way_to_a_backlog_but_not_for_ever(servers, config, monkeypatch, release):
    monkeypatch.setattr(recording, "EVERY_S", 0.01)
    forecast, record = made_up_outputs.forecast("north", this_hour()), RecordReader(config.data)

    def recorded():
        return len(record.rows(FORECASTS, "north"))

    if release != "caught up":
        monkeypatch.setattr(recording, release, 0.1)
    async with connected(config, servers) as runtime, recording.Scribe(runtime).writing() as write:
        runtime.health.lag = {"a partition": 10_000}
        await Spool(runtime.redis, servers.key_prefix).add([envelope_of(forecast)])
        writing = asyncio.create_task(write())
        try:
            if release == "caught up":
                await asyncio.sleep(0.5)
                assert recorded() == 0
                runtime.health.lag = {}
            async with asyncio.timeout(recording.TIDY_EVERY_S):
                await eventually(lambda: recorded() == len(forecast.point))
        finally:
            writing.cancel()


async def test_old_rows_that_were_still_in_the_spool_expire_too(servers, config):
    now, record = this_hour(), RecordReader(config.data)
    async with connected(config, servers) as runtime:
        scribe, spool = recording.Scribe(runtime), Spool(runtime.redis, servers.key_prefix)
        for age_days in (0, config.record_days + 3, config.record_days + 2):
            await spool.add([envelope_of(made_up_outputs.forecast("removed", now - age_days * DAY))])
            await scribe.write()
            await scribe.tidy()
    assert [one.issue_time for one in record.messages(FORECASTS, "removed")] == [to_datetime(now)]
