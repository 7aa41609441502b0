"""A worker's hold on its partitions, from one rebalance to the next."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

from aiokafka.errors import KafkaError
from faust.types import TP

_log = logging.getLogger(__name__)

_COMMIT_TIMEOUT_S = 3


class LeaseEnded(Exception):
    """The work in hand is dropped. Whoever gets its partitions reads it again."""


@dataclass
class Lease:
    """Everything before `offsets` is durable and published."""

    term: int
    offsets: dict[TP, int]
    send_offsets: Callable[[Mapping[TP, int]], Awaitable[None]]
    ending: bool = False

    @property
    def partitions(self) -> set[int]:
        return {tp.partition for tp in self.offsets}

    def check(self) -> None:
        if self.ending:
            raise LeaseEnded

    async def commit(self) -> bool:
        """The broker takes a commit only from a partition's owner, so success also proves ownership."""
        try:
            if self.offsets:
                await asyncio.wait_for(self.send_offsets(dict(self.offsets)), _COMMIT_TIMEOUT_S)
        except (KafkaError, TimeoutError) as error:
            _log.info("offsets were not committed: %s", type(error).__name__)
            return False
        return True

    async def confirm(self) -> None:
        """Wait for proof that the lease holds. A worker that was frozen learns here that it does not."""
        self.check()
        while not await self.commit():
            await asyncio.sleep(0.2)
            self.check()
        self.check()
