"""Stored values as files. A reader sees the old file or the new one, even after a power cut."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from state.codec import Unreadable, decode, encode

_Value = TypeVar("_Value")


def read(path: Path, expected: type[_Value]) -> _Value:
    try:
        return decode(path.read_bytes(), expected, str(path))
    except OSError as error:
        raise Unreadable(f"cannot read {path}: {error.strerror}") from error


def write(path: Path, value: object) -> None:
    """Hold the folder's lock: writers of one file share its draft."""
    draft = path.with_suffix(".draft")
    with draft.open("wb") as file:
        file.write(encode(value))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
