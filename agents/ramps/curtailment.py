"""Takes outages and curtailment out of power, so that only the weather makes ramps."""

import numpy as np

from agents.arrays import Floats


def weather_alone(paths: Floats, available: Floats, limit: Floats) -> Floats:
    """Rebuild `paths` [step, series] from the changes that the wind makes to what the farm may deliver.

    All is per unit; `available` and `limit` are by step. Two neighbouring steps are compared on equal
    terms: with the fewer turbines of the two, and under the tighter limit.
    """
    running = np.maximum(available, 1e-9)
    wind, ceiling = paths / running[:, None], np.minimum(limit / running, 1)
    tighter = np.minimum(ceiling[1:], ceiling[:-1])[:, None]
    fewer = np.minimum(available[1:], available[:-1])[:, None]
    changes = fewer * (np.minimum(wind[1:], tighter) - np.minimum(wind[:-1], tighter))
    rebuilt = np.nancumsum(np.vstack([paths[:1], changes]), axis=0)
    return np.where(np.isnan(paths), np.nan, rebuilt)
