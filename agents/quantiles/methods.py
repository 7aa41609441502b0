"""The quantile methods by name. Importing this registers every stored class that they use."""

import numpy as np

from agents.arrays import Floats
from agents.quantiles.bounded_mde import fit_bounded_mde
from agents.quantiles.context import Context, Fit, QuantileModel

FITS: dict[str, Fit] = {"auto": fit_bounded_mde}


def fit_quantiles(method: str, context: Context, observed: Floats) -> QuantileModel:
    """Fit a method to out-of-sample forecasts. Rows where `observed` is NaN are left out."""
    known = np.isfinite(observed)
    return FITS[method](context.take(known), observed[known])
