"""How much the reader takes on, and what it says while it works on a large file."""

import sys

from agents.errors import GustlineError

MEGABYTE = 10**6
LARGEST_FILE = 4000 * MEGABYTE
LARGEST_JSON = 500 * MEGABYTE
LONGEST_LINE = MEGABYTE
MOST_ROWS = 100_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
MOST_SHEET_CELLS = 50_000_000
DEEPEST_PACKING = 4
DEEPEST_JSON = 32

_FREELY_UNPACKED = 250 * MEGABYTE
_TIGHTEST_PACKING = 100
_LONG_READ_ROWS = 1_000_000


def most_unpacked(packed: int) -> int:
    """Bytes that a file may unpack to. Real tables shrink to a tenth or so, and never to a hundredth."""
    return min(LARGEST_FILE, max(_FREELY_UNPACKED, _TIGHTEST_PACKING * packed))


def refuse_beyond(name: str, count: int, most: int, what: str) -> None:
    if count > most:
        raise GustlineError(f"{name} has more than {most:,} {what}, which is the reader's limit; split it")


def refuse_large_table(name: str, rows: int, columns: int) -> None:
    refuse_beyond(name, rows, MOST_ROWS, "rows")
    refuse_beyond(name, columns, MOST_COLUMNS, "columns")
    refuse_beyond(name, rows * columns, MOST_CELLS, "cells")


def tell_progress(name: str, rows: int, doing: str) -> None:
    if rows >= _LONG_READ_ROWS:
        print(f"{name}: {doing} {rows:,} rows", file=sys.stderr, flush=True)
