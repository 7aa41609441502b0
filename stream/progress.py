"""How far a long job has come, on standard error."""

import sys
from collections.abc import Iterator, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")

_FEWEST = 10


def progress(items: Sequence[_Item], doing: str) -> Iterator[_Item]:
    """A bar on a terminal, and elsewhere a line for each tenth. A few items need neither."""
    if len(items) < _FEWEST:
        yield from items
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, doing, console=Console(stderr=True))
    else:
        for done, item in enumerate(items, 1):
            yield item
            if 10 * done // len(items) > 10 * (done - 1) // len(items):
                print(f"{doing}: {done:,} of {len(items):,}", file=sys.stderr, flush=True)
