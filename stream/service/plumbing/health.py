"""Health means progress: each part of a worker must show some within the stall timeout."""

import time
from dataclasses import dataclass, field

from faust.types import TP

_QUIET_BUT_READY_S = 15
_BACKLOG = 256
"""Records. More than an agent takes at once."""


@dataclass
class Health:
    """`live` and `ready` return what is wrong, or None. They may be called from any thread.

    `lag` counts the records that are not done yet, by topic and partition.
    """

    stall_timeout: float
    unready: str | None = "starting"
    lag: dict[TP, int] = field(default_factory=dict)
    _progress: dict[str, float] = field(default_factory=dict)
    _awaited: set[str] = field(default_factory=set)

    @property
    def has_backlog(self) -> bool:
        return sum(self.lag.values()) > _BACKLOG

    def watch(self, part: str) -> None:
        """The part's time runs from now, and the worker is not ready before its first progress."""
        self._progress[part] = time.monotonic()
        self._awaited = self._awaited | {part}

    def progressed(self, part: str) -> None:
        self._progress[part] = time.monotonic()
        self._awaited = self._awaited - {part}

    def live(self) -> str | None:
        return self._quiet_for(self.stall_timeout)

    def ready(self) -> str | None:
        awaited = f"no progress yet: {', '.join(sorted(self._awaited))}" if self._awaited else None
        return self.unready or awaited or self._quiet_for(min(self.stall_timeout, _QUIET_BUT_READY_S))

    def _quiet_for(self, seconds: float) -> str | None:
        now = time.monotonic()
        quiet = [part for part, time_s in self._progress.copy().items() if now - time_s > seconds]
        return f"no progress for {seconds:g} s: {', '.join(quiet)}" if quiet else None
