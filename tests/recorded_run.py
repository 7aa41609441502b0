"""Streams a simulated site through a worker that is killed now and then, and compares record and topics."""

import asyncio
import json
import random
from dataclasses import dataclass, field

import duckdb
import numpy as np
import pandas as pd

from agents.clock import HOUR
from state.spool import Spool
from stream.links.connections import redis_client
from stream.links.publishing import publishing
from stream.record.reader import RecordReader
from stream.record.tables import ALERTS, FORECASTS, RAMPS
from tests.workers import WorkerProcess, eventually, published, statuses

PATIENCE_S = 1200


@dataclass
class Comparison:
    """`rows` is what each table should have, and `repeats` counts messages that were published twice."""

    rows: dict = field(default_factory=dict)
    wrong: list = field(default_factory=list)
    repeats: int = 0


async def stream_with_kills(config, servers, site, events, kills, seed=0):
    """Each kill strikes at a seeded moment while rows wait for the record. Returns the last worker."""
    chance, folder = random.Random(seed), config.parent
    async with publishing(servers) as publisher, redis_client(servers.redis) as redis:
        spool = Spool(redis, servers.key_prefix)

        async def clock():
            status = (await statuses(servers)).get(site.name)
            return (status and status.clock) or 0

        for number, part in enumerate(np.array_split(np.arange(len(events)), kills + 1)):
            worker = WorkerProcess(config, folder / f"worker-{number}.log")
            try:
                await worker.ready()
                await publisher.send_all(events[index][1] for index in part)
                if number == kills:
                    await eventually(lambda: _is_all_recorded(folder, site, events), PATIENCE_S, 0.5)
                    return worker
                middle = events[part[len(part) // 2]][0] - HOUR

                async def is_busy(middle=middle):
                    return await clock() >= middle and await spool.size()

                await eventually(is_busy, PATIENCE_S, 0.01)
                await asyncio.sleep(chance.uniform(0, min(1.2, len(part) / 200)))
            except BaseException:
                worker.kill()
                raise
            worker.kill()
    raise AssertionError


def _is_all_recorded(data, site, events):
    """The last outlook is the last thing to be made."""
    last = events[-1][0] // site.step * site.step
    return len(RecordReader(data).rows(RAMPS, site.name, last, columns=["issue_time"]))


async def compare(data, servers, site):
    found = Comparison()
    for table in (FORECASTS, RAMPS, ALERTS):
        payloads = await published(servers, table.name)
        by_id = {json.loads(payload)["id"]: payload for payload in payloads}
        found.repeats += len(payloads) - len(by_id)
        found.rows[table.name] = len(by_id) * (site.leads if table is FORECASTS else 1)
        for message in RecordReader(data).messages(table, site.name):
            if by_id.pop(message.id, None) != message.model_dump_json().encode():
                found.wrong.append(f"{message.id} differs")
        found.wrong += [f"{name} is missing" for name in by_id]

    expected = _means_of(await published(servers, "scada"), site)
    measured = pd.read_parquet(data / "record/measurements").set_index("time")["power"].sort_index()
    found.rows["measurements"] = len(expected)
    if not (measured.index.equals(expected.index) and np.allclose(measured, expected, equal_nan=True)):
        found.wrong.append("the measurements differ from the means of the readings")

    for name, count in found.rows.items():
        ((in_files,),) = duckdb.sql(f"select count(*) from '{data}/record/{name}/*/*.parquet'").fetchall()
        if in_files != count:
            found.wrong.append(f"{name} has {in_files} rows, not {count}")
    return found


def _means_of(payloads, site):
    """Of the last value sent for each time, and NaN for a step that has none."""
    messages = list(map(json.loads, payloads))
    values = {one["time"]: one["power"] for message in messages for one in message.get("readings", [])}
    values = {one["time"]: np.nan for one in messages if one["type"] == "deadline"} | values
    power = pd.Series(list(values.values()), pd.to_datetime(list(values)), float).clip(0, site.scale)
    return power.resample(f"{site.step}s", closed="right", label="right").mean()
