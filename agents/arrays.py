"""Array types, and the compiler setting that all inner loops share."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from functools import cache
from pathlib import Path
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

    kernel: Any = numba.njit(cache=True, error_model="numpy")(function)
    # Machine code holds the constants and kernels of other files too, but numba watches only its own file.
    with suppress(AttributeError):  # With NUMBA_DISABLE_JIT there is no cache.
        kernel._cache._cache_file._source_stamp = _package_digest()
    return cast(Callable[_Arguments, _Result], kernel)


@cache
def _package_digest() -> bytes:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()
