"""What the forecast wind does in the ramp window, which tells of ramps beyond what the quantiles do."""

import math

import numpy as np

from agents.arrays import Floats, compiled
from agents.kernels import put
from agents.messages.forecast import WindTrend
from agents.point.features import Feature
from agents.point.rows import Rows

_FIELDS = tuple(WindTrend.model_fields)


def wind_trends(rows: Rows, leads: int, window: int) -> tuple[WindTrend | None, ...]:
    """For each issue, of which `rows` has the first `leads`. None without weather."""
    return tuple(map(_message, _trends(rows.features, leads, window).tolist()))


def _message(trend: list[float]) -> WindTrend | None:
    known = {
        name: round(value, 2) for name, value in zip(_FIELDS, trend, strict=True) if not math.isnan(value)
    }
    return WindTrend.model_validate(known) if known else None


@compiled
def _trends(features: Floats, leads: int, window: int) -> Floats:
    """[issue, field], NaN where unknown."""
    found = np.full((len(features) // leads, len(_FIELDS)), np.nan)
    for issue in range(len(found)):
        rows = features[issue * leads : issue * leads + window]
        middle, known, revision, revision_size = rows[(window - 1) // 2], 0, 0.0, 0.0
        if middle[Feature.NO_WEATHER]:
            continue
        for row in rows:
            known += row[Feature.NO_WEATHER] == 0
            revision += row[Feature.REVISED]
            revision_size += abs(row[Feature.REVISED])
        veer = (_direction(rows[-1]) - _direction(rows[0]) + 180) % 360 - 180
        unrest = np.float64(middle[Feature.UNREST])
        put(found[issue], 0, (unrest, _direction(middle), veer, revision / known, revision_size / known))
    return found


@compiled
def _direction(row: Floats) -> float:
    sine, cosine = np.float64(row[Feature.WIND_SINE]), np.float64(row[Feature.WIND_COSINE])
    return float(np.degrees(np.arctan2(sine, cosine)) % 360) if sine or cosine else np.nan
