"""Training history: what a site has seen since its last training waits in Redis, and then joins its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from redis.asyncio import Redis

from agents.intake.carrying import history_in_capacity, share_factor
from agents.intake.history import History
from agents.intake.weather_book import Run
from agents.stored import stored
from agents.training import LONGEST_HISTORY
from state.codec import decode


@stored("journal_entry")
@dataclass(frozen=True)
class Entry:
    """`steps` maps the end of a step to its power and whether it teaches."""

    step: int
    steps: dict[int, tuple[float, bool]]
    runs: tuple[Run, ...]
    capacity_mw: float | None = None


def journal_key(prefix: str, site: str) -> str:
    return f"{prefix}journal:{site}"


async def read_journal(redis: Redis, prefix: str, site: str) -> dict[bytes, Entry]:
    """By id, oldest first."""
    key = journal_key(prefix, site)
    found: Any = await redis.xrange(key)
    return {id_: decode(fields[b"entry"], Entry, f"the Redis key {key!r}") for id_, fields in found}


async def forget_entries(redis: Redis, prefix: str, site: str, ids: Sequence[bytes]) -> None:
    if ids:
        await redis.xdel(journal_key(prefix, site), *ids)


def extended(
    history: History | None, entries: Sequence[Entry], step: int, capacity_mw: float | None = None
) -> History:
    """The newest two years of a history and what followed it, in shares of this capacity.

    Adding an entry twice changes nothing.
    """
    steps: dict[int, tuple[float, bool]] = {}
    runs: dict[str, Run] = {}
    if history is not None and history.step == step:
        history = history_in_capacity(history, capacity_mw)
        values = zip(history.power.tolist(), history.teaches.tolist(), strict=True)
        steps.update(zip(history.times.tolist(), values, strict=True))
        runs.update({run.key: run for run in history.runs})
    # Entries that name no capacity are older than all that do.
    earliest_mw = next((entry.capacity_mw for entry in entries if entry.capacity_mw), None)
    for entry in entries:
        if entry.step == step:
            factor = share_factor(entry.capacity_mw or earliest_mw, capacity_mw)
            steps.update(
                {end: (min(one * factor, 1.0), teaches) for end, (one, teaches) in entry.steps.items()}
            )
            runs.update({run.key: run for run in entry.runs})

    end = max(steps, default=0)
    start = min((time for time in steps if time > end - LONGEST_HISTORY), default=step)
    rows = [steps.get(time, (np.nan, False)) for time in range(start, end + 1, step)]
    power, teaches = np.array([row[0] for row in rows], float), np.array([row[1] for row in rows], bool)
    kept = tuple(run for run in runs.values() if run.last_valid >= start)
    return History(start, step, power, teaches, kept, capacity_mw)
