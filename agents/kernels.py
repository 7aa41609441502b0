"""What compiled functions share. Unlike `agents.arrays`, it loads numba when it is imported."""

from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from agents.arrays import compiled


@compiled
def put(row: NDArray[Any], start: int, values: Collection[Any]) -> int:
    """Write values of one type into a row, and return where they end. Quicker than setting a slice.

    >>> import numpy as np
    >>> row = np.zeros(3)
    >>> put(row, 1, (0.5, 2.0)), row.tolist()
    (3, [0.0, 0.5, 2.0])
    >>> put(row, 2, (0.5, 2.0))
    Traceback (most recent call last):
    IndexError: the row is too short
    """
    if start + len(values) > len(row):
        raise IndexError("the row is too short")
    for place, value in enumerate(values):
        row[start + place] = value
    return start + len(values)
