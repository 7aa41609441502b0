"""Work on a long column piece by piece, as Arrow holds it. Joining the pieces would copy all of it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa


def pieces(cells: "pd.Series[str]") -> list[pa.Array]:
    return list(pa.chunked_array(pa.array(cells, pa.large_string())).chunks)


def spread_over(cells: "pd.Series[str]", about: int) -> "pd.Series[str]":
    """Some cells from all over a column."""
    step = len(cells) // about + 1
    if step == 1:
        return cells
    taken, start = [], 0
    for piece in pieces(cells):
        taken += piece[-start % step :: step].to_pylist()
        start += len(piece)
    return pd.Series(taken, dtype="str")


def converted(cells: "pd.Series[str]", convert: Callable[[pa.Array], pa.Array]) -> "pd.Series[float]":
    """The numbers that `convert` makes of the cells, NaN for null."""
    numbers, start = np.empty(len(cells)), 0
    for piece in pieces(cells):
        numbers[start : start + len(piece)] = convert(piece).to_numpy(zero_copy_only=False)
        start += len(piece)
    return pd.Series(numbers, cells.index, copy=False)
