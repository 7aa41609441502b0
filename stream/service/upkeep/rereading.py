"""A topic as the workers took it, though its sites may since have moved to other partitions."""

import heapq
from codecs import BOM_UTF8
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress

from pydantic_core import from_json

from stream.links.connections import Servers, Topic
from stream.links.topics import home_partition
from stream.service.plumbing.log import Record, read_log

_BATCH = 500


class Rereader:
    """A record off its site's partition was either copied there by a worker, or was at home when it came.

    The first kind is left out, as its copy is read. The second is read among the records of the site's
    present partition, in the order of their times.
    """

    def __init__(
        self, servers: Servers, topic: Topic, partitions: int, ends: Mapping[int, int] | None
    ) -> None:
        self._servers, self._topic, self._partitions, self._ends = servers, topic, partitions, ends
        self._left_behind: dict[tuple[int, int], set[int]] = defaultdict(set)

    async def survey(self) -> None:
        """Find the records that were left behind, by their home and their partition."""
        for partition in range(self._partitions):
            async for record in self._records(partition):
                if (home := self._home(record)) != partition:
                    self._left_behind[home, partition].add(hash(record.envelope.payload))
        for home in {home for home, _ in self._left_behind}:
            strays = [hashes for (its_home, _), hashes in self._left_behind.items() if its_home == home]
            # To the very end: a copy that the workers have yet to read is not for the rebuild either.
            async for records in read_log(self._servers, self._topic, home):
                for hashes in strays:
                    hashes.difference_update(hash(record.envelope.payload) for record in records)

    async def batches(self, home: int) -> AsyncIterator[list[Record]]:
        """The records of the sites that are now on this partition."""
        others = [other for (its_home, other), left in self._left_behind.items() if its_home == home and left]
        streams = [self._of_home(home, partition) for partition in (*others, home)]
        heads: list[tuple[int | None, int, Record]] = []

        async def advance(index: int) -> None:
            if record := await anext(streams[index], None):
                heapq.heappush(heads, (record.envelope.sent_at, index, record._replace(partition=home)))

        for index in range(len(streams)):
            await advance(index)
        batch = []
        while heads:
            _, index, record = heapq.heappop(heads)
            batch.append(record)
            await advance(index)
            if len(batch) == _BATCH or not heads:
                yield batch
                batch = []

    async def _of_home(self, home: int, partition: int) -> AsyncIterator[Record]:
        left = self._left_behind.get((home, partition), ())
        async for record in self._records(partition):
            if self._home(record) == home if partition == home else hash(record.envelope.payload) in left:
                yield record

    async def _records(self, partition: int) -> AsyncIterator[Record]:
        end = None if self._ends is None else self._ends.get(partition, 0)
        async for records in read_log(self._servers, self._topic, partition, end=end):
            for record in records:
                yield record

    def _home(self, record: Record) -> int:
        with suppress(ValueError, TypeError, KeyError, AttributeError):
            return home_partition(
                from_json(record.envelope.payload.removeprefix(BOM_UTF8))["site"], self._partitions
            )
        return record.partition
