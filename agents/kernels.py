"""What compiled functions share. Unlike `agents.arrays`, it loads numba when it is imported.

Setting a slice to an array, sorting and medians each take numba seconds to compile. These take a tenth.
"""

from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from agents.arrays import Floats, compiled


@compiled
def put(row: NDArray[Any], start: int, values: Collection[Any]) -> int:
    """Write values of one type into a row, and return where they end.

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


@compiled
def order_statistic(values: Floats, rank: int) -> float:
    """What sorting would put at `rank`, by Hoare's selection. It reorders `values`, which hold no NaN."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return float(values[rank])
