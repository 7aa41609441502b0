"""Output messages as few bytes, without loss."""

import json
import zlib
from typing import TypeVar

import numpy as np

from agents.arrays import Floats
from agents.errors import GustlineError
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
    if isinstance(message, Forecast) and (decimals := _decimals(message.quantiles)) is not None:
        steps = np.diff(np.rint(message.quantiles * 10**decimals), prepend=0).astype("<u4")
        planes = steps.reshape(-1, 1).view(np.uint8).T.tobytes()
        content = message.model_dump_json(exclude={"quantiles"}).encode() + b"\n%d" % decimals + planes
    else:
        content = message.model_dump_json().encode()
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


def _decimals(quantiles: Floats) -> int | None:
    """The fewest decimals that hold the quantiles exactly, if their steps then fit 32 bits."""
    if not (np.diff(quantiles, prepend=0) >= 0).all():
        return None
    for decimals in range(_MOST_DECIMALS + 1):
        if np.array_equal(quantiles.round(decimals), quantiles):
            return decimals if quantiles.max() * 10**decimals < 2**32 else None
    return None
