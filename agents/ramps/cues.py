"""The wind's trend as inputs of the risk table's calibration."""

import math

from agents.messages.forecast import WindTrend

CUES = 8


def cues_of(trend: WindTrend | None) -> list[float]:
    """NaN where unknown."""
    if trend is None:
        return [math.nan] * CUES
    unrest, direction, veer = (
        math.nan if one is None else one for one in (trend.unrest, trend.direction, trend.veer)
    )
    waves = [wave(harmonic * math.radians(direction)) for harmonic in (1, 2) for wave in (math.sin, math.cos)]
    return [unrest, *waves, math.sin(math.radians(veer)), trend.revision, trend.revision_size]
