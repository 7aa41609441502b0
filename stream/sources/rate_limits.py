"""Keeps calls within the limits of Open-Meteo's free service."""

import asyncio
import time
from collections import deque

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError

FREE_LIMITS = {MINUTE: 600, HOUR: 5000, DAY: 10_000}
"""Calls in so many seconds."""

_MARGIN_S = 2


class RateLimited(GustlineError):
    def __init__(self, reason: str, wait_s: float) -> None:
        super().__init__(reason)
        self.wait_s = wait_s


class Allowance:
    """Counts this process's calls. Those of others on the same address show in the server's refusals."""

    def __init__(self, limits: dict[int, int]) -> None:
        self._limits = limits
        self._spent: dict[int, deque[tuple[float, float]]] = {span: deque() for span in limits}

    async def spend(self, calls: float) -> None:
        """Waits out a minute's limit, and raises RateLimited at a longer one."""
        wait = self.wait_s(calls, time.monotonic())
        if wait > MINUTE + _MARGIN_S:
            raise RateLimited("the calls that Open-Meteo's free service allows are used up", wait)
        await asyncio.sleep(wait)
        self.record(calls, time.monotonic())

    def record(self, calls: float, now: float) -> None:
        for span, spent in self._spent.items():
            spent.append((now + span + _MARGIN_S, calls))
            while spent[0][0] <= now:
                spent.popleft()

    def wait_s(self, calls: float, now: float) -> float:
        free_at = now
        for span, spent in self._spent.items():
            excess = calls + sum(count for _, count in spent) - self._limits[span]
            for forgotten_at, count in spent:
                if excess <= 0:
                    break
                excess, free_at = excess - count, max(free_at, forgotten_at)
        return free_at - now
