"""Output messages as few bytes, without loss."""

import json
import zlib
from typing import TypeVar

import numpy as np

from agents.arrays import Ints
from agents.errors import GustlineError
from agents.messages.base import published_decimals
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook

Output = Forecast | RampOutlook | Alert
Kind = TypeVar("Kind", bound=Output)

FORMAT_VERSION = 1
_MOST_DECIMALS = 6


def pack(message: Output) -> bytes:
    """The format version, then in zlib a line of JSON and, for a forecast, its quantiles.

    Quantiles are most of a forecast. Rounded ones go as the whole-number steps between neighbours,
    low bytes first, which compress far better than their text.
    """
    if isinstance(message, Forecast) and (whole := _whole_steps(message)):
        decimals, steps = whole
        planes = steps.reshape(-1, 1).view(np.uint8).T.tobytes()
        content = message.to_json(without="quantiles") + b"\n%d" % decimals + planes
    else:
        content = message.to_json()
    return bytes([FORMAT_VERSION]) + zlib.compress(content)


def unpack(kind: type[Kind], packed: bytes) -> Kind:
    if packed[0] != FORMAT_VERSION:
        raise GustlineError(f"the archive is in format {packed[0]}, which needs a newer Gustline")
    try:
        line, _, table = zlib.decompress(packed[1:]).partition(b"\n")
    except zlib.error as error:
        raise GustlineError("an entry of the archive is damaged") from error
    fields = json.loads(line)
    if table:
        decimals, planes = int(table[:1]), np.frombuffer(table[1:], np.uint8).reshape(4, -1)
        steps = planes.T.copy().view("<u4").reshape(len(fields["point"]), -1)
        fields["quantiles"] = steps.cumsum(axis=1) / 10**decimals
    message = kind.model_validate(fields)
    assert isinstance(message, kind)
    return message


def _whole_steps(forecast: Forecast) -> tuple[int, Ints] | None:
    """The decimals that hold the quantiles exactly, and the steps between them, if those fit 32 bits."""
    for decimals in range(published_decimals(forecast.capacity), _MOST_DECIMALS + 1):
        whole = np.rint(forecast.quantiles * 10**decimals)
        if (whole / 10**decimals == forecast.quantiles).all():
            steps = whole.copy()
            steps[:, 1:] -= whole[:, :-1]
            return (decimals, steps.astype("<u4")) if steps.min() >= 0 and whole.max() < 2**32 else None
    return None
