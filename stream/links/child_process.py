"""A server as a child process that cannot outlive its parent."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from agents.errors import GustlineError

LOOPBACK = "127.0.0.1"

# The shell turns into the server and leaves a watcher that reads a pipe from the parent.
# However the parent ends, the pipe closes, and the watcher sends signal $0 to its own process group.
_TIED_TO_PARENT = 'exec 9<&0; (read -r _ <&9; kill -s CONT 0; kill -s "$0" 0) & exec "$@" </dev/null 9<&-'


def free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@dataclass
class ServerProcess:
    """Can be started again after `stop` or `kill`. As a context manager it starts, waits and stops."""

    name: str
    command: Sequence[str | Path]
    port: int
    log: Path
    environment: Mapping[str, str] | None = None
    inherits: Sequence[int] = ()
    """File descriptors that the server keeps open."""
    grace_s: float = 5
    """How long `stop` waits before it kills."""
    _process: "subprocess.Popen[bytes] | None" = field(default=None, init=False)

    def start(self, timeout_s: float = 120) -> None:
        """Returns once the port is open."""
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("wb") as log:
            # A session of its own keeps Ctrl-C from reaching the server before its clients have finished.
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _TIED_TO_PARENT, "TERM" if self.grace_s else "KILL", *self.command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self.environment,
                pass_fds=self.inherits,
                start_new_session=True,
            )
        deadline = time.monotonic() + timeout_s
        try:
            while not self._listens():
                if not self.running or time.monotonic() > deadline:
                    last_line = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise GustlineError(f"{self.name} did not start: {last_line[:200]} (see {self.log})")
                time.sleep(0.02)
        except BaseException:
            self.kill()
            raise

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(self.grace_s)
        self.kill()

    def kill(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.stdin.close()
            process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0
