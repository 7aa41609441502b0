"""Takes outages and curtailment out of scenarios, so that only the weather makes ramps."""

import numpy as np

from agents.arrays import Floats

ROUNDING = 2e-4
"""Published quantiles are rounded, so a value this close to a limit is at it."""


def weather_alone(paths: Floats, available: Floats, limit: Floats, measured_start: bool) -> Floats:
    """[step, scenario] per unit of the capacity in service, as if nothing were curtailed.

    `available` and `limit` are per unit, by lead; step 0 is scaled already. While a scenario sits at a
    limit, the wind could give at least that much. It is bridged there with a straight line between its
    free values, raised to the highest limit that it met on the way.
    """
    in_service = np.maximum(available, ROUNDING)
    held = np.zeros(paths.shape, dtype=bool)
    held[0] = not measured_start
    held[1:] = (available <= ROUNDING)[:, None]
    held[1:] |= (limit < available)[:, None] & (paths[1:] >= limit[:, None] - ROUNDING)
    scaled = np.vstack([paths[:1], np.minimum(paths[1:] / in_service[:, None], 1)])
    if not held.any():
        return scaled
    floor = np.where(held, scaled, 0)
    floor[0] = 0
    floor[1:][available <= ROUNDING] = 0
    for step in range(1, len(paths)):
        floor[step] = np.where(held[step], np.maximum(floor[step], floor[step - 1]), 0)
    for step in range(len(paths) - 2, -1, -1):
        floor[step] = np.where(held[step], np.maximum(floor[step], floor[step + 1]), 0)

    steps = np.arange(len(paths))[:, None]
    before = np.maximum.accumulate(np.where(held, -1, steps))
    after = np.minimum.accumulate(np.where(held, len(paths), steps)[::-1])[::-1]
    before, after = np.where(before < 0, after, before), np.where(after == len(paths), before, after)
    # A scenario that is never free has no value to bridge from, and stays on its floor.
    free = np.vstack([scaled, np.zeros(paths.shape[1])])
    left, right = np.take_along_axis(free, before, 0), np.take_along_axis(free, after, 0)
    bridge = left + (right - left) * (steps - before) / np.maximum(after - before, 1)
    return np.where(held, np.maximum(bridge, floor), scaled)
