"""What compiled functions share. Unlike `agents.arrays`, it loads numba when it is imported."""

from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from agents.arrays import compiled


@compiled
def put(row: NDArray[Any], start: int, values: Collection[Any]) -> int:
    """Write values of one type into a row, and return where they end. Quicker than setting a slice."""
    for place, value in enumerate(values):
        row[start + place] = value
    return start + len(values)
