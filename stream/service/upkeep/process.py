"""Watches over a worker's process: it gives back freed memory, and ends even if its event loop is stuck."""

import ctypes
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import NoReturn

_log = logging.getLogger(__name__)

STOP_WITHIN_S = 8.5
_STALLED_FOR_S = 15
# Left alone, glibc keeps what a backlog has freed, and the process grows with each one.
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
_TRIMMING_SHARE = 0.01
"""Of the time. A trim goes over the whole heap, so a worker with many sites makes fewer."""


class Process:
    """Leaving abruptly loses nothing: it is what a crash does. `stalled` says what is wrong, if anything."""

    def __init__(self) -> None:
        # Arrow's own allocator keeps what writing the record has freed, out of reach of the trim.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        self.stopping = threading.Event()
        self.stalled: Callable[[], str | None] = lambda: None
        for ending in (signal.SIGTERM, signal.SIGINT):
            signal.signal(ending, lambda *_: self.stopping.set())
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def _watch(self) -> NoReturn:
        seconds_stalled, next_trim = 0, 0.0
        while not self.stopping.wait(1):
            if _malloc_trim and time.monotonic() > next_trim:
                before = time.thread_time()
                _malloc_trim(0)
                next_trim = time.monotonic() + (time.thread_time() - before) / _TRIMMING_SHARE
            problem = self.stalled()
            seconds_stalled = seconds_stalled + 1 if problem else 0
            if seconds_stalled > _STALLED_FOR_S:
                _log.critical("the worker has stalled: %s", problem)
                os._exit(1)
        time.sleep(STOP_WITHIN_S)
        _log.warning("stopped without waiting any longer; unfinished input will be read again")
        os._exit(0)
