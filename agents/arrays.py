"""Array types, and the compiler setting that all inner loops share."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

LEVELS: Floats = np.arange(1, 100) / 100
"""The probabilities of the 99 quantiles."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Columns(IntEnum):
    """Names the columns of an array, counting from 0. Compiled code may index with them too."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return count


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile with numba on first use, keeping the machine code between runs."""
    import numba

    return cast(Callable[_Arguments, _Result], numba.njit(cache=True, error_model="numpy")(function))
